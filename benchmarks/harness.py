"""What the benchmarks share: scenes and their sweeps, timing, and a run of the command with its memory."""

import os
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from estimator import Array, ChannelPath, Estimate, Method, Snapshot, channel_of
from estimator.arrays import ComplexArray, FloatArray, IntArray
from estimator.bounds.physical import physical_bound
from estimator.steering import nmse
from testbed import Header, Sweep
from testbed.recording import write_recording
from testbed.studies.scenes import complex_normal

CARRIER_HZ = 28e9
NOISE_VAR = 0.01  # 20 dB
TURNS = 5
TESTBED = Path(sys.executable).with_name("testbed")


def cross(array: Array, extra: int) -> IntArray:
    """The centre row and column, and `extra` scattered antennas."""
    chosen = np.zeros(array.shape, bool)
    chosen[array.rows // 2] = chosen[:, array.cols // 2] = True
    chosen.flat[np.random.default_rng(0).choice(np.flatnonzero(~chosen), extra, replace=False)] = True
    return np.flatnonzero(chosen)


def comb(count: int, span_hz: float) -> FloatArray:
    return (np.arange(count) - (count - 1) / 2) * span_hz / count


def two_bit_beams(count: int, array: Array) -> ComplexArray:
    """Random phases in steps of 90 degrees. A beam has an antenna's mean power."""
    return 1j ** np.random.default_rng(0).integers(4, size=(count, array.size)) / array.size**0.5


def room(rng: np.random.Generator, latest_s: float = 100e-9) -> list[ChannelPath]:
    """Two near and two far paths in front of the array, 2 dB apart, each with a delay. The mean power is 1."""
    gains = 10 ** (-np.arange(4) / 10) * np.exp(2j * np.pi * rng.random(4))
    places = np.radians(rng.uniform(-35, 35, 4)), np.radians(rng.uniform(40, 140, 4))
    ranges_m = [*rng.uniform(3.4, 12, 2), np.inf, np.inf]
    each_path = zip(*places, ranges_m, gains / np.linalg.norm(gains), strict=True)
    return [ChannelPath(*each, delay_s=rng.uniform(0, latest_s)) for each in each_path]


@dataclass(frozen=True, eq=False)
class Sounder:
    """What is measured: these antennas, or beams formed from them, on one tone or on these."""

    array: Array
    antennas: IntArray
    tones: FloatArray | None = None
    weights: ComplexArray | None = None
    noise_var: float = NOISE_VAR

    def sweeps(self, scenes: Iterable[Sequence[ChannelPath]], each: int = 1, seed: int = 1) -> list[Snapshot]:
        """`each` noisy sweeps of every scene."""
        rng, snapshots = np.random.default_rng(seed), []
        for scene in scenes:
            clean = channel_of(scene, self.array, CARRIER_HZ, self.antennas, tone_offsets_hz=self.tones)
            clean = clean if self.weights is None else self.weights @ clean
            for values in clean + self.noise_var**0.5 * complex_normal(rng, each, *clean.shape):
                given = self.noise_var, None, self.tones, self.weights
                snapshots.append(Snapshot(self.array, self.antennas, values, CARRIER_HZ, *given))
        return snapshots

    def error(self, found: Estimate, scene: Sequence[ChannelPath]) -> float:
        """The NMSE over the whole array and all tones."""
        true = channel_of(scene, self.array, CARRIER_HZ, tone_offsets_hz=self.tones)
        return nmse(found.channel().ravel(), true.ravel())

    def bound(self, scene: Sequence[ChannelPath]) -> float:
        given = self.array, CARRIER_HZ, self.antennas, self.noise_var
        return physical_bound(scene, *given, tone_offsets_hz=self.tones, weights=self.weights).channel_nmse

    def record(self, path: Path, scenes: Sequence[Sequence[ChannelPath]], each: int = 1) -> Path:
        header = Header(
            self.array, self.antennas, CARRIER_HZ, "import", tone_offsets_hz=self.tones, weights=self.weights
        )
        snapshots = enumerate(self.sweeps(scenes, each))
        write_recording(path, header, [Sweep(n, n, CARRIER_HZ, one.values, one.noise_var) for n, one in snapshots])
        return path


PAPER_ARRAY = Array.half_wavelength(15, 155, CARRIER_HZ)
PAPER = Sounder(PAPER_ARRAY, cross(PAPER_ARRAY, 32))
WIDE = replace(PAPER, tones=comb(64, 400e6), noise_var=0.1)


def timed(cases: Mapping[str, tuple[Method, Sequence[Snapshot]]]) -> dict[str, tuple[float, list[Estimate]]]:
    """Each case's mean milliseconds a sweep on one core, and its estimates. Its first sweep also warms it up.

    The cases take turns, so that a change in the machine's load meets them alike.
    """
    seconds, estimates = dict.fromkeys(cases, 0.0), {name: list[Estimate]() for name in cases}
    with threadpool_limits(1):
        for method, snapshots in cases.values():
            method.estimate(snapshots[0])
        for turn in range(TURNS):
            for name, (method, snapshots) in cases.items():
                some = snapshots[turn * len(snapshots) // TURNS : (turn + 1) * len(snapshots) // TURNS]
                started_s = time.process_time()
                estimates[name] += [method.estimate(each) for each in some]
                seconds[name] += time.process_time() - started_s
    return {name: (1e3 * seconds[name] / len(estimates[name]), estimates[name]) for name in cases}


def median_db(ratios: Iterable[float]) -> float:
    return float(10 * np.log10(np.median(list(ratios))))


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
