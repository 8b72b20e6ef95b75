"""How near `joint` comes to the Cramér-Rao bound, and whether its error bars and false-alarm rate are true.

Usage: python benchmarks/accuracy.py [SCENES [SEED]]. Exits with 1 if a figure misses its limit.
"""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from harness import CARRIER_HZ, cross, report

from estimator import Array, ChannelPath, Estimate, Options, Snapshot, channel_of, make_method
from estimator.arrays import IntArray
from estimator.bounds.physical import physical_bound
from estimator.steering import nmse
from testbed.results.scoring import matches
from testbed.studies.scenes import RANGES_M, complex_normal, draw_paths, noise_var_at

PAPER = Array.half_wavelength(15, 155, CARRIER_HZ)
Trial = tuple[list[ChannelPath], Estimate]


@dataclass(frozen=True)
class Case:
    """The paper's scenes, with what differs."""

    array: Array = PAPER
    antennas: IntArray = field(default_factory=lambda: cross(PAPER, 32))
    snr_db: float = 20
    ranges_m: tuple[float, float] = RANGES_M
    draws: int = 1  # of four paths each
    noise_known: bool = True
    limits_db: tuple[float, float] = (0.3, 1.5)  # median, mean

    def scene(self, rng: np.random.Generator) -> list[ChannelPath]:
        paths = [path for _ in range(self.draws) for path in draw_paths(rng)]
        ranges_m = (rng.uniform(*self.ranges_m) if path.range_m < math.inf else math.inf for path in paths)
        return [
            replace(path, range_m=range_m, gain=path.gain / self.draws**0.5)
            for path, range_m in zip(paths, ranges_m, strict=True)
        ]

    def trials(self, count: int, rng: np.random.Generator) -> Iterator[Trial]:
        method, noise_var = make_method("joint", Options(independent=True)), noise_var_at(self.snr_db)
        for _ in range(count):
            paths = self.scene(rng)
            noise = noise_var**0.5 * complex_normal(rng, len(self.antennas))
            values = channel_of(paths, self.array, CARRIER_HZ, self.antennas) + noise
            given = noise_var if self.noise_known else None
            yield paths, method.estimate(Snapshot(self.array, self.antennas, values, CARRIER_HZ, given))


def some_of(array: Array, count: int) -> IntArray:
    return np.sort(np.random.default_rng(0).choice(array.size, count, replace=False))


SMALL, SQUARE = Array.half_wavelength(4, 16, CARRIER_HZ), Array.half_wavelength(32, 32, CARRIER_HZ)
UNEQUAL = replace(PAPER, spacing_m=(PAPER.spacing_m[0], 0.8 * PAPER.spacing_m[1]))
CASES = {
    "10 dB": Case(snr_db=10, limits_db=(0.3, 2)),
    "20 dB": Case(),
    "30 dB": Case(snr_db=30, limits_db=(0, 1)),
    "Noise unknown": Case(noise_known=False),
    "170 random antennas": Case(antennas=some_of(PAPER, 170), limits_db=(0, 1)),
    "1.5 to 5 m": Case(ranges_m=(1.5, 5)),
    "4x16, 40 random antennas": Case(SMALL, some_of(SMALL, 40), ranges_m=(0.2, 0.8)),
    "32x32, all antennas": Case(SQUARE, np.arange(SQUARE.size), ranges_m=(0.5, 3)),
    "Pitches of 0.5 and 0.4 wavelengths": Case(UNEQUAL),
    "Eight paths": Case(draws=2, limits_db=(0.5, 4)),
}


def against_bound(name: str, case: Case, trials: list[Trial]) -> Iterator[bool]:
    errors = [nmse(found.channel().ravel(), channel_of(paths, case.array, CARRIER_HZ)) for paths, found in trials]
    bounds = [
        physical_bound(paths, case.array, CARRIER_HZ, case.antennas, noise_var_at(case.snr_db)).channel_nmse
        for paths, _ in trials
    ]
    ratios = {"median": np.median(np.divide(errors, bounds)), "mean": np.mean(errors) / np.mean(bounds)}
    for (label, ratio), most in zip(ratios.items(), case.limits_db, strict=True):
        yield report(f"{name}: {label} over the bound", 10 * np.log10(ratio), "dB", most=most)


def trust(trials: list[Trial]) -> Iterator[bool]:
    yield report("The right number of paths", 100 * np.mean([len(t) == len(e.paths) for t, e in trials]), "%")
    pairs = [pair for paths, found in trials for pair in matches(found.paths, paths)]
    told = [math.isinf(found.range_m) == math.isinf(true.range_m) for found, true in pairs]
    yield report("Near told from far", 100 * np.mean(told), "%")
    for name in ("elevation_rad", "azimuth_rad", "range_m"):
        errors = [
            abs(getattr(found, name) - getattr(true, name)) / std
            for found, true in pairs
            if (std := getattr(found, name.replace("_", "_std_"))) and math.isfinite(getattr(true, name))
        ]
        yield report(f"{name} within its 95% interval", 100 * np.mean(np.less(errors, 1.96)), "%", least=92, most=97.5)


def figures(count: int = 1000, seed: int = 0) -> Iterator[bool]:
    rng = np.random.default_rng(seed)
    for name, case in CASES.items():
        yield from against_bound(name, case, list(case.trials(count, rng)))
    yield from trust(list(Case().trials(count, rng)))
    for known in (True, False):
        alarms = [bool(found.paths) for _, found in Case(draws=0, noise_known=known).trials(5 * count, rng)]
        yield report(f"Noise alone gives a path, level {'un' * (not known)}known", 100 * np.mean(alarms), "%", most=2)


if __name__ == "__main__":
    sys.exit(not all(list(figures(*map(int, sys.argv[1:])))))
