"""How the command's time and memory grow, with its file I/O. Exits with 1 if a figure misses its limit.

Usage: python benchmarks/scaling.py. A sweep's time is a long run's less a short one's, the least of three tries each.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from harness import CARRIER_HZ, PAPER, WIDE, Cost, Sounder, cross, report, room, run

from estimator import Array
from testbed.studies.scenes import draw_paths

SHORT, TRIES, PAIRS = 10, 3, 5


def estimate(recording: Path, *flags: object, cores: int = 1, **environment: str) -> Cost:
    outputs = ("--json", recording.with_suffix(".jsonl"), "--force", "--quiet")
    return run("estimate", recording, *outputs, *flags, cores=cores, **environment)


def figures(folder: Path) -> Iterator[bool]:
    rng = np.random.default_rng(0)
    scenes = [draw_paths(rng) for _ in range(500)]
    large = Array.half_wavelength(47, 495, CARRIER_HZ)
    farther = [[replace(path, range_m=10 * path.range_m) for path in scene] for scene in scenes]  # as curved as before

    def recording(name: str, count: int, each: int = 1) -> Path:
        return PAPER.record(folder / f"{name}.h5", (scenes * 60)[:count], each)

    short, new, still = recording("short", SHORT), recording("new", 2000), recording("still", 20, 500)
    omp, long = recording("omp", 100), recording("long", 20_000)
    large_short, large_new = (
        Sounder(large, cross(large, 100)).record(folder / f"{n}.h5", farther[:n]) for n in (SHORT, 500)
    )
    omp_flags = ("--independent", "--method", "polar-omp", "--min-range-m", 3.4, "--max-paths", 4)
    cases: dict[str, tuple[Path, Path, int, tuple[object, ...]]] = {
        "polar-omp": (short, omp, 100, omp_flags),
        "new scenes": (short, new, 2000, ("--independent",)),
        "tracking": (short, still, 10_000, ()),
        "antenna": (short, new, 2000, ("--independent", "--method", "antenna")),
        "47x495": (large_short, large_new, 500, ("--independent",)),
    }
    yield report("First run, with compilation", estimate(short, NUMBA_CACHE_DIR=str(folder)).seconds, "s", most=60)
    # The cases take turns, so that a change in the machine's load meets them alike.
    tries = [
        {name: [estimate(each, *case[3]) for each in case[:2]] for name, case in cases.items()} for _ in range(TRIES)
    ]
    least = {name: np.min([[cost.seconds for cost in each[name]] for each in tries], axis=0) for name in cases}
    ms = {name: 1e3 * np.ptp(least[name]) / (cases[name][2] - SHORT) for name in cases}
    yield report(f"A later run of {SHORT} sweeps, start to end", least["tracking"][0], "s", most=2)
    for name, each_ms in ms.items():
        yield report(f"A sweep: {name}", each_ms, "ms")
    yield report("joint against polar-omp, new scenes", ms["polar-omp"] / ms["new scenes"], "times", least=20)
    yield report("joint against polar-omp, tracking", ms["polar-omp"] / ms["tracking"], "times", least=100)
    yield report("antenna against joint, new scenes", ms["new scenes"] / ms["antenna"], "times", least=1)
    yield report("A sweep at ten times the antennas", ms["47x495"] / ms["new scenes"], "times", most=15)
    yield report("Memory at ten times the antennas", tries[0]["47x495"][1].peak_mb, "MB", most=1000)
    pairs = [[estimate(long, "--independent", cores=cores) for cores in (1, 2)] for _ in range(PAIRS)]
    speed_up = float(np.median([one.seconds / two.seconds for one, two in pairs]))
    yield report("Two cores against one, 20,000 sweeps, start to end", speed_up, "times", least=1.7)
    yield report(
        "Memory at ten times the sweeps", pairs[0][0].peak_mb / tries[0]["new scenes"][1].peak_mb, "times", most=1.1
    )
    few, many = (estimate(WIDE.record(folder / f"wide{n}.h5", [room(rng)], n)).peak_mb for n in (200, 2000))
    yield report("Memory at ten times the sweeps, on 64 tones", many / few, "times", most=1.1)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        sys.exit(not all(list(figures(Path(scratch)))))
