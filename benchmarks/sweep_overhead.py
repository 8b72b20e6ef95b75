"""What a sweep costs beside the bare switch-and-rx() loop, on the same emulator. Exits with 1 above 1.3 times.

Usage: python benchmarks/sweep_overhead.py [RIG...], for rigs with GPO switches and an antenna on every port.
"""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from drivers.ad9361 import PILOT_COUNTS
from drivers.pyadi.chips import chips_of
from drivers.pyadi.connecting import connect
from drivers.pyadi.tuning import tune
from drivers.switches.settings import GpoSettings
from testbed.acquisition import open_live
from testbed.rig import Rig, load_rig

LIMIT = 1.3
ROUNDS, DWELLS_A_ROUND = 60, 256  # many short rounds in turn, so that a change of load meets both sides alike


@contextmanager
def emulator(preset: str) -> Iterator[str]:
    """In a process of its own, so that it does not share the interpreter's lock with what is timed."""
    command = [sys.executable, "-c", "from testbed.cli import main; main()", "emulate", "--rig", preset, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            assert process.stdout is not None
            yield process.stdout.readline().strip()
        finally:
            process.terminate()


def bare_sweep_s(rig: Rig, uri: str, sweeps: int) -> float:
    """Plain pyadi-iio: read-modify-write the GPO pins of each switch that must move, and call rx()."""
    board = connect(uri, rig.setup.model)
    tune(board, rig.setup)
    board.tx_enabled_channels, board.tx_cyclic_buffer = [0], True
    board.tx(PILOT_COUNTS * rig.setup.pilot_period())  # or the emulator would have less to do
    board.rx_buffer_size = rig.setup.block_samples
    board._rxadc.set_kernel_buffers_count(1)
    chips = [chips_of(board)[switch.chip] for switch in rig.tables.switch if isinstance(switch, GpoSettings)]
    for chip in chips:
        chip.reg_write(0x26, chip.reg_read(0x26) | 0x10)
    rng, ports = np.random.default_rng(0), [-1] * len(chips)
    board.rx()
    started_s = time.perf_counter()
    for _ in range(sweeps):
        for state in rng.permutation(len(rig.routes)):
            for switch, port in rig.routes[state]:
                if ports[switch] != port:
                    chips[switch].reg_write(0x27, chips[switch].reg_read(0x27) & 0x0F | port << 4)
                    ports[switch] = port
            board.rx()
    elapsed_s = time.perf_counter() - started_s
    board.rx_destroy_buffer()
    board.tx_destroy_buffer()
    return elapsed_s / sweeps


def our_sweep_s(rig: Rig, uri: str, sweeps: int) -> float:
    """Shuffle, switch, read back, receive, check and demodulate."""
    with open_live(rig, driver="iio", uri=uri, sweeps=sweeps + 1) as source:
        next(iter(source))
        started_s = time.perf_counter()
        count = sum(1 for _ in source)
        return (time.perf_counter() - started_s) / count


def main(presets: list[str]) -> int:
    ratios = []
    for preset in presets:
        rig = load_rig(preset)
        sweeps = DWELLS_A_ROUND // len(rig.routes)
        with emulator(preset) as uri:
            rounds = [(bare_sweep_s(rig, uri, sweeps), our_sweep_s(rig, uri, sweeps)) for _ in range(ROUNDS)]
        bare_ms, ours_ms = (1e3 * statistics.median(times) for times in zip(*rounds, strict=True))
        ratios.append(statistics.median(ours / bare for bare, ours in rounds))
        print(f"{preset}: bare {bare_ms:.2f} ms, ours {ours_ms:.2f} ms a sweep, ratio {ratios[-1]:.2f} (limit {LIMIT})")
    return int(max(ratios) > LIMIT)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or ["pluto-4x4", "fmcomms5-8x16", "pluto-wideband-4x4"]))
