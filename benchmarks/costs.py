"""What faults and size cost `joint`: each case against a clean or a small one, in the same run and on one core.

Usage: python benchmarks/costs.py [SCENES]. Exits with 1 if a figure misses its limit.
"""

import sys
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from harness import CARRIER_HZ, PAPER, WIDE, Sounder, comb, cross, median_db, report, room, timed, two_bit_beams

from estimator import Array, ChannelPath, Method, Options, Snapshot, Visibility, make_method

FAULTS = {"5% dead": (10, 0), "3% reversed": (6, -1), "One 40 dB too high": (1, 100)}  # antennas, and their factor
TRACKED = 100  # sweeps of each scene
Scenes = list[list[ChannelPath]]


def cold() -> Method:
    return make_method(options=Options(independent=True))


def dropouts(scenes: Scenes, rng: np.random.Generator) -> Iterator[bool]:
    whole = PAPER.sweeps(scenes, TRACKED)
    holed = [
        replace(each, values=np.where(rng.random(each.values.shape) < 0.01, np.nan, each.values)) for each in whole
    ]
    results = timed({"whole": (make_method(), whole), "holed": (make_method(), holed)})
    yield report(
        "Tracking with 1% of the readings missing: time", results["holed"][0] / results["whole"][0], "times", most=1.6
    )


def shadowed(scene: list[ChannelPath], rng: np.random.Generator) -> list[ChannelPath]:
    """The strongest path is 15 dB down on 20 to 45% of the array's width, at either end."""
    width_m = float(np.ptp(PAPER.array.points()[:, 0]))
    visible = Visibility((rng.choice([-1.0, 1.0]), 0, 0), (rng.uniform(0.2, 0.45) - 0.5) * width_m, width_m / 100, 0.18)
    return [replace(scene[0], visible=visible), *scene[1:]]


def faults(scenes: Scenes, rng: np.random.Generator) -> Iterator[bool]:
    clean, in_shadow = PAPER.sweeps(scenes), [shadowed(scene, rng) for scene in scenes]
    cases = {"Clean": clean, "A shadow": PAPER.sweeps(in_shadow)}
    for name, (count, factor) in FAULTS.items():
        gains = np.where(rng.permutation(len(PAPER.antennas)) < count, factor, 1)
        signals = replace(PAPER, noise_var=0).sweeps(scenes)
        cases[name] = [
            replace(one, values=one.values + (gains - 1) * pure.values)
            for one, pure in zip(clean, signals, strict=True)
        ]
    results = timed({name: (cold(), snapshots) for name, snapshots in cases.items()})
    for name, (ms, estimates) in results.items():
        errors = map(PAPER.error, estimates, in_shadow if name == "A shadow" else scenes)
        yield report(f"{name}: median NMSE", median_db(errors), "dB", most=-27)
        if name != "Clean":
            yield report(f"{name}: time", ms / results["Clean"][0], "times", most=4)


def peak_bytes(snapshot: Snapshot) -> int:
    """What a new method allocates for its first sweep, without the interpreter and the libraries."""
    tracemalloc.start()
    cold().estimate(snapshot)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def sizes(scenes: Scenes) -> Iterator[bool]:
    def whole(rows: int, cols: int, beams: int = 0) -> Sounder:
        array = Array.half_wavelength(rows, cols, CARRIER_HZ)
        return Sounder(array, np.arange(array.size), weights=two_bit_beams(beams, array) if beams else None)

    large = Array.half_wavelength(47, 495, CARRIER_HZ)
    pairs = {
        "tones, 64 to 640": (WIDE, replace(WIDE, tones=comb(640, 400e6))),
        "antennas, 8x16 to 25x51": (whole(8, 16), whole(25, 51)),
        "antennas, 15x155 to 47x495": (PAPER, Sounder(large, cross(large, 100))),
        "beams, 64 to 640": (whole(16, 48, 64), whole(16, 48, 640)),
    }
    farther = [[replace(path, range_m=10 * path.range_m) for path in scene] for scene in scenes]  # as curved as before
    for name, pair in pairs.items():
        few, many = (sounder.sweeps(farther if sounder.array == large else scenes) for sounder in pair)
        results = timed({"few": (cold(), few), "many": (cold(), many)})
        yield report(f"Ten times the {name}: time", results["many"][0] / results["few"][0], "times", most=15)
        yield report(f"Ten times the {name}: memory", peak_bytes(many[0]) / peak_bytes(few[0]), "times", most=12)


def figures(count: int = 100) -> Iterator[bool]:
    rng = np.random.default_rng(0)
    scenes = [room(rng) for _ in range(count)]
    yield from dropouts(scenes[: count // 4 + 1], rng)
    yield from faults(scenes, rng)
    yield from sizes(scenes[: count // 4 + 1])


if __name__ == "__main__":
    sys.exit(not all(list(figures(*map(int, sys.argv[1:])))))
