import csv
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import testbed
from calib import Calibration
from estimator import InputError, RunError
from testbed.calibrating import save_calibration

ROOT = Path(__file__).parents[3]
NOTE = "<script>alert(1)</script> $5 & $6, Kammer Süd"


@pytest.fixture
def recording(cli):
    flags = ["--rig", "pluto-wideband-4x4", "--sweeps", 9, "--sweeps-per-file", 4, "--note", NOTE]
    cli("capture", "r.h5", *flags, "--no-estimate")
    return testbed.open("r.h5")


def test_snapshots_are_those_of_an_export_and_slice_as_an_array_does(cli, recording):
    cli("export", "r.h5", "r.npz")
    whole = np.load("r.npz")["snapshots"]
    assert recording.snapshots.shape == (9, 4, 4, 48) and (recording.snapshots == whole).all()
    for chosen in np.s_[1:8:3, -2:, :100, 5:5, 3:4]:
        np.testing.assert_array_equal(recording[chosen].snapshots, whole[chosen])
        np.testing.assert_array_equal(recording[chosen].times_s, recording.times_s[chosen])
    assert recording[2:][::3][-1].numbers.tolist() == [8]
    with pytest.raises(IndexError):
        recording[9]
    with pytest.raises(InputError, match="forward"):
        recording[::-1]


def test_a_calibration_is_divided_out_once(cli):
    cli("capture", "r.h5", "--rig", "pluto-4x4", "--sweeps", 2, "--no-estimate")
    recording = testbed.open("r.h5")
    header, gains = recording.header, np.exp(1j * np.linspace(-1, 1, 16))
    save_calibration("c.h5", Calibration.from_gains("conducted", header.array, 2.45e9, header.antennas, gains))
    calibrated = recording[:2].calibrated("c.h5")
    np.testing.assert_allclose(calibrated.snapshots, recording.snapshots[:2] / gains.reshape(4, 4), atol=1e-5)
    expected = recording[:2].estimate(calibration="c.h5")[1].estimate.paths
    assert calibrated.estimate()[1].estimate.paths == expected != recording[:2].estimate()[1].estimate.paths
    assert list(testbed.estimate_sweeps(calibrated))[1].estimate.paths[0].angle_to(expected[0]) < 1e-3
    with pytest.raises(InputError, match="holds no calibration"):
        recording.calibrated()


def test_estimates_are_those_of_the_command(cli, recording):
    pytest.importorskip("pandas")
    cli("estimate", "r.h5", "--pool", 3, "--exclude", 5, "--max-paths", 1, "--csv", "p.csv", "--channel", "h.npy")
    found = recording.estimate(pool=3, exclude=[5], max_paths=1)
    table, rows = found.to_dataframe(), list(csv.DictReader(Path("p.csv").read_text().splitlines()))
    assert list(table) == list(rows[0]) and table.sweep.tolist() == [0, 3, 6] and table.left_out[0] == (5,)
    assert table.delay_ns.tolist() == [float(row["delay_ns"]) for row in rows] and table.range_m.dtype == float
    np.testing.assert_array_equal(found.channels(), np.load("h.npy"))
    assert found[1:].channels().shape == (2, 4, 4, 48) and list(found[:0].to_dataframe()) == list(table)


def test_a_missing_pandas_says_what_to_install(recording, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(RunError, match="pip install"):
        recording[0].estimate().to_dataframe()


def test_both_show_well_and_a_note_stays_text(cli, recording):
    assert NOTE in repr(recording) and NOTE in cli("info", "r.h5").out
    assert "<script>" not in recording._repr_html_() and "&lt;script&gt;" in recording._repr_html_()
    found = recording[:2].estimate()
    assert "<th>delay ns</th>" in found._repr_html_() and "2 sweeps with joint" in repr(found)
    assert found.plot()._repr_png_().startswith(b"\x89PNG")
    assert "sweep 1," in recording[:3].plot(sweep=1).get_suptitle()


def test_import_star_leaves_python_its_own_open():
    names = {}
    exec("from testbed import *", names)
    assert "open" not in names


@pytest.mark.slow
def test_the_example_notebook_runs_and_shows_tables_and_figures(tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    for folder in ("examples", "recordings"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(ROOT / "examples/explore.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path / "examples", timeout=300)
    shown = json.dumps([list(output.get("data", ())) for cell in notebook.cells for output in cell.get("outputs", ())])
    assert shown.count("text/html") == 3 and shown.count("image/png") == 3


def test_settings_may_be_typed_as_the_flags_are():
    one = testbed.open(ROOT / "recordings/moving.h5")[0]
    for typed, antennas in ("3, 40-42", (3, 40, 41, 42)), (3, (3,)), (None, ()):
        assert one.estimate(exclude=typed, min_range_m="50 cm")[0].estimate.left_out == antennas
    with pytest.raises(InputError, match=r"no setting metod; .* method"):
        one.estimate(metod="joint")
    with pytest.raises(InputError, match="slice the recording"):
        one.estimate(sweeps=1)
