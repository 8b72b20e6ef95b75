import json
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

from testbed.recording import Recorder, Recording, writer
from tests.rigs import TESTBED, rig_with, running

PLUTO = ("--rig", "pluto-4x4")
ENDLESS = (*TESTBED, "capture", "r.h5", *PLUTO, "--sweeps", "0")
POSIX = pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send this signal to one process")


def lines(text):
    return [json.loads(line) for line in text.splitlines()]


def sweeps_in(path):
    with Recording(path) as recording:
        return list(recording)


def wait_for_sweeps(path, count):
    deadline_s = time.monotonic() + 90
    while not (Path(path).exists() and len(sweeps_in(path)) >= count):
        assert time.monotonic() < deadline_s
        time.sleep(0.05)


def test_a_bare_capture_records_and_scores_the_preset(cli):
    out = cli("capture").out
    (path,) = Path().glob("capture-*.h5")
    assert len(sweeps_in(path)) == 100 and "300 of 300 paths found" in out
    assert float(re.search(r"Channel NMSE +(\S+) dB", out)[1]) < -30
    info = cli("info", path).out
    assert all(each in info for each in ("15x155", "201 antennas", "28 GHz", "azimuth 71.50"))
    assert float(re.search(r"SNR (\S+) dB", info)[1]) == pytest.approx(20, abs=0.5)


def test_capture_estimate_and_replay_give_the_same_paths(cli):
    live = cli("capture", "r.h5", *PLUTO, "--sweeps", 7, "--raw", "--sweeps-per-file", 3, "--json", "-").out
    assert len(lines(live)) == 7 and Path("r.part3.h5").exists()
    assert cli("estimate", "r.h5", "--json", "-").out == live
    assert cli("capture", "again.h5", "--source", "r.h5", "--json", "-").out == live.replace("r.h5", "again.h5")
    assert sweeps_in("again.h5")[0].raw is None
    cli("capture", "few.h5", "--source", "r.h5", "--driver", "replay", "--sweeps", 2, "--no-estimate")
    assert len(sweeps_in("few.h5")) == 2
    assert "holds no IQ" in cli("capture", "no.h5", "--source", "few.h5", "--raw", status=2).err


def test_a_forced_replay_does_not_roll_over_onto_its_source(cli):
    cli("capture", "r.h5", *PLUTO, "--sweeps", 6, "--sweeps-per-file", 3, "--no-estimate")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    run = cli("capture", "r.h5", "--source", "r.part2.h5", "--sweeps-per-file", 1, "--force", status=2)
    assert "r.part2.h5 is also an input" in run.err
    assert before == {path: path.read_bytes() for path in Path().iterdir()}


def test_a_stored_calibration_is_applied_and_the_recording_stays_raw(cli):
    errors = {"element_errors": {"gain_db": 1, "phase_deg": 30, "col_step_deg": 70}}
    path = {"elevation_deg": 10, "azimuth_deg": 70}
    Path("rig.toml").write_text(rig_with(simulation=errors | {"paths": [path]}).text)
    common = ("--rig", "rig.toml", "--sweeps", 3, "--seed", 1, "--no-estimate")
    cli("capture", "known.h5", *common, "--elevation-deg", 0, "--azimuth-deg", 90)
    cli("calibrate", "known.h5", "--output", "cal.h5")
    cli("capture", "r.h5", *common, "--calibration", "cal.h5")
    cli("capture", "raw.h5", *common)
    np.testing.assert_equal(*([each.values for each in sweeps_in(name)] for name in ("r.h5", "raw.h5")))
    assert "over the air" in cli("info", "r.h5").out and "Residual" in cli("info", "cal.h5").out
    assert "is a calibration" in cli("estimate", "cal.h5", status=2).err
    Path("cal.h5").unlink()
    calibrated, raw = (
        lines(cli("estimate", "r.h5", "--json", "-", *flag).out)[0] for flag in ([], ["--no-calibration"])
    )
    assert calibrated["paths"][0]["azimuth_deg"] == pytest.approx(70, abs=0.7) and not calibrated["warnings"]
    assert raw["paths"][0]["azimuth_deg"] < 50 and "poor fit" in raw["warnings"][0]


