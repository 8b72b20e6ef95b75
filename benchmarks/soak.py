"""Captures and estimates 100,000 sweeps on a small rig, and checks that memory stays flat and no sweep is lost.

Usage: python benchmarks/soak.py
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from harness import report, run

from testbed import Recording


def soak(folder: Path, sweeps: int) -> tuple[float, float, int]:
    """The peak memory of the capture and of a later estimate, and the number of sweeps that either lacks."""
    recording, lines = folder / f"{sweeps}.h5", folder / f"{sweeps}.jsonl"
    flags = ("--rig", "pluto-4x4", "--sweeps", sweeps, "--sweeps-per-file", 10_000, "--json", lines)
    capture_mb = run("capture", recording, *flags, cores=2).peak_mb
    with Recording(recording) as source, lines.open() as file:
        missing = 2 * sweeps - sum(1 for _ in source) - sum(1 for _ in file)
    return capture_mb, run("estimate", recording).peak_mb, missing


def main(folder: Path) -> bool:
    soak(folder, 10)  # so that compilation is not measured
    short, long = soak(folder, 10_000), soak(folder, 100_000)
    figures = [
        report("capture: peak memory at 100,000 sweeps", long[0], "MB"),
        report("capture: against that at 10,000", long[0] / short[0], "times", most=1.1),
        report("estimate: peak memory at 100,000 sweeps", long[1], "MB"),
        report("estimate: against that at 10,000", long[1] / short[1], "times", most=1.1),
        report("Sweeps missing from the recording or the JSON", long[2], "", most=0),
    ]
    return all(figures)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        sys.exit(not main(Path(scratch)))
