"""The weights of one subarray's beams. Each has a size of 1 or 0, and a reading is sum(weights * channel)."""

import math

import numpy as np

from drivers.beamformers.settings import Codebook
from estimator.arrays import ComplexArray, FloatArray, IntArray
from estimator.model.frame import Frame

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def whole_count(codebook: Codebook, antennas: int) -> int:
    """The beams that it takes to tell every antenna's signal."""
    return 2 ** (antennas - 1).bit_length() if codebook == "hadamard" else antennas


def weights_of(codebook: Codebook, phases: FloatArray, count: int) -> ComplexArray:
    """From the antennas' [antennas, 3] points, in radians of the carrier. -> [count, antennas]."""
    if codebook == "steered":
        return np.exp(-1j * _spread_directions(Frame.of(phases), count) @ (phases - phases.mean(axis=0)).T)
    whole = whole_count(codebook, len(phases))
    rows: IntArray = np.arange(count) % whole
    columns: IntArray = np.arange(len(phases))
    if count < whole:  # the first few rows would hear only some directions; a random few hear all
        rows, columns = _shuffled(whole, 0)[:count], _shuffled(whole, 1)[: len(phases)]
    if codebook == "elements":
        return (rows[:, None] == columns).astype(complex)
    return np.where(np.bitwise_count(rows[:, None] & columns) % 2, -1, 1).astype(complex)


def rounded(weights: ComplexArray, phase_bits: int) -> ComplexArray:
    step = math.tau / 2**phase_bits
    return abs(weights) * np.exp(1j * step * np.rint(np.angle(weights) / step))


def _spread_directions(frame: Frame, count: int) -> FloatArray:
    """Evenly over what the array can see: along a line, or on a spiral over a disc or a sphere. -> [count, 3]."""
    shares, turns = (np.arange(count) + 0.5) / count, np.exp(1j * _GOLDEN_ANGLE * np.arange(count))
    along = 2 * shares - 1
    if frame.seen < 2:
        return np.outer(along, frame.axes[0])
    across = turns * np.sqrt(shares if frame.seen == 2 else 1 - along**2)
    return frame.completed(np.c_[across.real, across.imag, along]) @ frame.axes


def _shuffled(count: int, seed: int) -> IntArray:
    """From raw bits, which NumPy keeps the same between versions."""
    return np.argsort(np.random.PCG64(seed).random_raw(count), kind="stable")
