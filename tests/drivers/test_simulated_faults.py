"""Free antennas, and each fault of a real array or room, against a formula written out here."""

from pathlib import Path

import numpy as np
import pytest

from estimator import InputError, Place
from testbed.acquisition.bench import Connection
from testbed.doctor.examination import examine
from testbed.recording import Recording
from testbed.rig import parse_rig
from tests.rigs import capture, rig_with, true_values

WAVENUMBER = 2 * np.pi * 2.45e9 / 299_792_458
CLEAN = {"snr_db": 56, "leakage_db": -200, "paths": [{"elevation_deg": 20, "azimuth_deg": 50}]}
NO_GRID = {"rows": None, "cols": None}
RING = {"array": NO_GRID | {"ring": {"count": 8, "radius_m": 0.08}}, "wiring": {"table": None}}


def departure(preset="pluto-4x4", place=None, seed=1, **simulation):
    """Each value over that of an ideal antenna, and the latter."""
    rig = rig_with(preset, simulation=CLEAN | simulation, radio={"samples": 4096})
    (sweep,) = capture(rig, 1, seed, place=place)
    ideal = true_values(rig, sweep.truth)
    return sweep.values / ideal, ideal


def test_a_seed_of_the_first_release_gives_its_data():
    with Recording(Path(__file__).parents[2] / "recordings/format-1/recording.h5") as kept:
        rig, first = parse_rig(kept.header.rig_toml, "kept"), next(iter(kept))
        assert capture(rig, 1, kept.header.seed, place=first.place)[0].values == pytest.approx(first.values, abs=1e-6)


def test_a_ring_runs_from_x_toward_y_and_hears_all_round():
    (sweep,) = capture(rig_with(**RING, simulation=CLEAN | {"paths": [{"azimuth_deg": 250}]}), 1)
    bearings = np.radians(45 * np.arange(8) - 250)
    assert sweep.values == pytest.approx(np.exp(1j * WAVENUMBER * 0.08 * np.cos(bearings)), abs=0.01)
    drawn = capture(rig_with(**RING, simulation={"paths": [], "random_paths": 12}), 1)[0].truth
    assert max(path.azimuth_rad for path in drawn) > np.pi and min(path.elevation_rad for path in drawn) >= 0


def test_free_antennas_are_named_by_number():
    points = np.random.default_rng(0).uniform(-0.1, 0.1, (5, 3))
    rig = rig_with(
        array=NO_GRID | {"positions_m": (points + 7).tolist()},
        selection={"dead": [1]},
        wiring={"table": [[antenna, 1, 9 - antenna] for antenna in range(5)]},
        simulation=CLEAN | {"dead_antennas": [3]},
    )
    expected = np.exp(1j * WAVENUMBER * (points - points.mean(axis=0)) @ Place.from_degrees(20, 50).direction)
    assert capture(rig, 1)[0].values == pytest.approx(expected[[0, 2, 3, 4]] * [1, 1, 0, 1], abs=0.01)
    assert [each.detail for each in examine(rig, Connection("sim", None, 1)) if each.passed is False] == ["3"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"array": RING["array"] | {"rows": 2}}, "array.ring places the antennas by itself, so leave out rows"),
        ({"array": NO_GRID | {"positions_m": [[0, 0], [1, 1]]}}, r"array.positions_m\[0\] is \[0, 0\]"),
        ({"array": NO_GRID | {"positions_m": [[0, 0, 0], [0, 0, 0]]}}, "coincide"),
        ({"selection": {"dead": [[0, 1]]}}, "named by number"),
        ({"selection": {"dead": [8]}}, "outside the 8 antennas"),
        ({"selection": {"dead": ["a"]}}, r"selection.dead\[0\] is 'a'"),
        ({"selection": {"kind": "cross"}}, "needs a grid"),
        ({"array": {}, "selection": {"dead": [3]}}, r"named \[row, col\]"),
        ({"simulation": {"swapped_antennas": [[1, 9]]}}, "swapped_antennas has 9"),
        ({"simulation": {"paths": [{"user": 1}]}}, "pilot.users is 1"),
    ],
)
def test_an_error_names_the_key(changes, message):
    with pytest.raises(InputError, match=message):
        rig_with(**RING | changes)


