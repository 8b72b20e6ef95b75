"""The robust fit at the heart of over-the-air calibration.

    data[s, a] = common[s] * waves[s, a] * gains[a] + residual

A row is a sweep or a place, with its own unknown common gain and phase. With tones, each antenna has a column for each.
The two unknowns are solved in turn by weighted least squares. The weights trust a row, and a single reading, as far as
it agrees with the rest.
"""

import math
from dataclasses import dataclass

import numpy as np

from estimator.arrays import BoolArray, ComplexArray, FloatArray

_SOFT_ROUNDS = 12  # with weights that fall smoothly, to find the majority
_HARD_ROUNDS = 3  # with all but the outliers at full weight, to lose no accuracy
_OUTLYING_READING = 9.0  # squared residual over its variance; noise passes it once in 8000 readings
_OUTLYING_ROW = 10.0  # times the median row's variance
_HARMLESS_VARIANCE = 0.05  # a row has a level of 1
_ROUNDING_VARIANCE = 1e-14


@dataclass(frozen=True, eq=False)
class GainFit:
    gains: ComplexArray  # [antennas], NaN where no reading bears on it
    variance: FloatArray  # [antennas]: of the gains, from the scatter or else the given noise; 0 with neither
    outlying: BoolArray  # [rows]: those that disagree with the rest
    pulls: ComplexArray  # [rows, antennas]: how far each row's residual moves the gains


def fit_gains(data: ComplexArray, waves: ComplexArray, noise: FloatArray) -> GainFit:
    """All broadcast to [rows, antennas]. `data` has NaN where not measured; `noise` is its variance, 0 if unknown."""
    seen = _linked(np.isfinite(data))
    level = _median(abs(data), seen & (data != 0), axis=1)[:, None]
    data, noise = np.where(seen, data / level, 0), np.where(seen, noise / level**2, 0)
    common, gains = _first_guess(data, waves, seen)
    for done in range(_SOFT_ROUNDS + _HARD_ROUNDS):
        squares = abs(residual := data - common[:, None] * waves * gains) ** 2
        weights, outlying = _weights(squares, seen, soft=done < _SOFT_ROUNDS)
        common = np.sum(_solver(waves * gains, weights, axis=1) * data, axis=1)
        solver = _solver(common[:, None] * waves, weights, axis=0)
        gains = np.sum(solver * data, axis=0)
    count = np.count_nonzero(weights, axis=0)
    scatter = np.sum(abs(solver) ** 2 * squares, axis=0) * count / np.maximum(count - 1, 1)
    variance = np.maximum(scatter, np.sum(abs(solver) ** 2 * noise, axis=0))
    return GainFit(np.where(count > 0, gains, np.nan), variance, outlying | ~seen.any(axis=1), solver * residual)


def are_outlying(variances: FloatArray, usual: float) -> BoolArray:
    """Of rows whose level is 1, those with a residual that is both unusual and large."""
    return variances > max(_OUTLYING_ROW * usual, _HARMLESS_VARIANCE)


def _linked(seen: BoolArray) -> BoolArray:
    """Keep the rows that shared antennas tie to the best-measured one: the others' common phase cannot be known."""
    antennas = np.arange(seen.shape[1]) == np.argmax(seen.sum(axis=1) @ seen)
    while True:
        rows = seen @ antennas
        if np.array_equal(reached := rows @ seen, antennas):
            return seen & rows[:, None]
        antennas = reached


def _first_guess(data: ComplexArray, waves: ComplexArray, seen: BoolArray) -> tuple[ComplexArray, ComplexArray]:
    """Phases from the leading singular vectors of the readings' phases, and sizes from medians: no outlier rules."""
    left, _, right = np.linalg.svd(np.sign(data * waves.conj()), full_matrices=False)
    sizes = abs(data) / abs(waves)
    gain_sizes = _median(sizes, seen, axis=0)
    common_sizes = _median(sizes / np.where(gain_sizes > 0, gain_sizes, 1), seen & (gain_sizes > 0), axis=1)
    return np.exp(1j * np.angle(left[:, 0])) * common_sizes, np.exp(1j * np.angle(right[0])) * gain_sizes


def _weights(squares: FloatArray, seen: BoolArray, *, soft: bool) -> tuple[FloatArray, BoolArray]:
    """One over each reading's variance, less for an outlier; and which rows are outliers as a whole.

    No row or antenna is trusted more than the median one, or the fit would collapse onto it. The median of a complex
    Gaussian's squared size is ln 2 times its variance.
    """
    of_row = _median(squares, seen, axis=1) / math.log(2)
    usual = max(float(np.median(of_row[seen.any(axis=1)])), _ROUNDING_VARIANCE)
    outlying = are_outlying(of_row, usual)
    variance = np.maximum(of_row, usual)[:, None]
    variance = variance * np.maximum(_median(squares / variance, seen, axis=0) / math.log(2), 1)
    excess = squares / variance
    trust = (1 + excess / 3) ** -2 if soft else (excess < _OUTLYING_READING) & ~outlying[:, None]
    return seen * trust / variance, outlying


def _solver(basis: ComplexArray, weights: FloatArray, axis: int) -> ComplexArray:
    """The factors f for which sum(f * data) along `axis` is the x that minimises sum(weights |data - x basis|^2)."""
    energy = np.sum(weights * abs(basis) ** 2, axis=axis, keepdims=True)
    return weights * basis.conj() / np.where(energy > 0, energy, 1)


def _median(values: FloatArray, where: BoolArray, axis: int) -> FloatArray:
    """The median of the chosen values, or 1 where none is chosen. `np.nanmedian` is ten times slower."""
    ranked = np.sort(np.where(where, values, np.inf), axis=axis)
    count = where.sum(axis=axis, keepdims=True)
    middle = np.take_along_axis(ranked, (count - 1) // 2, axis) + np.take_along_axis(ranked, count // 2, axis)
    return np.where(count > 0, middle / 2, 1.0).squeeze(axis)
