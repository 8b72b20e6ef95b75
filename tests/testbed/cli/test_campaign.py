"""Many recordings, slices of them, and a cluster."""

import csv
import json
import signal
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import testbed
from testbed.cli import COMMANDS
from testbed.pipeline import runs
from tests.rigs import TESTBED, running

PLUTO = ("--rig", "pluto-4x4", "--no-estimate", "--quiet")


def origins(text):
    return [(line["source"], line["sweep"]) for line in map(json.loads, text.splitlines())]


@pytest.mark.parametrize(("typed", "numbers"), [("3", [0, 1, 2]), ("2:11:4", [2, 6, 10]), ("-2:", [10, 11])])
def test_estimate_export_and_plot_take_the_same_slice_across_parts(cli, typed, numbers):
    cli("capture", "r.h5", *PLUTO, "--sweeps", 12, "--sweeps-per-file", 5)
    assert origins(cli("estimate", "r.h5", "--sweeps", typed, "--json", "-").out) == [("r.h5", n) for n in numbers]
    cli("export", "r.h5", "all.npz")
    cli("export", "r.h5", "some.npz", "--sweeps", typed)
    np.testing.assert_array_equal(np.load("some.npz")["snapshots"], np.load("all.npz")["snapshots"][numbers])
    assert "no sweep 3" in cli("plot", "r.h5", "--output", "p.png", "--sweeps", typed, "--sweep", 3, status=2).err
    assert "0 to 11" in cli("estimate", "r.h5", "--sweeps", "12:", status=2).err


def test_each_line_names_its_source_and_a_bad_file_stops_no_other(cli):
    Path("day2").mkdir()
    for name in ("a.h5", "day2/a.h5", "=1+1.h5"):
        cli("capture", name, *PLUTO, "--sweeps", 2, "--sweeps-per-file", 1)
    Path("bad.h5").write_text("no recording")
    names = ["a.h5", "a.part2.h5", "bad.h5", str(Path("day2/a.h5")), "gone.h5", "=1+1.h5", "a.h5"]
    run = cli("estimate", *names, "--json", "-", "--csv", "p.csv", "--channel", "h.npy", status=2)
    assert origins(run.out) == [(names[each], sweep) for each in (0, 3, 5) for sweep in (0, 1)]
    assert "2 of 7 recordings failed: bad.h5, gone.h5" in run.err and len(np.load("h.npy")) == 6
    assert list(csv.DictReader(Path("p.csv").read_text().splitlines()))[-1]["source"] == "./=1+1.h5"


def test_channels_of_two_shapes_are_refused_before_any_work(cli):
    cli("capture", "a.h5", *PLUTO, "--sweeps", 1)
    cli("capture", "b.h5", "--sweeps", 1, "--no-estimate")
    assert "one shape" in cli("estimate", "a.h5", "b.h5", "--json", "p", "--channel", "h.npy", status=2).err
    assert not Path("p").exists() and len(origins(cli("estimate", "a.h5", "b.h5", "--json", "-").out)) == 2


def test_a_scheduler_that_is_no_address_is_refused_at_once(cli):
    pytest.importorskip("distributed")
    cli("capture", "a.h5", *PLUTO, "--sweeps", 1)
    assert "is not an address" in cli("estimate", "a.h5", "--scheduler", "127.0.0.1:port", status=2).err


@pytest.mark.slow
def test_follow_takes_a_slice_of_a_running_capture_and_then_ends(cli):
    with running(*TESTBED, "capture", "r.h5", *PLUTO, "--sweeps", "0", "--sweeps-per-file", "7"):
        while not Path("r.h5").exists():
            time.sleep(0.05)
        found = origins(cli("estimate", "r.h5", "--follow", "--sweeps", "5:300:50", "--json", "-").out)
    assert [sweep for _, sweep in found] == list(range(5, 300, 50))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send this signal to one process")
@pytest.mark.slow
def test_a_capture_that_is_stopped_still_gives_its_one_pool(cli):
    with running(*TESTBED, "capture", "r.h5", *PLUTO[:2], "--sweeps", "0", "--pool", "0", "--json", "-") as capture:
        while not Path("r.h5").exists() or len(testbed.open("r.h5")) < 20:
            time.sleep(0.05)
        capture.send_signal(signal.SIGINT)
        lines, summary = capture.communicate(timeout=120)
    assert origins(lines) == [("r.h5", 0)] and f"{len(testbed.open('r.h5')):,} sweeps with joint, in 1 pool" in summary


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as started:
        yield started


@pytest.mark.slow
def test_a_cluster_gives_the_same_lines_though_a_worker_dies(cli, cluster, monkeypatch):
    names = ["a.h5", "b.h5", "long.h5", "c.h5"]
    for seed, name in enumerate(names):
        cli("capture", name, *PLUTO, "--sweeps", 200 if name == "long.h5" else 70, "--seed", seed)
    Path("bad.h5").write_text("no recording")
    names.insert(1, "bad.h5")
    monkeypatch.setattr(runs, "_MAX_RUN_VALUES", 16 * 100)
    killed = []

    def kill_a_busy_worker():
        while not killed and time.monotonic() < deadline_s:
            busy = [worker.name for worker in list(cluster.scheduler.workers.values()) if worker.processing]
            killed.extend(cluster.workers[name].process.process._process.kill() for name in busy[:1])
            time.sleep(0.01)

    deadline_s, killer = time.monotonic() + 100, threading.Thread(target=kill_a_busy_worker)
    killer.start()
    for flags in ([], ["--independent"]):
        command = ["estimate", *names, "--quiet", "--json", "-", *flags]
        here = cli(*command, status=2).out
        assert cli(*command, "--scheduler", cluster.scheduler_address, status=2).out == here
        assert len(here.splitlines()) == 410
    killer.join()
    assert killed


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)])
def test_no_line_of_help_is_cut_off(cli, command):
    shown = cli(*command, "--help").out.splitlines()
    assert max(map(len, shown)) <= 80 and not [line for line in shown[1:] if line.endswith(("...", "…"))]


def test_the_commands_that_estimate_share_one_group_of_flags(cli):
    groups = {
        cli(name, "-h").out.partition("Estimation:")[2].split("\n\n")[0]
        for name in ("capture", "estimate", "plot", "view")
    }
    assert len(groups) == 1 and "--pool" in groups.pop()
