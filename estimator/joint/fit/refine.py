"""Levenberg-Marquardt on all paths at once.

It minimises |r|^2 (1 + sum |g|^2 / count) on data of unit mean power. The second factor is a weak prior on the gains,
which keeps two close paths from growing huge and opposite; it vanishes with the noise.
"""

import math

import numpy as np

from estimator.arrays import FloatArray, IntArray
from estimator.compiling import kernel
from estimator.joint.fit.algebra import cholesky, dot, inverse_blocks, solve
from estimator.joint.fit.equations import linearise
from estimator.joint.fit.layout import (
    BY_DELAY,
    BY_DEPTH,
    BY_EDGE,
    BY_FIRST,
    BY_IM,
    BY_RANGE,
    BY_RE,
    BY_SECOND,
    DEPTH,
    EDGE_WIDTH,
    FAR,
    GAIN_IM,
    GAIN_RE,
    INVERSE_RANGE,
    LEVEL,
    Model,
)
from estimator.joint.fit.steps import HELD, bounded_step, moved

_MAX_STEPS = 60
_IMPATIENCE = 1.5  # the tolerance grows by this with each step: a fit that crawls is following scatter
_MAX_TOLERANCE = 0.002  # of the residual's energy
_HOPE = 20  # steps like the next one, within which a goal must lie
_STALL = 3  # steps, over which the gain so far is judged too: at end-fire they promise much and bring little
_SHORT_STEP = 25.0  # in noise variances: after a step that gains less, the last matrix serves once more
ENERGY_FLOOR = 1e-13  # per reading: the rounding of single-precision data


@kernel
def refine(
    model: Model,
    weights: FloatArray,
    data: FloatArray,
    count: int,
    start: FloatArray,
    hold: bool,
    tolerance: float,
    goal: float,
) -> tuple[FloatArray, FloatArray, float, float, FloatArray, FloatArray]:
    """Fit K paths from `start` to `count` readings. Their FAR and LEVEL marks count only with `hold`.

    It stops when a step would gain less than `tolerance` noise variances, or too little to bring the energy to `goal`.

    Returns the paths, the residual, its energy, the complex degrees of freedom that the fit took, each path's
    covariance for unit noise variance, and the [4, K] figures of `_weigh`.
    """
    starts, trial = _starts(model, start), start.copy()
    size, gains_first = starts[-1], False
    for k in range(len(trial)):
        trial[k, FAR], trial[k, LEVEL] = hold * trial[k, FAR], hold * trial[k, LEVEL]
        gains_first |= trial[k, GAIN_RE] == 0
    paths = trial = moved(model, trial, starts, np.zeros(size))
    residual, gradient, matrix = np.empty(data.shape), np.empty(size), np.empty((size, size))
    trial_residual, trial_gradient = np.empty(data.shape), np.empty(size)
    cost, energy, damping, new_matrix, least_gain = math.inf, 0.0, 1e-4, True, tolerance / count
    earlier = math.inf
    for number in range(_MAX_STEPS):
        # A path with no gain has no slopes either, so a first, cheap pass solves for the gains alone.
        unknowns = np.arange(0, 2 * len(trial) + 1, 2) if gains_first else starts
        trial_matrix = np.empty((unknowns[-1] * new_matrix, unknowns[-1] * new_matrix))
        trial_energy = linearise(model, weights, data, trial, unknowns, trial_residual, trial_gradient, trial_matrix)
        trial_energy += ENERGY_FLOOR * count
        if gains_first:
            _solve_gains(trial, trial_matrix, trial_gradient)
            gains_first = False
            continue
        trial_cost = trial_energy * (1 + _power(trial) / count)
        if trial_cost < cost or cost == math.inf:
            paths, cost, energy, damping = trial, trial_cost, trial_energy, damping / 8
            residual, trial_residual, gradient, trial_gradient = trial_residual, residual, trial_gradient, gradient
            _add_priors(model, paths, starts, energy / (count + _power(paths)), gradient, trial_matrix)
            matrix = trial_matrix if new_matrix else matrix
        else:
            damping = max(10 * damping, 1e-3)
        if number % _STALL == 1:
            if (earlier - energy) / _STALL < (energy - goal) / _HOPE:
                break
            earlier = energy
        step = bounded_step(model, matrix, gradient, paths, starts, damping)
        promised = 2 * dot(step, gradient)
        for i in range(size):
            promised -= step[i] * dot(matrix[i], step)
        if not abs(promised) >= max(least_gain * energy, (energy - goal) / _HOPE):
            break
        least_gain = max(least_gain, min(_IMPATIENCE * least_gain, _MAX_TOLERANCE))
        trial, new_matrix = moved(model, paths, starts, step), not new_matrix or promised > _SHORT_STEP * energy / count
    factor, spent = cholesky(matrix), 0.0
    for i in range(size):
        spent += 0.5 * (matrix[i, i] < HELD)
    for k in range(len(paths)):
        spent -= 0.5 * paths[k, FAR] * (model.nearest > 0)
    covariance = inverse_blocks(factor, starts, BY_DEPTH + 1)
    return (
        paths,
        residual,
        energy,
        spent,
        covariance,
        _weigh(paths, starts, matrix, solve(factor, gradient), covariance),
    )


