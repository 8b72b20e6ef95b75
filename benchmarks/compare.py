"""Accuracy and time of every method and of two outside peers, in one run and on the same scenes. One core.

Usage: python benchmarks/compare.py [SCENES]. The peers come with: pip install ".[peers]".
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")

import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec

import numpy as np
from harness import CARRIER_HZ, NOISE_VAR, PAPER
from peers import CleanSc, DoaPyOmp

from estimator import ChannelPath, Estimate, Method, Options, Snapshot, channel_of, make_method
from estimator.arrays import ComplexArray
from estimator.methods import METHODS, POOLING_METHODS
from estimator.paths import coordinates_of
from estimator.steering import spherical
from testbed.studies.scenes import PATHS, RANGES_M, complex_normal, draw_paths

ARRAY, ANTENNAS = PAPER.array, PAPER.antennas
EMPTY = Snapshot(ARRAY, ANTENNAS, np.ones(len(ANTENNAS), complex), CARRIER_HZ, NOISE_VAR)
FADING_SWEEPS, TRACKED_SWEEPS = 200, 32
Trial = Callable[[], list[Estimate]]


class Contenders:
    def __init__(self) -> None:
        self._single: dict[str, Method] = {
            name: make_method(name, Options(independent=True)) for name in METHODS if name not in POOLING_METHODS
        }
        self._single["polar-omp"] = make_method("polar-omp", Options(True, RANGES_M[0], max_paths=PATHS))
        self._single["sage"] = make_method("sage", Options(True, RANGES_M[0]))
        self._clean_sc = None
        if find_spec("doa_py") and find_spec("acoular"):
            self._single["doa_py omp"] = DoaPyOmp(EMPTY, RANGES_M[0], PATHS)
            self._clean_sc = CleanSc(EMPTY, RANGES_M[0], PATHS)
        else:
            print('The peers are left out; for them: pip install ".[peers]"', file=sys.stderr)

    def trials(self, still: list[Snapshot], fading: ComplexArray) -> Iterator[tuple[str, Trial]]:
        """What is timed for each, once it has seen the earlier sweeps that it needs. The last estimate is scored."""

        def run(method: Method, snapshots: list[Snapshot]) -> list[Estimate]:
            return [method.estimate(each) for each in snapshots]

        for name, method in self._single.items():
            yield name, partial(run, method, still[-1:])
        tracker = make_method()
        run(tracker, still[:1])
        yield "joint, tracking", partial(run, tracker, still[1:])
        for name in sorted(POOLING_METHODS):
            pooler = make_method(name)
            run(pooler, [replace(EMPTY, values=values) for values in fading])
            yield name, partial(run, pooler, still[-1:])
        if clean_sc := self._clean_sc:
            yield "acoular CLEAN-SC", lambda: [clean_sc.estimate_after(fading, still[-1])]


def sweeps_of(paths: list[ChannelPath], rng: np.random.Generator) -> tuple[list[Snapshot], ComplexArray]:
    """Sweeps of the still scene, and [sweeps, antennas] in which its paths fade."""
    noise = NOISE_VAR**0.5 * complex_normal(rng, TRACKED_SWEEPS + FADING_SWEEPS, len(ANTENNAS))
    still = channel_of(paths, ARRAY, CARRIER_HZ, ANTENNAS) + noise[:TRACKED_SWEEPS]
    waves = spherical(ARRAY, CARRIER_HZ, coordinates_of(paths), ANTENNAS).T / PATHS**0.5
    fading = complex_normal(rng, FADING_SWEEPS, PATHS) @ waves + noise[TRACKED_SWEEPS:]
    return [replace(EMPTY, values=values) for values in still], fading


def main(scenes: int) -> None:
    rng, contenders = np.random.default_rng(0), Contenders()
    figures: dict[str, list[tuple[float, float]]] = defaultdict(list)
    warm = make_method(options=Options(independent=True))
    for snapshot in PAPER.sweeps([draw_paths(np.random.default_rng(seed)) for seed in range(500)]):
        warm.estimate(snapshot)  # some kernels load only when a rare scene needs them
    for _ in range(1 + scenes):  # the first only warms up
        paths = draw_paths(rng)
        figures["Cramér-Rao bound"].append((PAPER.bound(paths), np.nan))
        for name, trial in contenders.trials(*sweeps_of(paths, rng)):
            started_s = time.perf_counter()
            estimates = trial()
            each_s = (time.perf_counter() - started_s) / len(estimates)
            figures[name].append((PAPER.error(estimates[-1], paths), each_s))
    omp_s = np.mean(figures["polar-omp"][1:], axis=0)[1]
    print("| Method | Median NMSE, dB | Mean NMSE, dB | ms a sweep | Times faster than `polar-omp` |")
    print("|---" * 5 + "|")
    for name, rows in sorted(figures.items(), key=lambda each: np.median(each[1][1:], axis=0)[0]):
        errors, times_s = np.transpose(rows[1:])
        accuracy = f"{10 * np.log10(np.median(errors)):.1f} | {10 * np.log10(errors.mean()):.1f}"
        speed = " | " if np.isnan(times_s[0]) else f"{1e3 * times_s.mean():.3g} | {omp_s / times_s.mean():.3g}"
        print(f"| {name} | {accuracy} | {speed} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