@pytest.mark.parametrize(
    ("stop", "after"),
    [
        *(("kill", after) for after in (1, 7, 150)),
        *(pytest.param(*each, marks=POSIX) for each in (("SIGINT", 20), ("SIGTERM", 3), ("SIGHUP", 3))),
    ],
)
def test_every_reported_sweep_outlives_the_capture(cli, stop, after):
    with running(*ENDLESS, "--sweeps-per-file", "40", "--json", "-") as process:
        text = "".join(process.stdout.readline() for _ in range(after))
        process.kill() if stop == "kill" else process.send_signal(getattr(signal, stop))
        text += process.stdout.read()
        assert "Traceback" not in process.stderr.read()  # it ends only once the estimator's process has gone too
        assert (process.wait() == 130) == (stop != "kill")
    reported = [json.loads(line)["sweep"] for line in text.split("\n")[:-1]]
    stored = []
    for path in Path().glob("r*.h5"):
        with h5py.File(path) as file:
            stored += file["sweep"][:][file["written"][:] == 1].tolist()
    assert len(reported) >= after and set(reported) <= set(stored)
    assert [sweep.index for sweep in sweeps_in("r.h5")] == sorted(stored) == list(range(len(stored)))
    assert stop == "kill" or reported == sorted(stored)
    cli("init", "rig.toml")  # any command that writes there clears up after the killed one
    assert not list(Path().glob(".*"))


@pytest.mark.slow
def test_a_crash_between_any_two_writes_leaves_only_whole_sweeps(cli):
    script = (
        "import os, sys\nfrom testbed.cli import main\nfrom testbed.recording.reserved import ReservedFile as File\n"
        "put, left = File._put, [int(sys.argv[1])]\n"
        "def fatal(*arguments):\n    left[0] -= 1\n    put(*arguments) if left[0] >= 0 else os._exit(9)\n"
        "File._put = fatal\nmain(sys.argv[2:])"
    )
    for writes, whole in ((20, 2), (5, 2), (15, 1), (19, 1)):  # a sweep takes ten; at 5, the old file stays
        arguments = [str(writes), "capture", "r.h5", *PLUTO, "--no-estimate", "--force"]
        assert subprocess.run([TESTBED[0], "-c", script, *arguments]).returncode == 9
        with Recording("r.h5") as recording:
            assert len(list(recording)) == whole and not recording.damaged


@POSIX
@pytest.mark.slow
def test_a_reader_that_stalls_does_not_hold_capture_back(cli):
    with running(*ENDLESS, "--json", "-") as process:
        process.stdout.readline()
        wait_for_sweeps("r.h5", len(sweeps_in("r.h5")) + 400)  # far more than a pipe holds of their lines
        assert "another capture" in cli("capture", "r.h5", *PLUTO, "--force", status=2).err
        assert "still being recorded" in cli("info", "r.h5").out
        process.terminate()
        assert process.wait(60) == 130 and "the recording is whole" in process.stderr.read()


def test_a_closed_pipe_ends_an_endless_capture(cli):
    with running(*ENDLESS, "--json", "-", "--quiet") as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.wait(60) == 1 and process.stderr.read().count("The output was closed") == 1
    assert sweeps_in("r.h5")


@pytest.mark.slow
def test_follow_sees_every_sweep_across_roll_overs(cli):
    with running(*ENDLESS, "--sweeps-per-file", "100", "--no-estimate") as capture:
        wait_for_sweeps("r.h5", 1)
        with running(*TESTBED, "estimate", "r.h5", "--follow", "--json", "-", "--quiet") as follower:
            text = follower.stdout.readline()
            wait_for_sweeps("r.h5", len(sweeps_in("r.h5")) + 150)
            capture.kill()
            text += follower.stdout.read()
            assert follower.wait() == 0
    assert [sweep["sweep"] for sweep in lines(text)] == [sweep.index for sweep in sweeps_in("r.h5")]


