"""The residual of given paths, and the normal equations for a step from them, as kernels.

The tones are taken one at a time, so the memory does not grow with them and the work stays in the cache.
"""

import numpy as np

from estimator.arrays import FloatArray, IntArray
from estimator.compiling import kernel
from estimator.joint.fit.algebra import add_products, dot
from estimator.joint.fit.layout import BY_FIRST, BY_IM, BY_RE, DELAY, GAIN_IM, GAIN_RE, Model
from estimator.joint.fit.waves import describe, on_tone


@kernel
def linearise(
    model: Model,
    weights: FloatArray,
    data: FloatArray,
    paths: FloatArray,
    starts: IntArray,
    residual: FloatArray,
    gradient: FloatArray,
    matrix: FloatArray,
) -> float:
    """Fill `residual` with data less model, `gradient` with J r, and `matrix`, unless it is empty, with J J^T.

    `weights` [F, M] whiten the readings, and `data` [F, 2 M] is whitened. Path k's unknowns run from `starts[k]` to
    `starts[k + 1]`. Returns the residual's energy.
    """
    count, size, mixes = model.points.shape[1], starts[-1], len(model.front_end) > 0
    shapes, slopes = np.empty((len(paths), 3, count)), np.empty((size, 3, count))
    for k in range(len(paths)):
        describe(model, paths[k], shapes[k], slopes[starts[k] : starts[k + 1]])
    at_antennas, ones = np.empty((size, 2 * count)), np.ones(count * mixes)
    jacobian = np.empty((size, data.shape[1])) if mixes else at_antennas
    energy, gradient[:], matrix[:] = 0.0, 0.0, 0.0
    for f, tone in enumerate(model.tones):
        for k in range(len(paths)):
            on_tone(shapes[k], tone, paths[k, DELAY], ones if mixes else weights[f], at_antennas[starts[k]])
            _derivatives(paths[k, GAIN_RE], paths[k, GAIN_IM], tone, slopes, at_antennas, starts[k], starts[k + 1])
        if mixes:
            _mix(model.front_end[f % len(model.front_end)], weights[f], at_antennas, jacobian)
        left = residual[f]
        for m in range(len(left)):
            left[m] = data[f, m]
        for k in range(len(paths)):
            re, im, first = paths[k, GAIN_RE], paths[k, GAIN_IM], starts[k]
            for m in range(len(left)):
                left[m] -= re * jacobian[first + BY_RE, m] + im * jacobian[first + BY_IM, m]
        energy += dot(left, left)
        for i in range(size):
            gradient[i] += dot(jacobian[i], left)
        if len(matrix):
            add_products(jacobian, jacobian, matrix, True)
    for i in range(len(matrix)):
        for j in range(i):
            matrix[j, i] = matrix[i, j]
    return energy


@kernel
def _derivatives(re: float, im: float, tone: float, slopes: FloatArray, rows: FloatArray, first: int, end: int) -> None:
    """Fill one path's rows, from its wave in the first of them and its gain (re, im)."""
    count = slopes.shape[2]
    wave_re, wave_im = rows[first, :count], rows[first, count:]
    out_re, out_im = rows[first + BY_IM, :count], rows[first + BY_IM, count:]
    for n in range(count):
        out_re[n], out_im[n] = -wave_im[n], wave_re[n]
    for i in range(first + BY_FIRST, end):
        out_re, out_im = rows[i, :count], rows[i, count:]
        for n in range(count):
            slope = complex(slopes[i, 0, n], slopes[i, 1, n] + tone * slopes[i, 2, n])
            slope *= complex(re, im) * complex(wave_re[n], wave_im[n])
            out_re[n], out_im[n] = slope.real, slope.imag


@kernel
def _mix(front_end: FloatArray, weights: FloatArray, at_antennas: FloatArray, readings: FloatArray) -> None:
    readings[:] = 0.0
    add_products(at_antennas, front_end, readings, False)
    for i in range(len(readings)):
        for m in range(len(weights)):
            readings[i, m] *= weights[m]
            readings[i, len(weights) + m] *= weights[m]
