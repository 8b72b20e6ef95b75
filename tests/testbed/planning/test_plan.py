import tomllib
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from estimator import Array
from estimator.bounds.physical import physical_bound
from estimator.geometry import wavenumber
from testbed.planning import choosing, planner
from testbed.planning.figure import plan_figure
from testbed.planning.outlook import Outlook
from testbed.planning.scenes import Region
from testbed.planning.sidelobes import Sidelobes
from testbed.rig import load_rig

CARRIER_HZ = 3e9
REGION = Region((-35, 35), (40, 140), (2, np.inf))
RNG = np.random.default_rng(0)
ARRAYS = {
    "grid": Array.half_wavelength(8, 24, CARRIER_HZ),
    "line": Array.half_wavelength(1, 96, CARRIER_HZ),
    "disc": Array.from_positions(RNG.uniform(-0.4, 0.4, (150, 3)) * [1, 1, 0]),
    "solid": Array.from_positions(RNG.uniform(-0.12, 0.12, (150, 3))),
}


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(choosing, "ROUNDS", 12)
    monkeypatch.setattr(planner, "_SCENES", (8, 12))


def mean_bound(array, antennas, scenes):
    return np.mean([physical_bound(paths, array, CARRIER_HZ, np.array(antennas), 1).channel_nmse for paths in scenes])


@pytest.mark.parametrize("name", ARRAYS)
def test_a_plan_beats_chance_on_new_scenes_within_the_sidelobe_limit(name):
    array, rng = ARRAYS[name], np.random.default_rng(0)
    scenes, available = [REGION.draw(rng, 2) for _ in range(40)], np.arange(3, array.size)
    chosen = choosing.choose(array, CARRIER_HZ, available, 32, scenes[:24], rng)
    assert len(np.intersect1d(chosen, available)) == 32
    drawn = np.mean([mean_bound(array, rng.choice(available, 32, False), [paths]) for paths in scenes[24:]])
    assert 10 * np.log10(drawn / mean_bound(array, chosen, scenes[24:])) > 0.4
    assert Sidelobes(wavenumber(CARRIER_HZ) * array.points(available)).peak(chosen - 3) < 0.501


def test_a_small_plan_is_near_the_best_of_all_choices(monkeypatch):
    monkeypatch.setattr(choosing, "MAX_SIDELOBE", 9)
    array, rng = Array.half_wavelength(1, 9, CARRIER_HZ), np.random.default_rng(0)
    scenes = [REGION.draw(rng, 1) for _ in range(2)]
    best = min(mean_bound(array, each, scenes) for each in combinations(range(9), 4))
    assert mean_bound(array, choosing.choose(array, CARRIER_HZ, np.arange(9), 4, scenes, rng), scenes) < 1.02 * best


def test_the_sidelobes_of_known_apertures():
    def peak(array, antennas):
        return Sidelobes(wavenumber(CARRIER_HZ) * array.points()).peak(np.array(antennas))

    assert peak(ARRAYS["grid"], range(192)) == pytest.approx(0.22, abs=0.015)  # a uniform aperture's -13 dB
    assert peak(ARRAYS["line"], range(0, 96, 2)) > 0.95  # every other antenna: a grating lobe
    assert peak(Array(1, 40, (0.2, 0.2)), range(40)) < 0.23  # the array's own grating lobes are spared


def test_the_planned_rig_keeps_the_wiring_the_dead_and_the_comments(cli):
    text = load_rig("pluto-4x4").text.replace("dead = []", "dead = [[0, 0], [3, 3]]").replace("[0, 3, 1, 3],", "")
    Path("mine.toml").write_text(text.replace('kind = "all"', 'kind = "list"\nantennas = [[1, 1]]'))
    outcome = cli("plan", "planned.toml", "--rig", "mine.toml", "--count", 8, "--range-m", "50cm", "inf")
    written = Path("planned.toml").read_text()
    selection = tomllib.loads(written)["selection"]
    assert (selection["kind"], len(selection["antennas"]), selection["dead"]) == ("list", 8, [[0, 0], [3, 3]])
    assert not {0, 3, 15} & set(load_rig("planned.toml").antennas)
    assert written.split("[radio]")[1] == text.split("[radio]")[1]
    assert [line.split()[0] for line in outcome.out.splitlines()[2:]] == ["planned", "random", "cross"]
    assert "range 0.5 m to far" in outcome.out
    assert Path("planned.png").read_bytes().startswith(b"\x89PNG")
    assert "only 13 antennas" in cli("plan", "more.toml", "--rig", "mine.toml", "--count", 14, status=2).err
    cli("capture", "take.h5", "--rig", "planned.toml", "--sweeps", 2, "--quiet")
    assert (
        "the paths of take.h5" in cli("plan", "like.toml", "--rig", "mine.toml", "--count", 8, "--like", "take.h5").out
    )


