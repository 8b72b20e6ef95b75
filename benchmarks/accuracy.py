"""How near `joint` comes to the Cramér-Rao bound, and whether its error bars and false-alarm rate are true.

Usage: python benchmarks/accuracy.py [SCENES [SEED]]. Exits with 1 if a figure misses its limit.
"""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from harness import CARRIER_HZ, PAPER, WIDE, Sounder, comb, cross, median_db, report, two_bit_beams

from estimator import Array, ChannelPath, Estimate, Options, make_method
from estimator.geometry import LIGHT_M_S
from testbed.results.scoring import matches
from testbed.studies.scenes import RANGES_M, draw_paths

WAVELENGTH_M = LIGHT_M_S / CARRIER_HZ
Trial = tuple[list[ChannelPath], Estimate]


@dataclass(frozen=True)
class Case:
    """The paper's scenes, with what differs."""

    sounder: Sounder = PAPER
    ranges_m: tuple[float, float] = RANGES_M
    draws: int = 1  # of four paths each
    noise_known: bool = True
    limits_db: tuple[float, float] = (0.3, 1.5)  # median, mean
    all_round: bool = False
    share: float = 1.0  # of the scenes, for a case that is slow

    def scene(self, rng: np.random.Generator) -> list[ChannelPath]:
        paths = [path for _ in range(self.draws) for path in draw_paths(rng)]
        ranges_m = (rng.uniform(*self.ranges_m) if path.range_m < math.inf else math.inf for path in paths)
        return [
            replace(
                path,
                azimuth_rad=rng.uniform(0, math.tau) if self.all_round else path.azimuth_rad,
                range_m=range_m,
                gain=path.gain / self.draws**0.5,
                delay_s=None if self.sounder.tones is None else rng.uniform(0, 100e-9),
            )
            for path, range_m in zip(paths, ranges_m, strict=True)
        ]

    def trials(self, count: int, rng: np.random.Generator) -> list[Trial]:
        method = make_method("joint", Options(independent=True))
        scenes = [self.scene(rng) for _ in range(math.ceil(self.share * count))]
        snapshots = self.sounder.sweeps(scenes, seed=int(rng.integers(2**32)))
        told = snapshots if self.noise_known else [replace(each, noise_var=None) for each in snapshots]
        return list(zip(scenes, map(method.estimate, told), strict=True))


def some_of(array: Array, count: int) -> Sounder:
    return Sounder(array, np.sort(np.random.default_rng(0).choice(array.size, count, replace=False)))


def grid(rows: int, cols: int) -> Sounder:
    return Sounder(Array.half_wavelength(rows, cols, CARRIER_HZ), np.arange(rows * cols))


def free(wavelengths: list[tuple[float, float, float]]) -> Sounder:
    return Sounder(Array.from_positions(WAVELENGTH_M * np.array(wavelengths)), np.arange(len(wavelengths)))


def rings(count: int, radius: float, heights: list[float]) -> Sounder:
    turns = np.arange(count) * math.tau / count
    return free([(radius * math.cos(turn), radius * math.sin(turn), z) for z in heights for turn in turns])


