from pathlib import Path

import numpy as np
import pytest
from matplotlib.path import Path as Outline

from estimator import ChannelPath, Options, make_method
from estimator.spectra import angle_spectrum
from testbed import Recording, estimate_sweeps, load_rig, open_live
from testbed.plots.overview import overview_figure
from testbed.plots.shapes import error_ellipse
from testbed.results import Result
from testbed.sweep import Sweep
from tests.estimator.joint.scenes import Scene
from tests.estimator.test_spectra import TONES, estimate_of


@pytest.mark.parametrize(("suffix", "mark"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_plot_writes_each_format(cli, suffix, mark):
    cli("capture", "$x^$.h5", "--rig", "pluto-4x4", "--sweeps", 3, "--no-estimate")
    cli("plot", "$x^$.h5", "--output", f"p.{suffix}", "--sweep", 1)
    assert Path(f"p.{suffix}").read_bytes().startswith(mark)
    assert "exists" in cli("plot", "$x^$.h5", "--output", f"p.{suffix}", status=2).err


def test_plot_refuses_another_format_and_a_missing_sweep(cli):
    cli("capture", "r.h5", "--rig", "pluto-4x4", "--sweeps", 3, "--no-estimate")
    assert ".png, .pdf or .svg" in cli("plot", "r.h5", "--output", "p.doc", status=2).err
    assert "no sweep 9" in cli("plot", "r.h5", "--output", "p.png", "--sweep", 9, status=2).err


def test_every_axis_carries_a_unit():
    with open_live(load_rig("xl-28ghz"), sweeps=2, seed=1) as source:
        history = list(estimate_sweeps(source))
    panels = [axes for axes in overview_figure(history, history[-1], "r.h5").axes if axes.get_title()]
    assert len(panels) == 11
    assert all(
        label.endswith(("(deg)", "(m)", "(s)", "(dB)"))
        for axes in panels
        for label in (axes.get_xlabel(), axes.get_ylabel())
    )


def test_an_imported_line_array_has_no_clock_and_no_column(cli):
    np.savez("line.npz", snapshots=np.ones((3, 1, 16), complex), carrier_hz=3e9, spacing_m=[0.05, 0.05], noise_var=0.01)
    cli("import", "line.npz", "line.h5")
    with Recording("line.h5") as recording:
        history = list(estimate_sweeps(recording))
    labels = {axes.get_title(): axes.get_xlabel() for axes in overview_figure(history, history[-1], "line.h5").axes}
    assert labels["Azimuth over time"] == "sweep"
    assert [title for title in labels if title.startswith("Phase")] == ["Phase along row 0"]


def test_the_spectrum_peaks_at_a_near_source():
    estimate = make_method().estimate(Scene(((25, 60, 2.0),), (1,)).snapshot(np.random.default_rng(0)))
    elevations, azimuths = np.arange(-60, 60, 0.5), np.arange(40, 140, 0.1)
    power = angle_spectrum(estimate, np.radians(elevations), np.radians(azimuths))
    row, col = np.unravel_index(power.argmax(), power.shape)
    assert (elevations[row], azimuths[col]) == pytest.approx((25, 60), abs=1)


def test_the_ellipse_holds_the_truth_95_times_in_100():
    scene, rng = Scene(((30, 50, 6.0),), (1,)), np.random.default_rng(0)
    method = make_method(options=Options(independent=True))
    estimates = [method.estimate(scene.snapshot(rng)) for _ in range(300)]
    outlines = [error_ellipse(each.paths[0], each.snapshot) for each in estimates]
    assert np.mean([Outline(np.transpose(each)).contains_point((50, 30)) for each in outlines]) == pytest.approx(
        0.95, abs=0.035
    )


@pytest.mark.parametrize(("rig", "azimuth_deg"), [("grid", 60), ("beams", 130), ("ring", 330), ("ring", 200)])
def test_a_wideband_path_is_on_the_same_side_in_every_picture(rig, azimuth_deg):
    path = ChannelPath(0.3, np.radians(azimuth_deg), 2.0, 1, 0.01, 0.01, 0.1, id=1, delay_s=40e-9)
    estimate = estimate_of(rig, [path], TONES)
    result = Result(Sweep(0, 0, 3e9, estimate.snapshot.values, truth=(path,)), estimate)
    panels = {axes.get_title(): axes for axes in overview_figure([result], result, "r.h5").axes}
    assert {"Delay profile", "Delay over time"} <= panels.keys()
    for title in ("Angle spectrum, seen from the array", "Angle and delay", "Scene from above"):
        (label,) = [each for each in panels[title].texts if each.get_text().startswith("1")]
        is_right = panels[title].transLimits.transform(label.xy)[0] > 0.5
        assert is_right == (np.cos(path.azimuth_rad) > 0), title
