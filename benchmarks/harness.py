"""What the benchmarks share: the paper's scenes as recordings, and a run of the command with its time and memory."""

import os
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from estimator import Array, ChannelPath, channel_of
from estimator.arrays import IntArray
from testbed import Header, Sweep
from testbed.recording import write_recording
from testbed.studies.scenes import complex_normal

CARRIER_HZ = 28e9
NOISE_VAR = 0.01  # 20 dB
TESTBED = Path(sys.executable).with_name("testbed")


def cross(array: Array, extra: int) -> IntArray:
    """The centre row and column, and `extra` scattered antennas."""
    chosen = np.zeros(array.shape, bool)
    chosen[array.rows // 2] = chosen[:, array.cols // 2] = True
    chosen.flat[np.random.default_rng(0).choice(np.flatnonzero(~chosen), extra, replace=False)] = True
    return np.flatnonzero(chosen)


def record(path: Path, array: Array, antennas: IntArray, scenes: Sequence[list[ChannelPath]], each: int = 1) -> Path:
    """A recording with `each` noisy sweeps of every scene."""
    rng = np.random.default_rng(1)
    values = np.repeat([channel_of(scene, array, CARRIER_HZ, antennas) for scene in scenes], each, axis=0)
    values += NOISE_VAR**0.5 * complex_normal(rng, *values.shape)
    sweeps = [Sweep(index, index, CARRIER_HZ, row, NOISE_VAR) for index, row in enumerate(values)]
    write_recording(path, Header(array, antennas, CARRIER_HZ, "import"), sweeps)
    return path


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mb: float  # of the largest of its processes


def run(*arguments: object, cores: int = 1, **environment: str) -> Cost:
    """Run `testbed` on that many cores. Linux only."""
    allowed = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
    # A fresh interpreter measures it, because a child's peak memory starts from that of the process that forked it.
    measure = (
        "import resource, subprocess, sys, time; start = time.perf_counter(); "
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"
    )
    command = ["taskset", "-c", allowed, sys.executable, "-c", measure, str(TESTBED), *map(str, arguments)]
    return Cost(*map(float, subprocess.check_output(command, env=os.environ | environment).split()))


def report(name: str, value: float, unit: str, *, most: float = np.inf, least: float = -np.inf) -> bool:
    """Print one figure with its limit, and say whether it holds."""
    holds = least <= value <= most
    limit = f"at most {most:g}" if most < np.inf else f"at least {least:g}" if least > -np.inf else ""
    print(f"{'ok  ' if holds else 'MISS'} {name:<58} {value:8.3g} {unit:<6} {limit}", flush=True)
    return holds
