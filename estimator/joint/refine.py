"""Levenberg-Marquardt on all paths at once, kept to visible directions and to ranges from near to infinite.

It minimises |r|^2 (1 + sum |g|^2 / N) on data of unit mean power. The second factor is a weak prior on the gains,
which keeps two close paths from growing huge and opposite; it vanishes with the noise.
"""

import math

import numpy as np

from estimator.arrays import FloatArray
from estimator.compiling import kernel
from estimator.joint.algebra import cholesky, dot, gram, inverse_blocks, multiply, solve
from estimator.joint.waves import GAIN_IM, GAIN_RE, INVERSE_RANGE, UNKNOWNS, UX, UZ, linearise

_MAX_STEPS = 60
_TOLERANCE = 0.05  # stop when a step would gain less than this many noise variances
_SHORT_STEP = 25.0  # in noise variances
_HELD = 1e200  # a curvature that no gradient can move
_STIFFNESS = 1e8  # of the spring that holds a path on a bound
ENERGY_FLOOR = 1e-13  # per antenna: the rounding of single-precision data


@kernel
def refine(
    antennas: FloatArray, count: int, data: FloatArray, start: FloatArray, bounds: FloatArray, far: int
) -> tuple[FloatArray, FloatArray, float, FloatArray, FloatArray]:
    """Fit [K, 5] paths from `start` to `count` antennas. A path with no gain first has it solved where it stands.

    `bounds` [3] is the most that |ux|, |uz| and the inverse range may be. Bit k of `far` holds path k at infinite
    range. Returns the paths, the residual, its energy, each path's covariance [K, 5, 5] for unit noise variance, and
    the [2, K] evidence of `_weigh`.
    """
    size = start.size
    paths, residual, jacobian = (
        _moved(start, np.zeros(size), bounds, far),
        np.empty(len(data)),
        np.empty((size, len(data))),
    )
    trial_residual, matrix, gradient = np.empty(len(data)), np.empty((size, size)), np.empty(size)
    trial, cost, energy, damping, stale = paths, math.inf, 0.0, 1e-4, True
    for _ in range(_MAX_STEPS):
        linearise(antennas, data, trial, trial_residual, jacobian)
        trial_energy = dot(trial_residual, trial_residual) + ENERGY_FLOOR * count
        trial_cost = trial_energy * (1 + _power(trial) / count)
        if trial_cost < cost:
            # After a short step the last matrix serves once more, which is mostly just to see that the fit is done.
            stale = not stale and cost - trial_cost < _SHORT_STEP * trial_energy / count and _has_gains(paths)
            paths, cost, energy, damping = trial, trial_cost, trial_energy, damping / 8
            residual, trial_residual = trial_residual, residual
            ridge = energy / (count + _power(paths))
            multiply(jacobian, residual, gradient)
            _pull_gains(gradient, paths, ridge)
            if not stale:
                gram(jacobian, matrix)
                _add_priors(matrix, bounds, ridge)
        else:
            damping = max(10 * damping, 1e-3)
        step = _bounded_step(matrix, gradient, paths, bounds, far, damping)
        promised = 2 * dot(step, gradient)
        for i in range(size):
            promised -= step[i] * dot(matrix[i], step)
        if abs(promised) < _TOLERANCE * energy / count:
            break
        trial = _moved(paths, step, bounds, far)
    factor = cholesky(matrix)
    covariance = inverse_blocks(factor)
    return paths, residual, energy, covariance, _weigh(paths, solve(factor, gradient), covariance)


@kernel
def _weigh(paths: FloatArray, free_step: FloatArray, covariance: FloatArray) -> FloatArray:
    """About the energy that only each path can explain, and that which only its curvature can, were it let curve.

    Each is the square of an estimate over its variance: of the amplitude, and of the inverse range if above zero.
    """
    evidence = np.zeros((2, len(paths)))
    for k in range(len(paths)):
        re, im, block = paths[k, GAIN_RE], paths[k, GAIN_IM], covariance[k]
        spread = (
            re * re * block[GAIN_RE, GAIN_RE]
            + 2 * re * im * block[GAIN_RE, GAIN_IM]
            + im * im * block[GAIN_IM, GAIN_IM]
        )
        evidence[0, k] = (re * re + im * im) ** 2 / spread if spread > 0 else 0.0
        inverse_range = paths[k, INVERSE_RANGE] or free_step[UNKNOWNS * k + INVERSE_RANGE]
        evidence[1, k] = max(inverse_range, 0.0) ** 2 / block[INVERSE_RANGE, INVERSE_RANGE]
    return evidence


