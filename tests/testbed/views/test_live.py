import io
import os
import re
import subprocess
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rich.console import Console

from calib import Calibration
from estimator import ChannelPath, Options
from testbed import Recorder, estimate_sweeps, load_rig, open_live
from testbed.pipeline.estimating import Estimation
from testbed.pipeline.sideline import Sideline
from testbed.results import Result
from testbed.views.live import LiveView
from testbed.views.sky_map import sky_map
from testbed.views.status import Status
from testbed.views.table import path_cells
from tests.rigs import TESTBED


@pytest.fixture
def source():
    with open_live(load_rig("pluto-4x4"), sweeps=40, seed=1) as live:
        yield live


def screen(status):
    console = Console(file=io.StringIO(), width=80, height=24)
    console.print(LiveView(status, console).frame())
    return console.file.getvalue().splitlines()


def test_the_view_keeps_one_size_within_80_by_24_and_shows_the_run(source):
    header, result = source.header, next(estimate_sweeps(source))
    calibration = Calibration.from_gains("conducted", header.array, 1e9, header.antennas, np.r_[0, np.ones(15)])
    status = Status(Path("[bold]" + "x" * 90 + ".h5"), header, calibration, 100_000, capturing=True)
    empty = screen(status)
    for _ in range(30):
        status.note_recorded(replace(result.sweep, flags=np.arange(16) % 4 == 1), status.path)
    paths = tuple(ChannelPath(-1.1, 3.0, 123.4, -1e-9, 0.5, 0.01, 55.5, id=100 + n) for n in range(32))
    for _ in range(5):
        status.note_result(
            Result(
                result.sweep,
                replace(result.estimate, paths=paths, warnings=tuple("poor fit: " * 12 + n for n in "1234")),
            )
        )
    busy = screen(status)
    assert len(empty) == len(busy) <= 23 and max(map(len, busy)) <= 80
    for part in (
        "[bold]xx",
        "30/100,000",
        "sweeps/s",
        "SNR",
        "explained",
        "conducted",
        "4 clipped: r0c1",
        "1 dead: r0c0",
    ):
        assert part in "\n".join(busy)
    for part in ("skipped 4 sweeps", "25 behind", "! poor fit", "4 warnings", "+23 weaker", "171.89±0.57", "az 90"):
        assert part in "\n".join(busy)


def test_the_map_has_elevation_up_and_azimuth_across():
    lines = sky_map([ChannelPath(np.pi / 4, np.pi / 2, id=7), ChannelPath(0, np.pi, id=13)]).plain.splitlines()
    assert (lines[2][:5], lines[2][5 + 9], lines[4][:5], lines[4][5]) == ("  45│", "7", "el 0│", "3")
    behind = sky_map([ChannelPath(0, np.radians(330), id=1), ChannelPath(0, np.radians(210), id=2)], all_round=True)
    assert behind.plain.splitlines()[4] == "el 0│···2···········1···"


def test_cells():
    path = ChannelPath(-1e-9, np.pi / 2, 250.0, -0.5j, 1e-9, np.radians(2.34), 31.0, id=4)
    assert [*path_cells(path).values()] == ["0", "4", "0.00±0.01", "90.0±2.3", "250±31", "-", "-6.0", "-90", ""]


@pytest.mark.parametrize("keep_all", [True, False])
def test_a_slow_view_skips_sweeps_unless_files_need_them(source, tmp_path, keep_all):
    status = Status(tmp_path / "r.h5", source.header, None, 40, capturing=True)

    def slowly(result):
        time.sleep(0.03)
        status.note_result(result)

    sideline = Sideline(Estimation(source.header, "joint", Options(), None), status, slowly, keep_all)
    with sideline, Recorder(status.path, source.header, 40) as recorder:
        for sweep in source:
            recorder.append(sweep)
            status.note_recorded(sweep, recorder.path)
        sideline.notify()
    assert status.result.sweep.index == 39 and status.estimated + status.skipped == 40
    assert bool(status.skipped) != keep_all


@pytest.mark.parametrize("no_color", ["", "1"])
@pytest.mark.slow
def test_a_terminal_gets_the_view_and_then_a_summary(tmp_path, no_color):
    ours, theirs = pytest.importorskip("pty", reason="Windows has no pseudo-terminals").openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24", "NO_COLOR": no_color}
    command, shown = [*TESTBED, "capture", "--rig", "pluto-4x4"], b""
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment, cwd=tmp_path) as process:
        os.close(theirs)
        with suppress(OSError):  # the other end closes
            while more := os.read(ours, 65536):
                shown += more
    os.close(ours)
    assert process.returncode == 0 and b"az 90" in shown and b"\x1b[2J" not in shown
    assert b"Channel NMSE" in shown.rpartition(b"az 90")[2]
    assert bool(re.search(rb"\x1b\[(\d+;)*[39]\dm", shown)) != bool(no_color)
