"""Which elevation goes with which wave of the row: the paper's Algorithm 3."""

import math

import numpy as np

from estimator.arrays import ComplexArray, FloatArray, IntArray
from estimator.compiling import kernel
from estimator.paper.cross import Cross
from estimator.paper.nomp import Fit
from estimator.paper.refinement import wrapped, write_wave


def match_paths(cross: Cross, row: Fit, slopes: FloatArray) -> tuple[FloatArray, float]:
    """Give each wave of the row one of the vertical `slopes`, or NaN to drop it. Also returns the share explained.

    Each step takes the pair that most lowers the residual on the antennas off the row, for as long as one does.
    A slope may serve several waves. A line array has nothing to match: all its waves stay, at slope 0.
    """
    layout = cross.layout
    vertical, horizontal = cross.max_slopes
    slopes = np.ascontiguousarray(slopes)  # a strided one would compile the kernel a second time
    return _match(
        cross.values,
        cross.weights,
        layout.rows,
        layout.cols,
        layout.off_row,
        layout.middle,
        layout.array.shape,
        row.waves,
        row.gains,
        _candidates(row.waves, slopes, vertical, horizontal, layout.array.rows),
    )


@kernel
def _candidates(waves: FloatArray, slopes: FloatArray, vertical: float, horizontal: float, rows: int) -> FloatArray:
    """[waves, slopes]. A direction needs ux^2 + uz^2 <= 1, and the long row knows ux best, so uz gives way.

    It gives way by up to the column's beam width; a pair further off is NaN.
    """
    candidates = np.zeros((len(waves), len(slopes)))
    for k in range(len(waves)):
        steepest = vertical * math.sqrt(max(0.0, 1 - (waves[k, 0] / horizontal) ** 2))
        for e in range(len(slopes)):
            slope = wrapped(slopes[e])
            near_enough = abs(slope) <= steepest + 2 * math.pi / rows
            candidates[k, e] = min(max(slope, -steepest), steepest) if near_enough else math.nan
    return candidates


@kernel
def _match(
    values: ComplexArray,
    weights: FloatArray,
    rows: IntArray,
    cols: IntArray,
    off_row: IntArray,
    middle: int,
    shape: tuple[int, int],
    waves: FloatArray,
    gains: ComplexArray,
    candidates: FloatArray,
) -> tuple[FloatArray, float]:
    count, choices = candidates.shape
    across, up = np.zeros((count, shape[1]), np.complex128), np.zeros((count * choices, shape[0]), np.complex128)
    residual, matched = values.copy(), np.zeros(count)
    for k in range(count):
        matched[k] = math.nan
        write_wave(across[k], waves[k, 0], waves[k, 1])
        for e in range(choices):
            column = up[k * choices + e]
            write_wave(column, candidates[k, e], 0.0)
            to_row = column[middle].conjugate()  # the gains are those on the row, which may lie off the centre
            for m in range(len(column)):
                column[m] *= to_row
    for _ in range(count):
        best, largest = -1, 0.0 if len(off_row) else -1.0
        for pair in range(count * choices):
            k, fall = pair // choices, 0.0
            if math.isnan(matched[k]):
                for a in off_row:
                    if weights[a]:
                        wave = gains[k] * across[k, cols[a]] * up[pair, rows[a]]
                        fall += weights[a] * (wave.conjugate() * (residual[a] + residual[a] - wave)).real
                if fall > largest:
                    best, largest = pair, fall
        if best < 0:
            break
        k = best // choices
        matched[k] = candidates[k, best % choices]
        for a in range(len(rows)):
            residual[a] -= gains[k] * across[k, cols[a]] * up[best, rows[a]]
    left = total = 0.0
    for a in range(len(rows)):
        if weights[a]:
            left += weights[a] * (residual[a].real ** 2 + residual[a].imag ** 2)
            total += weights[a] * (values[a].real ** 2 + values[a].imag ** 2)
    return matched, max(0.0, 1 - left / total)
