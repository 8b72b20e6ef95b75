import csv
import errno
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

import testbed
from estimator import InputError
from estimator.tracking import Tracked
from testbed.cli import COMMANDS
from testbed.pipeline import outputs, runs
from testbed.workers import sharing
from tests.estimator.joint.scenes import Scene
from tests.estimator.paper.scenes import CARRIER_HZ
from tests.rigs import TESTBED

SCENE = Scene(places=((-20, 70, 5.0), (8, 110, np.inf)), gains=(1, 0.5j))


def lines(text):
    return [json.loads(line) for line in text.splitlines()]


@pytest.fixture
def imported(cli):
    def make(sweeps=4, change=lambda snapshots: None):
        rng = np.random.default_rng(0)
        snapshots = np.array([SCENE.snapshot(rng).grid() for _ in range(sweeps)])
        change(snapshots)
        np.savez("in.npz", snapshots=snapshots, carrier_hz=CARRIER_HZ, spacing_m=SCENE.array.spacing_m, noise_var=0.01)
        cli("import", "in.npz", "r.h5")

    return make


def test_the_three_outputs_agree_and_hold_the_scene(cli, imported):
    imported()
    run = cli("estimate", "r.h5", "--json", "-", "--csv", "p.csv", "--channel", "h.npy")
    sweeps, channel = lines(run.out), np.load("h.npy")
    later_keys = ["user", "left_out", "scattered", "source"]
    assert [list(sweep) for sweep in sweeps] == [
        ["sweep", "time_s", "method", "noise_var", "explained", "warnings", *later_keys, "paths"]
    ] * 4
    near, far = sweeps[3]["paths"]
    expected = {
        "id": 1,
        "elevation_deg": -20,
        "azimuth_deg": 70,
        "range_m": 5,
        "gain_re": 1,
        "gain_im": 0,
        "power_db": 0,
        **dict.fromkeys(["delay_ns", "delay_std_ns", "visible"]),
    }
    assert near == pytest.approx(
        expected | dict.fromkeys(["elevation_std_deg", "azimuth_std_deg", "range_std_m"], 0.05), abs=0.2
    )
    assert (far["range_m"], far["range_std_m"], far["power_db"]) == (None, None, pytest.approx(-6, abs=0.3))
    assert (channel.shape, channel.dtype) == ((4, 15, 155), np.complex64)
    places = [(path["elevation_deg"], path["azimuth_deg"], path["range_m"] or np.inf) for path in (near, far)]
    rebuilt = Scene(places, [complex(path["gain_re"], path["gain_im"]) for path in (near, far)]).channel()
    np.testing.assert_allclose(channel[3].ravel(), rebuilt, atol=1e-5)
    row = list(csv.DictReader(Path("p.csv").read_text().splitlines()))[-1]
    assert (row["sweep"], float(row["azimuth_deg"]), row["range_m"]) == ("3", far["azimuth_deg"], "")
    assert "4 sweeps with joint" in run.err


def test_a_pipe_gets_plain_lines_and_quiet_gets_nothing(cli, imported):
    imported()
    out = cli("estimate", "r.h5").out
    assert out.isascii() and "\x1b" not in out
    assert re.search(r"^ +3 +2 +[78]\.\d\d\+-0\.\d\d +1(10|09)\.\d\d\+-0\.\d\d +far +-[56]\.\d +\d+$", out, re.M)
    quiet = cli("estimate", "r.h5", "--quiet")
    assert quiet.out == "" and "sweeps" not in quiet.err


def test_bad_sweeps_are_named_and_passed_over(cli, imported):
    def spoil(snapshots):
        snapshots[1] *= 0
        snapshots[2], snapshots[3] = np.nan, np.inf
        snapshots[5, 7, :3] = np.inf

    imported(7, spoil)
    with h5py.File("r.h5", "r+") as file:
        file["snapshots"][4, 0] = 9
    run = cli("estimate", "r.h5", "--json", "-", "--channel", "h.npy")
    assert [(sweep["sweep"], len(sweep["paths"])) for sweep in lines(run.out)] == [(0, 2), (5, 2), (6, 2)]
    assert len(np.load("h.npy")) == 3 and "4 passed over" in run.err
    for fault in (
        "1 is passed over: it is all zeros",
        "2 is passed over: it is all NaN",
        "3 is passed over",
        "4 is damaged",
    ):
        assert f"sweep {fault}" in run.err
    assert "1 damaged" in cli("info", "r.h5").out


@pytest.mark.parametrize("failure", [ZeroDivisionError("wild"), InputError("wild")])
@pytest.mark.parametrize("bad", [0, 2])
def test_a_sweep_that_the_method_fails_on_costs_no_other(cli, imported, monkeypatch, failure, bad):
    def estimate(method, snapshot, usual=Tracked.estimate, calls=iter(range(4))):  # noqa: B008
        if next(calls) == bad:
            raise failure
        return usual(method, snapshot)

    imported()
    monkeypatch.setattr(Tracked, "estimate", estimate)
    run = cli("estimate", "r.h5", "--json", "-")
    assert {sweep["sweep"] for sweep in lines(run.out)} == {0, 1, 2, 3} - {bad}
    assert re.search(f"sweep {bad} is passed over.*wild", run.err)