@pytest.mark.parametrize("selection", ["", 'selection = { kind = "random", count = 4 }', 'selection.kind = "all"'])
def test_any_way_to_write_the_selection(cli, selection):
    array = 'array = { rows = 2, cols = 4 }\nswitch = [{ kind = "gpo", ports = 8 }]'
    Path("mine.toml").write_text(f"carrier_hz = '2.4 GHz'\n{selection}\n{array}")
    cli("plan", "planned.toml", "--rig", "mine.toml", "--count", 6, "--quiet")
    assert len(load_rig("planned.toml").antennas) == 6


@pytest.mark.parametrize("selection", ["", 'selection = { kind = "random", count = 4 }'])
def test_an_array_with_too_few_ports_must_be_cabled_again(cli, selection):
    array = 'array = { rows = 4, cols = 8 }\nswitch = [{ kind = "gpo", ports = 8 }]'
    Path("mine.toml").write_text(f"carrier_hz = 2.4e9\n{selection}\n{array}")
    assert "only 8 ports" in cli("plan", "planned.toml", "--rig", "mine.toml", "--count", 9, status=2).err
    assert "move the cables" in cli("plan", "planned.toml", "--rig", "mine.toml", "--count", 8).err


@pytest.mark.parametrize(
    "limit",
    [
        'switch = [{ kind = "gpo", ports = 8 }]\nwiring.table = [[0, 1, 3], [3, 1, 1], [5, 1, 0], [7, 1, 6]]',
        'switch = [{ kind = "timed", ports = 8, dwell_s = 1e-4, sequence = [-1, 0, 5, 0, 3, 7, 2] }]',
    ],
)
def test_free_antennas_are_chosen_among_those_that_the_switch_reaches(cli, limit):
    Path("mine.toml").write_text(
        f"carrier_hz = 2.4e9\narray.ring = {{ count = 8, radius_m = 0.07 }}\nselection.dead = [2]\n{limit}"
    )
    cli("plan", "planned.toml", "--rig", "mine.toml", "--count", 4, "--quiet")
    assert load_rig("planned.toml").antennas.tolist() == [0, 3, 5, 7]


def test_the_accuracy_to_expect_counts_the_tones():
    def nmse_db(name):
        rig = load_rig(name)
        return planner.make_plan(rig, 16, planner.region_for(rig, None, None, None), "new").outlooks[0].nmse_db

    assert nmse_db("pluto-timed-4x4") - nmse_db("pluto-wideband-4x4") == pytest.approx(10 * np.log10(48), abs=1)


def test_no_antenna_of_a_solid_hides_another_in_the_figure():
    cube = Array.from_positions(0.05 * np.array(list(np.ndindex(4, 4, 4))))
    outlook = Outlook("planned", np.arange(8), np.full(4, 0.01), 0.1, 0.1, 0.5)
    drawn = plan_figure([outlook], cube, "").axes[0].collections[0].get_offsets()
    assert len(np.unique(np.round(drawn, 3), axis=0)) == 64


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["new.toml", "--elevation-deg", 30, -30], "give the lower first"),
        (["new.toml", "--azimuth-deg", 0, 400], "0 to 360"),
        (["new.toml", "--range-m", 0, 5], "above 0"),
        (["new.toml", "--range-m", "1 GHz", 5], "--range-m"),
        (["new.toml", "--like", "missing.h5"], "does not exist"),
        (["new.toml", "--like", "missing.h5", "--range-m", 1, 2], "does not go with a region"),
        (["taken.toml"], "taken.png exists"),
        (["new.png"], "must end in .toml"),
    ],
)
def test_bad_input_writes_nothing(cli, arguments, words):
    Path("taken.png").write_text("mine")
    assert words in cli("plan", *arguments, "--count", 8, status=2).err
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("taken.png", "mine")]