@kernel
def _power(paths: FloatArray) -> float:
    total = 0.0
    for k in range(len(paths)):
        total += paths[k, GAIN_RE] ** 2 + paths[k, GAIN_IM] ** 2
    return total


@kernel
def _has_gains(paths: FloatArray) -> bool:
    found = True
    for k in range(len(paths)):
        found &= paths[k, GAIN_RE] != 0
    return found


@kernel
def _pull_gains(gradient: FloatArray, paths: FloatArray, ridge: float) -> None:
    for k in range(len(paths)):
        gradient[UNKNOWNS * k + GAIN_RE] -= ridge * paths[k, GAIN_RE]
        gradient[UNKNOWNS * k + GAIN_IM] -= ridge * paths[k, GAIN_IM]


@kernel
def _add_priors(matrix: FloatArray, bounds: FloatArray, ridge: float) -> None:
    """Add the gains' prior. Tell each other unknown its extent, so that one the data cannot see stays put."""
    for i in range(len(matrix)):
        unknown = i % UNKNOWNS
        if unknown >= GAIN_RE:
            matrix[i, i] += ridge
        else:
            matrix[i, i] += ridge / bounds[unknown] ** 2 if bounds[unknown] else _HELD


@kernel
def _bounded_step(
    matrix: FloatArray, gradient: FloatArray, paths: FloatArray, bounds: FloatArray, far: int, damping: float
) -> FloatArray:
    """The damped Gauss-Newton step. Where it would cross a bound, a stiff spring ties it there and it is solved again.

    Clipping afterwards would not do: the other unknowns must make up for the one that is held.
    """
    system, right = matrix.copy(), gradient.copy()
    for i in range(len(right)):
        system[i, i] *= 1 + damping
    held = np.zeros((len(paths), 2))
    for k in range(len(paths)):
        if far >> k & 1 or not bounds[INVERSE_RANGE]:
            held[k, 0], system[UNKNOWNS * k + INVERSE_RANGE, UNKNOWNS * k + INVERSE_RANGE] = 1, _HELD
    while True:
        step, settled = solve(cholesky(system), right), True
        for k in range(len(paths)):
            i, j, w = UNKNOWNS * k + UX, UNKNOWNS * k + UZ, UNKNOWNS * k + INVERSE_RANGE
            wanted = paths[k, INVERSE_RANGE] + step[w]
            allowed = min(max(wanted, 0.0), bounds[INVERSE_RANGE])
            if allowed != wanted and not held[k, 0]:
                held[k, 0], settled = 1, False
                system[w, w] += _STIFFNESS * matrix[w, w]
                right[w] += _STIFFNESS * matrix[w, w] * (allowed - paths[k, INVERSE_RANGE])
            ux, uz = paths[k, UX] + step[i], paths[k, UZ] + step[j]
            radius = math.sqrt(ux * ux + uz * uz)
            if radius > 1 and not held[k, 1]:  # tie it to the tangent of the unit circle
                held[k, 1], settled = 1, False
                ux, uz = ux / radius, uz / radius
                spring = _STIFFNESS * (ux * ux * matrix[i, i] + uz * uz * matrix[j, j])
                gap = 1 - ux * paths[k, UX] - uz * paths[k, UZ]
                system[i, i] += spring * ux * ux
                system[j, i] += spring * ux * uz
                system[j, j] += spring * uz * uz
                right[i] += spring * ux * gap
                right[j] += spring * uz * gap
        if settled:
            return step


@kernel
def _moved(paths: FloatArray, step: FloatArray, bounds: FloatArray, far: int) -> FloatArray:
    """`paths + step`, within the bounds: the springs give a little."""
    moved = paths.copy()
    for k in range(len(paths)):
        for unknown in range(UNKNOWNS):
            moved[k, unknown] += step[UNKNOWNS * k + unknown]
        for unknown in range(GAIN_RE):
            moved[k, unknown] *= bounds[unknown] > 0
        radius = max(1.0, math.sqrt(moved[k, UX] ** 2 + moved[k, UZ] ** 2))
        moved[k, UX] /= radius
        moved[k, UZ] /= radius
        nearest = 0.0 if far >> k & 1 else bounds[INVERSE_RANGE]
        moved[k, INVERSE_RANGE] = min(max(moved[k, INVERSE_RANGE], 0.0), nearest)
    return moved