def test_a_full_disk_fails_before_the_first_sweep(cli):
    resource = pytest.importorskip("resource", reason="Windows has no limit on the size of a file")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    run = subprocess.run([*ENDLESS, "--no-estimate"], preexec_fn=limit, capture_output=True, text=True)
    assert run.returncode == 1 and "free some space" in run.stderr and not list(Path().iterdir())


def test_a_short_open_ended_run_gives_its_room_back(cli, monkeypatch):
    def stop_after_three(recorder, sweep, append=Recorder.append):
        append(recorder, sweep)
        if recorder.count == 3:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Recorder, "append", stop_after_three)
    monkeypatch.setattr(writer, "MAX_FILE_BYTES", 2**26)
    cli("capture", "r.h5", *PLUTO, "--sweeps", 0, "--raw", "--json", "p.jsonl", status=130)
    sweeps = sweeps_in("r.h5")
    assert len(sweeps) == 3 and Path("r.h5").stat().st_size < 3 * sweeps[0].raw.nbytes + 2**16
    assert not list(Path().glob(".*"))


def test_flags_take_units(cli):
    place = "--elevation-deg", "0.1rad", "--azimuth-deg", "80°", "--range-m", "150 cm"
    cli("capture", "r.h5", *PLUTO, "--sweeps", 1, "--no-estimate", "--snr-db", "30dB", *place)
    known = sweeps_in("r.h5")[0].place
    assert (known.elevation_rad, known.azimuth_rad, known.range_m) == pytest.approx((0.1, np.radians(80), 1.5))
    assert "--min-range-m" in cli("estimate", "r.h5", "--min-range-m", "3GHz", status=2).err
    cli("calibrate", "r.h5", "--output", "cal.h5", *place)


def test_a_method_that_fails_does_not_cost_the_recording(cli):
    np.savez("free.npz", snapshots=np.ones((5, 3), complex), carrier_hz=3e9, positions_m=0.05 * np.eye(3))
    cli("import", "free.npz", "free.h5")
    assert "joint" in cli("capture", "r.h5", "--source", "free.h5", "--method", "antenna", status=2).err
    assert len(sweeps_in("r.h5")) == 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["r.h5"], "--force"),
        (["r.h5", "--source", "r.h5", "--force"], "also an input"),
        (["new.h5", "--json", "new.h5"], "two purposes"),
        (["new.h5", "--calibration", "r.h5"], "is a recording"),
        (["new.h5", "--driver", "replay"], "--source"),
        (["new.h5", "--source", "r.h5", "--snr-db", "3"], "--snr-db does not apply"),
        (["new.h5", "--no-estimate", "--json", "-"], "--no-estimate"),
        (["new.h5", "--azimuth-deg", "90"], "--elevation-deg"),
        (["nowhere/new.h5"], "no folder"),
    ],
)
def test_bad_usage_records_nothing(cli, arguments, message):
    cli("capture", "r.h5", *PLUTO, "--sweeps", 1, "--no-estimate")
    before = Path("r.h5").read_bytes()
    assert message in cli("capture", *arguments, status=2).err
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


@pytest.mark.slow
def test_the_demo_goes_from_wrong_to_right(cli):
    wrong, right = cli("demo", "--output", "kept").out.split("3. Calibrate")
    assert "0 of 60 paths found" in wrong and "poor fit" in wrong and re.search(r"^ 1 +-?\d", wrong, re.M)
    assert "60 of 60 paths found" in right and float(re.search(r"Channel NMSE +(\S+) dB", right)[1]) < -28
    assert "Warning" not in cli("estimate", "kept/scene.h5", "--calibration", "kept/calibration.h5").out