def test_dead_reversed_hot_and_swapped_antennas():
    faults = {"dead_antennas": [[0, 0]], "reversed_antennas": [[0, 1]], "hot_antennas": [[0, 2]], "hot_db": 6}
    ratio, ideal = departure(**faults, swapped_antennas=[[[0, 3], [1, 0]]])
    assert ratio == pytest.approx([0, -1, 2, ideal[4] / ideal[3], ideal[3] / ideal[4], *[1] * 11], abs=0.02)


def test_a_shadow_darkens_one_side_and_is_in_the_truth():
    rig = rig_with(simulation=CLEAN | {"paths": [{"shadow": {"toward": [0, 0, 2], "edge_m": -0.06}}]})
    (sweep,) = capture(rig, 1)
    assert abs(sweep.values) == pytest.approx([0.1] * 4 + [1] * 12, abs=0.01)
    assert sweep.values == pytest.approx(true_values(rig, sweep.truth), abs=0.01)


def test_neighbours_couple():
    ratio, ideal = departure(element_errors={"coupling_db": -14})
    beside, across = 0.2 * np.exp(-1j * np.pi), 0.2 / np.sqrt(2) * np.exp(-1j * np.pi * np.sqrt(2))
    assert ratio[0] * ideal[0] == pytest.approx(ideal[0] + beside * (ideal[1] + ideal[4]) + across * ideal[5], abs=0.01)


@pytest.mark.parametrize(("errors", "rms"), [({"pattern_db": 1}, 0.163), ({"position_m": 0.003}, 0.003 * WAVENUMBER)])
def test_patterns_and_position_errors_follow_the_direction_and_not_the_seed(errors, rms):
    here, again, there = (
        departure(place=Place.from_degrees(0, azimuth), seed=seed, element_errors=errors)[0]
        for azimuth, seed in [(40, 1), (40, 2), (130, 1)]
    )
    assert here == pytest.approx(again, abs=0.01) and np.std(here - there) > rms / 2
    assert np.sqrt(np.mean(abs(np.r_[here, there] - 1) ** 2)) == pytest.approx(rms, rel=0.3)


def test_cables_and_the_shared_filter_shape_the_band():
    errors = {"cable_ns": 10, "filter_ns": 40, "filter_db": 2}
    ratio, _ = departure("pluto-wideband-4x4", snr_db=45, element_errors=errors)
    offsets_hz = rig_with("pluto-wideband-4x4", radio={"samples": 4096}).comb.offsets_hz
    delays_ns = -np.polyfit(offsets_hz, np.unwrap(np.angle(ratio)).T, 1)[0] / (2 * np.pi) * 1e9
    assert 39.9 < delays_ns.min() < 43 and 47 < delays_ns.max() < 50.1
    assert np.ptp(20 * np.log10(abs(ratio).mean(axis=0))) == pytest.approx(4, abs=0.1)


def test_droop_and_imbalance_are_in_the_samples():
    rig = rig_with("pluto-wideband-4x4", simulation={"droop_db": 3, "image_db": -30})
    spectrum_db = 20 * np.log10(abs(np.fft.fft(capture(rig, 1, raw=True)[0].raw[0, 0, -2048:] @ [1, 1j])))
    bins = rig.comb.bins
    assert spectrum_db[-bins] - spectrum_db[bins] == pytest.approx(-30, abs=1)
    assert np.ptp(spectrum_db[bins] + 3 * (bins / 2048 / 0.4) ** 2) < 0.1


@pytest.mark.parametrize("round_the_path", [False, True])
def test_scatter_has_its_power_and_holds_still(round_the_path):
    scatter = {"paths": [{"scatter_db": -10, "spread_deg": 3}]} if round_the_path else {"scatter_db": -10}
    extra = np.array([departure(seed=seed, **scatter)[0] - 1 for seed in range(40)])
    assert np.mean(abs(extra) ** 2) == pytest.approx(0.1, rel=0.3)
    assert (np.mean(abs(extra.mean(axis=1)) ** 2) > 0.05) == round_the_path  # the part that a beam at the path takes
    first, second = capture(rig_with(simulation=CLEAN | scatter), 2)
    assert first.values == pytest.approx(second.values, abs=0.02)
