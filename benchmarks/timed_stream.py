"""Whether one core demodulates a timed switch at 20 MS/s, from a HackRF's file to a recording. Exits with 1 if not.

Usage: python benchmarks/timed_stream.py
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import report

from testbed.acquisition.timed.importing import import_stream
from testbed.rig import load_rig, parse_rig

RATE_HZ, SECONDS, ROUNDS = 20e6, 1, 5


def write_stream(path: Path, sequence: list[int], dwell: float) -> None:
    """8-bit samples at 10 dB, from a switch whose clock is 40 ppm fast."""
    rng = np.random.default_rng(0)
    values = np.r_[30 * np.exp(2j * np.pi * rng.random(16)), 0][sequence]
    with path.open("wb") as file:
        for numbers in np.arange(SECONDS * RATE_HZ).reshape(100, -1):
            heard = values.take((numbers * 1.00004 // dwell).astype(int) % len(values)) * np.exp(0.09j * numbers)
            (heard.view(float) + rng.normal(0, 6.7, 2 * len(heard))).round().astype(np.int8).tofile(file)


def main() -> int:
    preset, holds = load_rig("pluto-timed-4x4"), []
    for dwell_us in 10, 50:
        text = preset.text.replace("= 2e6", f"= {RATE_HZ}").replace("= 50e-6", f"= {dwell_us}e-6")
        rig, seconds = parse_rig(text.replace("= 250e3", "= 400e3"), "rig"), []
        assert rig.cycle is not None
        with tempfile.TemporaryDirectory() as folder:
            write_stream(path := Path(folder, "iq.cs8"), rig.cycle.ports.tolist(), rig.cycle.dwell)
            for _ in range(ROUNDS):
                started_s = time.process_time()
                summary = import_stream(path, Path(folder, "out.h5"), rig, force=True)
                seconds.append(time.process_time() - started_s)
        rate = SECONDS * RATE_HZ / float(np.median(seconds)) / 1e6
        holds.append(report(f"dwells of {dwell_us} us: {summary['sweeps']}", rate, "MS/s", least=RATE_HZ / 1e6))
    return int(not all(holds))


if __name__ == "__main__":
    sys.exit(main())