def test_the_channel_takes_the_format_of_its_name(cli, imported, monkeypatch):
    imported()
    for name in ("h.npy", "h.MAT", "h.npz"):
        cli("estimate", "r.h5", "--channel", name)
    with np.load("h.npz") as packed:
        np.testing.assert_array_equal(packed["channel"], np.load("h.npy"), strict=True)
    np.testing.assert_array_equal(scipy.io.loadmat("h.MAT", appendmat=False)["channel"], np.load("h.npy"), strict=True)
    monkeypatch.setattr(outputs, "MAX_MATLAB_BYTES", 3 * 8 * SCENE.array.size)
    assert "at most 3 sweeps" in cli("estimate", "r.h5", "--channel", "big.mat", status=2).err
    assert sorted(os.listdir()) == ["h.MAT", "h.npy", "h.npz", "in.npz", "r.h5"]  # noqa: PTH208


def test_an_old_output_outlives_a_new_one_that_cannot_be_written(cli, imported, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, "")

    imported()
    Path("p.jsonl").write_text("old")
    monkeypatch.setattr(outputs, "json_line", no_space)
    assert "No space" in cli("estimate", "r.h5", "--json", "p.jsonl", "--force", status=1).err
    assert Path("p.jsonl").read_text() == "old"


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_console_that_lacks_our_signs_gets_plain_ones(imported, encoding):
    imported()
    Path("r.h5").rename("測.h5")
    environment = os.environ | {"PYTHONIOENCODING": encoding, "FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "90"}
    run = subprocess.run([*TESTBED, "estimate", "測.h5"], env=environment, capture_output=True)
    assert run.returncode == 0 and b"el 0|" in run.stdout and rb"\u6e2c.h5" in run.stdout


def test_version(cli):
    assert cli("--version").out == f"xl-testbed {testbed.__version__}\n"


@pytest.mark.parametrize("method", ["joint", "antenna"])
@pytest.mark.slow
def test_the_run_that_compiles_gives_the_same_digits_as_later_ones(imported, tmp_path, method):
    imported(20)
    command = [*TESTBED, "estimate", "r.h5", "--method", method, "--independent", "--json", "-"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    first, later = (subprocess.run(command, env=environment, capture_output=True, text=True) for _ in range(2))
    assert "Compiling" in first.stderr and "Compiling" not in later.stderr
    assert len(lines(first.stdout)) == 20 and lines(first.stdout) == lines(later.stdout)


def test_all_cores_give_the_same_results_as_one(cli, imported, monkeypatch):
    imported(150)
    alone = lines(cli("estimate", "r.h5", "--independent", "--json", "-").out)
    monkeypatch.setattr(runs, "_FITS_PER_WORKER", 50)
    monkeypatch.setattr(sharing, "usable_cores", lambda: 2)
    assert lines(cli("estimate", "r.h5", "--independent", "--json", "-").out) == alone


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["none.h5"], "does not exist"),
        (["in.npz"], "not an HDF5 file"),
        (["."], "cannot be read"),
        (["r.h5", "--calibration", "r.h5"], "is a recording, but a calibration"),
        (["r.h5", "--json", "r.h5", "--force"], "also an input"),
        (["r.h5", "--csv", "in.npz"], "exists"),
        (["r.h5", "--json", "x", "--csv", "./x"], "two purposes"),
        (["r.h5", "--channel", "nowhere/h.npy"], "no folder"),
        (["r.h5", "--channel", "-"], "standard output"),
        (["r.h5", "--method", "magic", "--json", "x"], "choose from"),
        (["r.h5", "--false-alarm-rate", "5"], "at most 0.5"),
        (["r.h5", "--max-paths", "33"], "1 to 32"),
    ],
)
def test_bad_input_gets_one_message_and_harms_no_file(cli, imported, arguments, message):
    imported()
    before = {path: path.read_bytes() for path in Path().iterdir()}
    (line,) = cli("estimate", *arguments, status=2).err.splitlines()
    assert message in line and before == {path: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_under_an_output_is_named(cli, imported):
    imported()
    assert "No space left" in cli("estimate", "r.h5", "--json", "/dev/full", status=1).err


@pytest.mark.parametrize("arguments", [["estimate", "r.h5"], ["estimate", "r.h5", "--json", "-"], ["info", "r.h5"]])
def test_a_closed_pipe_ends_the_run_quietly(imported, arguments):
    imported()
    with subprocess.Popen([*TESTBED, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stdout.close()
        errors = [line for line in process.stderr if "Compiling" not in line]
    assert process.returncode == 1 and not errors


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)])
def test_every_help_has_an_example(cli, command):
    assert f"Example: testbed {''.join(command)}" in cli(*command, "-h").out


@pytest.mark.parametrize("arguments", [["--help"], ["info", "r.h5"]])
def test_help_and_info_do_not_load_numba(imported, arguments):
    imported()
    run = subprocess.run([sys.executable, "-X", "importtime", *TESTBED[1:], *arguments], capture_output=True, text=True)
    assert run.returncode == 0 and "typer" in run.stderr and "numba" not in run.stderr
