import os
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest

from estimator import RunError
from testbed.rig import load_rig
from testbed.studies import runner
from testbed.studies.interface import Settings
from testbed.studies.runner import run_study
from testbed.workers import cluster as clusters
from testbed.workers import sharing

RIG = load_rig("xl-28ghz")
SETTINGS = Settings("elevation-nmse", RIG.geometry, RIG.carrier_hz, tuple(RIG.antennas.tolist()), seed=3, sweeps=20)
TRIALS = 50
COMMAND = "study", "elevation-nmse", "--seed", "3", "--sweeps", "20", "--trials"


def table_in(folder):
    return Path(folder, "elevation-nmse.csv").read_text()


@pytest.fixture
def one_core(monkeypatch):
    monkeypatch.setattr(sharing, "usable_cores", lambda: 1)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    """From one batch in this process."""
    folder = tmp_path_factory.mktemp("whole")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "BATCH", TRIALS)
        run_study(SETTINGS, TRIALS, folder)
    return table_in(folder)


def interrupt(folder, settings=SETTINGS):
    def stop(done):
        if done >= 40:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_study(settings, TRIALS, folder, on_progress=stop)


def test_all_cores_give_the_same_numbers(tmp_path, expected):
    before = dict(os.environ)
    run_study(SETTINGS, TRIALS, tmp_path)
    assert table_in(tmp_path) == expected
    assert dict(os.environ) == before


@pytest.mark.parametrize(("damaged", "kept"), [(False, 40), (True, 20)])
def test_an_interrupted_study_resumes(tmp_path, expected, one_core, damaged, kept):
    interrupt(tmp_path)
    if damaged:
        next(tmp_path.glob(".*/trials-0-*")).write_bytes(b"cut short")
    progress = []
    run_study(SETTINGS, TRIALS, tmp_path, on_progress=progress.append)
    assert (progress[0], progress[-1]) == (kept, TRIALS)
    assert table_in(tmp_path) == expected
    assert not list(tmp_path.glob(".*"))


def test_trials_of_other_settings_are_kept_but_never_mixed_in(tmp_path, expected, one_core, caplog):
    interrupt(tmp_path, replace(SETTINGS, seed=4))
    run_study(SETTINGS, TRIALS, tmp_path)
    assert table_in(tmp_path) == expected
    assert "other settings" in caplog.text
    assert len(list(tmp_path.glob(".*/trials-*"))) == 2


def test_a_short_study_spares_a_long_one(tmp_path, expected, one_core):
    interrupt(tmp_path)
    run_study(SETTINGS, 40, str(tmp_path))
    short, progress = table_in(tmp_path), []
    run_study(SETTINGS, TRIALS, tmp_path, on_progress=progress.append)
    assert progress[0] == 40 and (tmp_path / "elevation-nmse.previous.csv").read_text() == short
    plot = (tmp_path / "elevation-nmse.png").read_bytes()
    for _ in range(2):
        run_study(SETTINGS, 1, tmp_path)
    assert (tmp_path / "elevation-nmse.previous.csv").read_text() == expected
    assert (tmp_path / "elevation-nmse.previous.png").read_bytes() == plot


GROUPS = pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")


@pytest.mark.parametrize("how", [pytest.param("ctrl-c", marks=GROUPS), "kill"])
@pytest.mark.slow
def test_a_stopped_command_leaves_its_work_and_no_workers(tmp_path, how):
    arguments = [sys.executable, "-c", "from testbed.cli import main; main()", *COMMAND, "50000", "--output", tmp_path]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, start_new_session=True) as study:
        while study.poll() is None and not list(tmp_path.glob(".*/trials-*")):
            time.sleep(0.05)
        os.killpg(study.pid, signal.SIGINT) if how == "ctrl-c" else study.kill()
        messages = study.communicate(timeout=60)[1]  # the pipe stays open for as long as a worker lives
    assert list(tmp_path.glob(".*/trials-*"))
    if how == "ctrl-c":
        assert study.returncode == 130
        assert "again to resume" in messages
        assert "Traceback" not in messages


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_numbers(cli, expected):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        cli(*COMMAND, TRIALS, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 3
    assert table_in("studies") == expected


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(clusters, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(RunError, match="no Dask scheduler answers"):
            list(sharing.share_out(abs, [1], 1, f"tcp://127.0.0.1:{closed.getsockname()[1]}"))
