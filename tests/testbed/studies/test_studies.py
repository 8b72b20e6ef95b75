from pathlib import Path

import numpy as np
import pytest

from estimator import Array
from estimator.methods import METHODS
from estimator.paths import coordinates_of
from estimator.steering import fresnel
from testbed.rig import load_rig
from testbed.studies import channel
from testbed.studies.beampattern import ELEVATIONS_DEG, half_power_width_deg
from testbed.studies.elevation import elevation_nmse
from testbed.studies.interface import Settings, make_study
from testbed.studies.scenes import Sweeps, draw_paths
from tests.testbed.studies.reading import curves_of, rows_of

SMALL = Array.half_wavelength(5, 9, 28e9), 28e9, tuple(range(45))


def test_the_physical_beam_widths_are_the_papers(cli):
    outcome = cli("study", "beampattern", "--trials", 10, "--output", "new/folder")
    widths = {(r["array"], r["antennas"]): float(r["width_3db_deg"]) for r in rows_of("new/folder/beampattern.csv")}
    assert widths["physical", "15"] == pytest.approx(15.27, abs=0.1)
    assert widths["physical", "35"] == pytest.approx(2.91, abs=0.1)
    assert widths["correlation domain", "35"] < widths["antenna domain", "35"] < 4
    assert "15.22" in outcome.out
    assert "10 of 10" in outcome.err
    assert sorted(file.name for file in Path("new/folder").iterdir()) == ["beampattern.csv", "beampattern.png"]
    assert Path("new/folder/beampattern.png").read_bytes().startswith(b"\x89PNG")


def test_the_width_of_a_gaussian_lobe():
    assert half_power_width_deg(np.exp(-((ELEVATIONS_DEG - 3) ** 2) / 2)) == pytest.approx(2.3548, abs=0.003)


def test_elevations_are_paired_one_to_one_and_a_missing_one_counts_in_full():
    true = np.array([0.3, 0.4])
    assert elevation_nmse(true, np.sin([0.41, -1.0, 0.3])) == pytest.approx(0.01**2 / 0.25)
    assert elevation_nmse(true, np.sin([0.4])) == pytest.approx(0.09 / 0.25)


@pytest.mark.parametrize(("ideal", "sweeps", "tolerance"), [(True, 1, 1e-12), (False, 20_000, 0.05)])
def test_sweeps_have_the_scenes_correlation_matrix(ideal, sweeps, tolerance):
    rng, settings = np.random.default_rng(0), Settings("channel-nmse", *SMALL, sweeps=sweeps, ideal_correlation=ideal)
    paths = draw_paths(rng)
    values, waves = Sweeps.draw(rng, paths, settings).at(10), fresnel(*SMALL[:2], coordinates_of(paths))
    expected = waves @ waves.conj().T / 4 + 0.1 * np.eye(45)
    assert values.T @ values.conj() / len(values) == pytest.approx(expected, abs=tolerance)


def test_elevation_nmse_with_the_ideal_matrix_is_flat_in_the_correlation_domain(cli):
    cli("study", "elevation-nmse", "--trials", 20, "--ideal-correlation")
    curves = curves_of("studies/elevation-nmse.csv")
    assert np.ptp(list(curves["correlation domain", "23, virtual"].values())) < 0.1
    assert list(curves["antenna domain", "35, extrapolated"]) == [0, 5, 10, 15, 20, 25, 30]
    assert curves["antenna domain", "35, extrapolated"][30] < curves["antenna domain", "15, physical"][30] - 3


def test_the_model_bound_starts_at_the_physical_one_and_only_falls(cli):
    cli("study", "elevation-crb", "--trials", 5, "--published-stop")
    curves = curves_of("studies/elevation-crb.csv")
    model, physical = (curves["antenna domain", f"{x}, 10 dB"] for x in ("model bound", "physical CRB of the column"))
    assert model[15] == physical[15] == physical[75]
    assert (np.diff(list(model.values())) < 0).all()
    assert max(curves["correlation domain", "NMSE, 20 dB"]) == 35


@pytest.mark.slow
def test_channel_nmse_has_every_method_and_says_which_is_cut_short(cli, monkeypatch):
    monkeypatch.setattr(channel, "SLOW_TRIALS", 1)
    outcome = cli("study", "channel-nmse", "--trials", 4)
    curves = {series: values for (_, series), values in curves_of("studies/channel-nmse.csv").items()}
    assert set(curves) == {*METHODS, "physical CRB"}
    assert curves["joint"][30] == pytest.approx(curves["physical CRB"][30], abs=4)
    assert curves["joint"][30] < curves["antenna"][30] < -5
    assert {(row["series"] in ("polar-omp", "sage"), row["trials"]) for row in rows_of("studies/channel-nmse.csv")} == {
        (True, "1"),
        (False, "4"),
    }
    assert "polar-omp is slow" in outcome.err


def test_methods_that_cannot_serve_the_rig_are_left_out(cli):
    Path("few.toml").write_text(load_rig("pluto-4x4").text.replace('kind = "all"', 'kind = "random"\ncount = 5'))
    outcome = cli("study", "channel-nmse", "--trials", 3, "--rig", "few.toml", "--spherical")
    assert {series for _, series in curves_of("studies/channel-nmse.csv")} == {
        "joint",
        "polar-omp",
        "sage",
        "physical CRB",
    }
    assert "antenna is left out" in outcome.err


def test_precoding_ranks_the_methods_below_the_true_channel(cli):
    outcome = cli("study", "precoding", "--trials", 2, "--sweeps", 50)
    values = {
        (row["panel"], row["series"], int(row["x"])): float(row["mean"]) for row in rows_of("studies/precoding.csv")
    }
    for figure in ("gain by SNR", "rate by SNR"):
        ranked = [values[figure, name, 30] for name in ("measured antennas alone", "joint", "true channel")]
        assert ranked == sorted(ranked)
        assert values[figure, "antenna", 30] < values[figure, "joint", 30]
    assert values["gain by SNR", "true channel", 0] == pytest.approx(10 * np.log10(15 * 155), abs=0.01)
    assert values["gain by SNR", "measured antennas alone", 30] == pytest.approx(10 * np.log10(201), abs=2.5)
    assert values["rate by antennas", "joint, random", 32] < values["rate by antennas", "joint, random", 400]
    assert ("gain by antennas", "antenna", 32) not in values
    assert "bit/s/Hz" in outcome.out


def test_a_trial_does_not_depend_on_those_before_it():
    settings = Settings("channel-nmse", *SMALL)
    used = make_study(settings)
    used.trial(0)
    assert used.trial(1) == make_study(settings).trial(1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["nonsense"], "choose from beampattern"),
        (["beampattern", "--trials", 0], "trials is 0"),
        (["beampattern", "--trials", 10**12], "must be 1 to"),
        (["beampattern", "--sweeps", 10**12], "must be 1 to"),
        (["beampattern", "--rig", "pluto-4x4"], "only channel-nmse"),
        (["beampattern", "--output", "taken"], "cannot be the output folder"),
        (["beampattern", "--scheduler", "nonsense://127.0.0.1:1"], "not an address"),
    ],
)
def test_bad_input(cli, arguments, words):
    Path("taken").write_text("mine")
    assert words in cli("study", *arguments, status=2).err
    assert Path("taken").read_text() == "mine"
