"""One stop signal ends a command cleanly, whatever the code that it lands in makes of it."""

import subprocess
import sys

import pytest

from testbed.recording import Recording

PLUTO = ("--rig", "pluto-4x4")
CAPTURE = ("capture", "r.h5", *PLUTO, "--no-estimate")
APPEND = "testbed.recording:Recorder.append"

# Runs the command, with MISHAP straight after the first call of METHOD.
SCRIPT = """
import pkgutil, signal, sys, weakref
from contextlib import suppress
from testbed.cli import main

def stop():
    signal.raise_signal(signal.SIGTERM)

def swallowed():
    with suppress(KeyboardInterrupt):
        stop()

def in_a_finaliser():
    weakref.finalize(set(), stop)

def wrapped():
    try:
        stop()
    except KeyboardInterrupt as interrupt:
        raise RuntimeError("as Python 3.11 does in __set_name__") from interrupt

def bug():
    1 / 0

def bug_in_a_finaliser():
    weakref.finalize(set(), bug)

def in_a_constructor():
    weakref.finalize(half_built := set(), bug)
    stop()

mishap, method, *arguments = sys.argv[1:]
home, name = method.rsplit(".", 1)
owner = pkgutil.resolve_name(home)
usual = getattr(owner, name)

def once(*call):
    setattr(owner, name, usual)
    result = usual(*call)
    globals()[mishap]()
    return result

setattr(owner, name, once)
main(arguments)
"""


@pytest.fixture
def run_with(tmp_path):
    def run(mishap, method, *arguments):
        command = [sys.executable, "-c", SCRIPT, mishap, method, *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)

    return run


@pytest.mark.parametrize("mishap", ["swallowed", "in_a_finaliser", "in_a_constructor", "wrapped"])
def test_a_capture_stops_at_once_with_no_traceback(run_with, tmp_path, mishap):
    run = run_with(mishap, APPEND, *CAPTURE)
    assert run.returncode == 130 and "Traceback" not in run.stderr
    with Recording(tmp_path / "r.h5") as recording:
        assert [sweep.index for sweep in recording] == [0]


def test_a_stop_before_the_arguments_are_read(run_with):
    run = run_with("stop", "typer.main.get_command", *CAPTURE)
    assert (run.returncode, run.stderr) == (130, "")


@pytest.mark.parametrize("library", ["numpy", "typer", "h5py", "pydantic"])
def test_a_stop_while_a_library_loads(tmp_path, library):
    script = f"""
import signal, sys
class Finder:
    def find_spec(self, name, *_):
        if name == {library!r}:
            sys.meta_path.remove(self)
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                print("a compiled library might abort here", file=sys.stderr)
sys.meta_path.insert(0, Finder())
from testbed.cli import main
main()
"""
    run = subprocess.run([sys.executable, "-c", script, *CAPTURE], cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr, list(tmp_path.iterdir())) == (130, "", [])


@pytest.mark.slow
def test_a_study_stops_and_keeps_its_work(run_with):
    study = "study", "elevation-nmse", "--sweeps", "20", "--trials", "200", "--output", "."
    run = run_with("in_a_finaliser", "testbed.studies.checkpoint:Checkpoint.save", *study)
    assert run.returncode == 130 and "Stopped after 20 of 200" in run.stderr and "Traceback" not in run.stderr


def test_the_emulator_stops(run_with):
    run = run_with("in_a_finaliser", "drivers.emulator.server:Emulator.__enter__", "emulate", *PLUTO, "--port", "0")
    assert run.returncode == 130 and "Traceback" not in run.stderr


@pytest.mark.parametrize(("mishap", "status"), [("bug", 1), ("bug_in_a_finaliser", 0)])
def test_other_errors_are_not_hidden(run_with, mishap, status):
    run = run_with(mishap, APPEND, *CAPTURE, "--sweeps", "2")
    assert run.returncode == status and "ZeroDivisionError" in run.stderr