UNEQUAL = replace(PAPER.array, spacing_m=(WAVELENGTH_M / 2, 0.4 * WAVELENGTH_M))
SPIRAL = free([(0.6 * n**0.5 * math.cos(2.4 * n), 0, 0.6 * n**0.5 * math.sin(2.4 * n)) for n in range(64)])
BEAMS = replace(grid(8, 32), weights=two_bit_beams(64, grid(8, 32).array))
GENERAL = Case(ranges_m=(0.3, 1), limits_db=(0.5, math.inf), share=0.2)
CASES = {
    "10 dB": Case(replace(PAPER, noise_var=0.1), limits_db=(0.3, 2)),
    "20 dB": Case(),
    "30 dB": Case(replace(PAPER, noise_var=0.001), limits_db=(0, 1)),
    "Noise unknown": Case(noise_known=False),
    "170 random antennas": Case(some_of(PAPER.array, 170), limits_db=(0, 1)),
    "1.5 to 5 m": Case(ranges_m=(1.5, 5)),
    "4x16, 40 random antennas": Case(some_of(grid(4, 16).array, 40), ranges_m=(0.2, 0.8)),
    "32x32, all antennas": Case(grid(32, 32), ranges_m=(0.5, 3)),
    "Pitches of 0.5 and 0.4 wavelengths": Case(Sounder(UNEQUAL, cross(UNEQUAL, 32))),
    "Eight paths": Case(draws=2, limits_db=(0.5, 4)),
    "64 tones, 10 dB": replace(GENERAL, sounder=WIDE, ranges_m=RANGES_M, share=0.1),
    "4x4, 48 tones, eight paths": replace(GENERAL, sounder=replace(grid(4, 4), tones=comb(48, 200e6)), draws=2),
    "Level ring of 32": replace(GENERAL, sounder=rings(32, 2.4, [0]), all_round=True),
    "Sparse spiral of 64": replace(GENERAL, sounder=SPIRAL),
    "Cylinder of 64, 16 tones": replace(
        GENERAL, sounder=replace(rings(16, 1.2, [0, 0.5, 1, 1.5]), tones=comb(16, 100e6)), all_round=True
    ),
    "8x32 through 64 beams": replace(GENERAL, sounder=BEAMS),
    "The same on 16 tones": replace(GENERAL, sounder=replace(BEAMS, tones=comb(16, 100e6)), share=0.1),
}


def against_bound(name: str, case: Case, trials: list[Trial]) -> Iterator[bool]:
    errors, bounds = np.transpose(
        [(case.sounder.error(found, paths), case.sounder.bound(paths)) for paths, found in trials]
    )
    excess_db = {"median": median_db(errors / bounds), "mean": 10 * np.log10(errors.mean() / bounds.mean())}
    for (label, each_db), most in zip(excess_db.items(), case.limits_db, strict=True):
        yield report(f"{name}: {label} over the bound", each_db, "dB", most=most)


def coverage(name: str, pairs: list[tuple[ChannelPath, ChannelPath]]) -> bool:
    errors = [
        abs(getattr(found, name) - getattr(true, name)) / std
        for found, true in pairs
        if (std := getattr(found, name.replace("_", "_std_"))) and math.isfinite(getattr(true, name))
    ]
    return report(f"{name} within its 95% interval", 100 * np.mean(np.less(errors, 1.96)), "%", least=92, most=97.5)


def trust(trials: list[Trial]) -> Iterator[bool]:
    yield report("The right number of paths", 100 * np.mean([len(t) == len(e.paths) for t, e in trials]), "%")
    pairs = [pair for paths, found in trials for pair in matches(found.paths, paths)]
    told = [math.isinf(found.range_m) == math.isinf(true.range_m) for found, true in pairs]
    yield report("Near told from far", 100 * np.mean(told), "%")
    for name in ("elevation_rad", "azimuth_rad", "range_m"):
        yield coverage(name, pairs)


def figures(count: int = 1000, seed: int = 0) -> Iterator[bool]:
    rng = np.random.default_rng(seed)
    for name, case in CASES.items():
        yield from against_bound(name, case, case.trials(count, rng))
    yield from trust(Case().trials(count, rng))
    wide = Case(WIDE, share=0.2).trials(count, rng)
    yield coverage("delay_s", [pair for paths, found in wide for pair in matches(found.paths, paths)])
    for known in (True, False):
        alarms = [bool(found.paths) for _, found in Case(draws=0, noise_known=known).trials(5 * count, rng)]
        yield report(f"Noise alone gives a path, level {'un' * (not known)}known", 100 * np.mean(alarms), "%", most=2)


if __name__ == "__main__":
    sys.exit(not all(list(figures(*map(int, sys.argv[1:])))))
