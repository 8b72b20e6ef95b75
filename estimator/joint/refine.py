"""Levenberg-Marquardt on all paths at once, kept to visible directions and to ranges from near to infinite.

It minimises |r|^2 (1 + sum |g|^2 / N) on data of unit mean power. The second factor is a weak prior on the gains,
which keeps two close paths from growing huge and opposite; it vanishes with the noise.
"""

import math

import numpy as np

from estimator.arrays import FloatArray
from estimator.compiling import kernel
from estimator.joint.algebra import cholesky, dot, inverse_blocks, normal_equations, solve
from estimator.joint.waves import GAIN_RE, INVERSE_RANGE, UNKNOWNS, UX, UZ, linearise

_MAX_STEPS = 60
_TOLERANCE = 0.02  # stop when a step would gain less than this many noise variances
_STIFFNESS = 1e8  # of the spring that holds a path on a bound
ENERGY_FLOOR = 1e-13  # per antenna: the rounding of single-precision data


@kernel
def refine(
    antennas: FloatArray, count: int, data: FloatArray, start: FloatArray, bounds: FloatArray
) -> tuple[FloatArray, FloatArray, float, FloatArray]:
    """Fit [K, 5] paths from `start` to `count` antennas. A path with no gain first has it solved where it stands.

    `bounds` [K, 3] holds the most that |ux|, |uz| and the inverse range may be; 0 holds that unknown at 0.
    Returns the paths, the residual, its energy, and each path's covariance [K, 5, 5] for unit noise variance.
    """
    size = start.size
    paths, residual, jacobian = start.copy(), np.empty(len(data)), np.empty((size, len(data)))
    trial_residual, matrix, gradient = np.empty(len(data)), np.empty((size, size)), np.empty(size)
    trial, cost, energy, damping = paths, math.inf, 0.0, 1e-4
    for _ in range(_MAX_STEPS):
        linearise(antennas, data, trial, trial_residual, jacobian)
        trial_energy = dot(trial_residual, trial_residual) + ENERGY_FLOOR * count
        trial_cost = trial_energy * (1 + _power(trial) / count)
        if trial_cost < cost:
            paths, cost, energy, damping = trial, trial_cost, trial_energy, damping / 8
            residual, trial_residual = trial_residual, residual
            normal_equations(jacobian, residual, matrix, gradient)
            _add_priors(matrix, gradient, paths, bounds, energy / (count + _power(paths)))
        else:
            damping = max(10 * damping, 1e-3)
        step = _bounded_step(matrix, gradient, paths, bounds, damping)
        promised = 2 * dot(step, gradient)
        for i in range(size):
            promised -= step[i] * dot(matrix[i], step)
        if abs(promised) < _TOLERANCE * energy / count:
            break
        trial = _moved(paths, step, bounds)
    return paths, residual, energy, inverse_blocks(cholesky(matrix))


@kernel
def _power(paths: FloatArray) -> float:
    total = 0.0
    for k in range(len(paths)):
        total += paths[k, GAIN_RE] ** 2 + paths[k, GAIN_RE + 1] ** 2
    return total


@kernel
def _add_priors(matrix: FloatArray, gradient: FloatArray, paths: FloatArray, bounds: FloatArray, ridge: float) -> None:
    """Add the gains' prior. Tell each other unknown its extent, so that one the data cannot see stays put."""
    for i in range(len(gradient)):
        k, unknown = divmod(i, UNKNOWNS)
        if unknown >= GAIN_RE:
            matrix[i, i] += ridge
            gradient[i] -= ridge * paths[k, unknown]
        elif bounds[k, unknown] > 0:
            matrix[i, i] += ridge / bounds[k, unknown] ** 2
        else:
            for j in range(len(gradient)):
                matrix[i, j] = matrix[j, i] = 0.0
            matrix[i, i], gradient[i] = 1e300, 0.0


@kernel
def _bounded_step(
    matrix: FloatArray, gradient: FloatArray, paths: FloatArray, bounds: FloatArray, damping: float
) -> FloatArray:
    """The damped Gauss-Newton step. Where it would cross a bound, a stiff spring ties it there and it is solved again.

    Clipping afterwards would not do: the other unknowns must make up for the one that is held.
    """
    system, right = matrix.copy(), gradient.copy()
    for i in range(len(right)):
        system[i, i] *= 1 + damping
    held = np.zeros((len(paths), 2))
    while True:
        step, settled = solve(cholesky(system), right), True
        for k in range(len(paths)):
            i, j, w = UNKNOWNS * k + UX, UNKNOWNS * k + UZ, UNKNOWNS * k + INVERSE_RANGE
            wanted = paths[k, INVERSE_RANGE] + step[w]
            allowed = min(max(wanted, 0.0), bounds[k, INVERSE_RANGE])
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
def _moved(paths: FloatArray, step: FloatArray, bounds: FloatArray) -> FloatArray:
    """`paths + step`, less the little by which the springs give."""
    moved = paths.copy()
    for k in range(len(paths)):
        for unknown in range(UNKNOWNS):
            moved[k, unknown] += step[UNKNOWNS * k + unknown]
        radius = max(1.0, math.sqrt(moved[k, UX] ** 2 + moved[k, UZ] ** 2))
        moved[k, UX] /= radius
        moved[k, UZ] /= radius
        moved[k, INVERSE_RANGE] = min(max(moved[k, INVERSE_RANGE], 0.0), bounds[k, INVERSE_RANGE])
    return moved
