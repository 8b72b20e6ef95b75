"""`joint` on 64 tones against SAGE on the same, and against polar OMP on one of them. One core, in one run.

Usage: python benchmarks/wideband.py [SCENES]. Exits with 1 if a figure misses its limit.
"""

import sys
from dataclasses import replace

import numpy as np
from harness import WIDE, median_db, report, room, timed

from estimator import Options, make_method

NEAREST_M = 3.4  # the two baselines are told it, which shortens their search
TRACKED = 25  # sweeps of each scene


def main(count: int = 40) -> bool:
    rng = np.random.default_rng(0)
    scenes = [room(rng) for _ in range(count)]
    narrow = replace(WIDE, tones=None)
    new, one_tone, told = WIDE.sweeps(scenes), narrow.sweeps(scenes), Options(True, NEAREST_M)
    results = timed(
        {
            "joint, tracking": (make_method(), WIDE.sweeps(scenes, TRACKED)),
            "joint": (make_method(options=Options(independent=True)), new),
            "sage": (make_method("sage", told), new),
            "polar-omp, one tone": (make_method("polar-omp", replace(told, max_paths=4)), one_tone),
        }
    )
    times_faster = {name: results["polar-omp, one tone"][0] / ms for name, (ms, _) in results.items()}
    print(
        "| Method | Median NMSE, dB | Mean NMSE, dB | ms a sweep | Times faster than `polar-omp` |\n" + "|---" * 5 + "|"
    )
    for name, (ms, estimates) in results.items():
        sounder, each = narrow if "one tone" in name else WIDE, len(estimates) // count
        errors = list(map(sounder.error, estimates[each - 1 :: each], scenes))
        print(f"| {name} | {_both_db(errors)} | {ms:.3g} | {times_faster[name]:.3g} |")
    print(f"| Cramér-Rao bound | {_both_db([WIDE.bound(scene) for scene in scenes])} | | |\n")
    holds = [
        report("joint against polar-omp, new scenes", times_faster["joint"], "times", least=2),
        report("joint against polar-omp, tracking", times_faster["joint, tracking"], "times", least=10),
        report("joint against sage, new scenes", times_faster["joint"] / times_faster["sage"], "times"),
    ]
    return all(holds)


def _both_db(ratios: list[float]) -> str:
    return f"{median_db(ratios):.1f} | {10 * np.log10(np.mean(ratios)):.1f}"


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
