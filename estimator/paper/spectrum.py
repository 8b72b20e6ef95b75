"""The coarse search of NOMP: the peak of a line's fractional Fourier spectrum.

On a uniform line each order of the transform is a multiplication by a chirp and an FFT. The plain DFT is chirp 0.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from estimator.arrays import ComplexArray, FloatArray
from estimator.compiling import kernel
from estimator.errors import InputError

OVERSAMPLING = 3  # at least; the FFT's length is the next power of two
CHIRP_STEP_RAD = 2.0  # at the end of the line; a wave midway between two chirps loses 0.4 dB
MAX_CELLS = 2**24


@dataclass(frozen=True, slots=True, eq=False)
class Grid:
    """The slopes and chirps at which the spectrum is taken."""

    slopes: FloatArray  # [bins], in the bit-reversed order that the FFT leaves
    chirps: FloatArray  # [orders]
    dechirps: ComplexArray  # [antennas, orders]
    twiddles: ComplexArray  # [bins / 2]

    def peak(self, line: ComplexArray, weights: FloatArray, max_slope: float) -> tuple[float, float]:
        """The slope and chirp that maximise |sum_n weights[n] line[n] exp(-j (n slope - n^2 chirp))|."""
        spectrum = _spectrum(line, weights, self.dechirps, self.twiddles, self.slopes, max_slope)
        at_bin, at_order = divmod(int(spectrum.argmax()), len(self.chirps))
        return self.slopes[at_bin], self.chirps[at_order]


def published_max_chirp(size: int) -> float:
    """The chirp of the paper's lowest order, 1/2, at its oversampling of 4: pi cot(pi / 4) / (4 size)."""
    return math.pi / (4 * size)


def grid_for(size: int, max_chirp: float) -> Grid:
    """A grid for a line of `size` antennas that reaches `max_chirp`, or the chirp that sweeps the whole band."""
    edge_rad = min(max_chirp, math.pi / size) * ((size - 1) / 2) ** 2
    return _grid(size, 1 + math.ceil(edge_rad / CHIRP_STEP_RAD - 0.5))


@functools.lru_cache(maxsize=32)
def _grid(size: int, orders: int) -> Grid:
    bins = 2 ** math.ceil(math.log2(OVERSAMPLING * size))
    if bins * orders > MAX_CELLS:
        raise InputError(f"a row of {size} antennas is too long to search this near; raise --min-range-m, or use joint")
    turns = np.zeros(1)
    while len(turns) < bins:
        turns = np.r_[turns, turns + 0.5 / len(turns)]
    chirps = np.arange(orders) * CHIRP_STEP_RAD / ((size - 1) / 2) ** 2
    dechirps = np.exp(1j * np.outer((np.arange(size) - (size - 1) / 2) ** 2, chirps))
    twiddles = np.exp(-2j * np.pi * turns[::2])
    return Grid(2 * np.pi * (turns - (turns >= 0.5)), chirps, dechirps.astype("F"), twiddles.astype("F"))


@kernel
def _spectrum(
    line: ComplexArray,
    weights: FloatArray,
    dechirps: ComplexArray,
    twiddles: ComplexArray,
    slopes: FloatArray,
    max_slope: float,
) -> FloatArray:
    """The power in each cell of the flattened [bins, orders] grid, up to a common factor; 0 past end-fire."""
    size, orders = dechirps.shape
    real, imag = np.zeros(len(slopes) * orders, np.float32), np.zeros(len(slopes) * orders, np.float32)
    energy = 1e-300
    for n in range(size):
        energy += weights[n] ** 2 * (line[n].real ** 2 + line[n].imag ** 2)
    for n in range(size):
        sample = np.complex64(line[n] * (weights[n] / math.sqrt(energy)))  # single precision needs a scale near 1
        for order in range(orders):
            value = sample * dechirps[n, order]
            real[n * orders + order], imag[n * orders + order] = value.real, value.imag
    _fft_side_by_side(real, imag, twiddles)
    for cell in range(len(real)):
        real[cell] = real[cell] ** 2 + imag[cell] ** 2
    for at_bin in range(len(slopes)):
        if abs(slopes[at_bin]) > max_slope:
            for order in range(orders):
                real[at_bin * orders + order] = 0
    return real


@kernel
def _fft_side_by_side(real: FloatArray, imag: FloatArray, twiddles: ComplexArray) -> None:
    """In place, the FFT down each column of a flattened [bins, orders] table; the bins end up bit-reversed.

    A library FFT costs twice this at these sizes, since here each butterfly spans all orders in one vector.
    """
    blocks = 1
    while blocks <= len(twiddles):
        half = len(real) // (2 * blocks)
        for block in range(blocks):
            cos, sin, middle = twiddles[block].real, twiddles[block].imag, (2 * block + 1) * half
            low_real, high_real = real[middle - half : middle], real[middle : middle + half]
            low_imag, high_imag = imag[middle - half : middle], imag[middle : middle + half]
            for i in range(half):
                turned_real, turned_imag = (
                    cos * high_real[i] - sin * high_imag[i],
                    cos * high_imag[i] + sin * high_real[i],
                )
                kept_real, kept_imag = low_real[i], low_imag[i]
                low_real[i], low_imag[i] = kept_real + turned_real, kept_imag + turned_imag
                high_real[i], high_imag[i] = kept_real - turned_real, kept_imag - turned_imag
        blocks *= 2