@kernel
def _starts(model: Model, paths: FloatArray) -> IntArray:
    """Where each path's unknowns begin, and where the last end."""
    starts = np.zeros(len(paths) + 1, np.int64)
    for k in range(len(paths)):
        last = BY_DEPTH if paths[k, EDGE_WIDTH] else BY_DELAY if len(model.tones) > 1 else BY_RANGE
        starts[k + 1] = starts[k] + last + 1
    return starts


@kernel
def _solve_gains(paths: FloatArray, matrix: FloatArray, gradient: FloatArray) -> None:
    for i in range(len(matrix)):
        matrix[i, i] = matrix[i, i] * (1 + 1e-4) + 1e-9  # two paths may start at one place, or where nothing hears
    step = solve(cholesky(matrix), gradient[: len(matrix)])
    for k in range(len(paths)):
        paths[k, GAIN_RE] += step[2 * k + BY_RE]
        paths[k, GAIN_IM] += step[2 * k + BY_IM]


@kernel
def _add_priors(
    model: Model, paths: FloatArray, starts: IntArray, ridge: float, gradient: FloatArray, matrix: FloatArray
) -> None:
    """Add the gains' prior. Tell each other unknown its extent, so that one that the data cannot see stays put."""
    for k in range(len(paths)):
        gradient[starts[k] + BY_RE] -= ridge * paths[k, GAIN_RE]
        gradient[starts[k] + BY_IM] -= ridge * paths[k, GAIN_IM]
        for i in range(starts[k], starts[k + 1] if len(matrix) else 0):
            extent = _extent(model, paths[k], i - starts[k])
            matrix[i, i] += ridge / extent**2 if extent else HELD


@kernel
def _extent(model: Model, path: FloatArray, unknown: int) -> float:
    """About how far an unknown can go; 0 where it must not move."""
    if unknown == BY_FIRST:
        return 1.0 * (model.seen > 0)
    if unknown == BY_SECOND:
        return 1.0 * (model.seen > 1 and path[LEVEL] == 0)
    if unknown == BY_RANGE:
        return model.nearest
    if unknown == BY_DELAY:
        return 2 * math.pi / abs(model.tones[1] - model.tones[0]) if len(model.tones) > 1 else 0.0
    return model.diameter if unknown == BY_EDGE else 1.0


@kernel
def _weigh(
    paths: FloatArray, starts: IntArray, matrix: FloatArray, free_step: FloatArray, covariance: FloatArray
) -> FloatArray:
    """The energy that only each path can explain, only its curvature, and only its shadow; and that of its unit wave.

    The first three are squares of an estimate over its variance: of the amplitude, of the inverse range if it were
    let go and is above zero, and of the share of the amplitude that the shadow takes.
    """
    figures = np.zeros((4, len(paths)))
    for k in range(len(paths)):
        re, im, block = paths[k, GAIN_RE], paths[k, GAIN_IM], covariance[k]
        spread = re * re * block[BY_RE, BY_RE] + 2 * re * im * block[BY_RE, BY_IM] + im * im * block[BY_IM, BY_IM]
        figures[0, k] = (re * re + im * im) ** 2 / spread if spread > 0 else 0.0
        inverse_range = paths[k, INVERSE_RANGE] or free_step[starts[k] + BY_RANGE]
        figures[1, k] = max(inverse_range, 0.0) ** 2 / block[BY_RANGE, BY_RANGE]
        figures[2, k] = (1.001 - paths[k, DEPTH]) ** 2 / block[BY_DEPTH, BY_DEPTH] if paths[k, EDGE_WIDTH] else 0.0
        figures[3, k] = matrix[starts[k], starts[k]]
    return figures


@kernel
def _power(paths: FloatArray) -> float:
    total = 0.0
    for k in range(len(paths)):
        total += paths[k, GAIN_RE] ** 2 + paths[k, GAIN_IM] ** 2
    return total
