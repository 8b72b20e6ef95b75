"""One step of the fit, kept within bounds: visible directions, ranges from near to infinite, shadows that darken."""

import math

import numpy as np

from estimator.arrays import FloatArray, IntArray
from estimator.compiling import kernel
from estimator.joint.fit.algebra import cholesky, solve
from estimator.joint.fit.directions import turned, turns_freely
from estimator.joint.fit.layout import (
    BY_DELAY,
    BY_DEPTH,
    BY_EDGE,
    BY_FIRST,
    BY_FRINGES,
    BY_IM,
    BY_RANGE,
    BY_RE,
    BY_SECOND,
    BY_WIDTH,
    DELAY,
    DEPTH,
    EDGE,
    EDGE_AXIS,
    EDGE_WIDTH,
    FAR,
    FRINGES,
    GAIN_IM,
    GAIN_RE,
    INVERSE_RANGE,
    U0,
    U1,
    U2,
    Model,
)

HELD = 1e200  # a curvature of the cost that no gradient can move
_STIFFNESS = 1e8  # of the spring that holds an unknown on its bound
_LEAST_DEPTH = 1e-3  # the slopes are those of a logarithm, so a shadow is never quite black
_SHARPEST_EDGE = 1.2  # radians: a sharper one falls between two antennas, where no slope can move it
_SOFTEST_EDGE = 0.3  # of the array's diameter: a softer one is a tilt, which two close paths make too
_EDGE_REACH = 0.9  # of the way from the centre to the array's end: past it, nothing would tell the unshadowed gain
_MOST_FRINGES = 0.99  # the kernels' error function needs the far fringes to die away


@kernel
def bounded_step(
    model: Model, matrix: FloatArray, gradient: FloatArray, paths: FloatArray, starts: IntArray, damping: float
) -> FloatArray:
    """The damped Gauss-Newton step. Where it would cross a bound, a stiff spring ties it there and it is solved again.

    Clipping afterwards would not do: the other unknowns must make up for the one that is held.
    """
    system, right, tied = matrix.copy(), gradient.copy(), np.zeros(len(gradient), np.bool_)
    for i in range(len(right)):
        system[i, i] *= 1 + damping
    for k in range(len(paths)):
        if paths[k, FAR]:
            tied[starts[k] + BY_RANGE], system[starts[k] + BY_RANGE, starts[k] + BY_RANGE] = True, HELD
    while True:
        step, settled = solve(cholesky(system), right), True
        for k in range(len(paths)):
            for i in range(starts[k] + BY_RANGE, starts[k + 1]):
                allowed = _allowed(model, paths[k], i - starts[k], step[i])
                if allowed != step[i] and not tied[i]:
                    tied[i], settled = True, False
                    system[i, i] += _STIFFNESS * matrix[i, i]
                    right[i] += _STIFFNESS * matrix[i, i] * allowed
            i, j = starts[k] + BY_FIRST, starts[k] + BY_SECOND
            a, b = paths[k, U0] + step[i], (paths[k, U1] + step[j]) * (model.seen == 2)
            radius = math.sqrt(a * a + b * b)
            if radius > 1 and model.seen > 0 and not tied[i] and not turns_freely(model, paths[k]):
                tied[i], settled = True, False  # past end-fire: tie it to the tangent of the unit circle
                a, b = a / radius, b / radius
                spring = _STIFFNESS * (a * a * matrix[i, i] + b * b * matrix[j, j])
                gap = 1 - a * paths[k, U0] - b * paths[k, U1]
                system[i, i] += spring * a * a
                system[j, i] += spring * a * b
                system[j, j] += spring * b * b
                right[i] += spring * a * gap
                right[j] += spring * b * gap
        if settled:
            return step


@kernel
def moved(model: Model, paths: FloatArray, starts: IntArray, step: FloatArray) -> FloatArray:
    """The paths after the step, within the bounds: the springs give a little."""
    after = paths.copy()
    for k in range(len(paths)):
        path, own = after[k], step[starts[k] : starts[k + 1]]
        path[GAIN_RE] += own[BY_RE]
        path[GAIN_IM] += own[BY_IM]
        path[U0], path[U1], path[U2] = turned(model, path, own[BY_FIRST], own[BY_SECOND])
        path[INVERSE_RANGE] += _allowed(model, path, BY_RANGE, own[BY_RANGE])
        if len(own) > BY_DELAY:
            path[DELAY] += own[BY_DELAY]
        if len(own) > BY_DEPTH:
            path[EDGE] += _allowed(model, path, BY_EDGE, own[BY_EDGE])
            path[EDGE_WIDTH] *= math.exp(_allowed(model, path, BY_WIDTH, own[BY_WIDTH]))
            path[FRINGES] += _allowed(model, path, BY_FRINGES, own[BY_FRINGES])
            path[DEPTH] += _allowed(model, path, BY_DEPTH, own[BY_DEPTH])
    return after


@kernel
def _allowed(model: Model, path: FloatArray, unknown: int, step: float) -> float:
    """As much of one unknown's step as its bounds allow."""
    if unknown == BY_RANGE:
        now, least, most = path[INVERSE_RANGE], 0.0, 0.0 if path[FAR] else model.nearest
    elif unknown == BY_EDGE:
        now, least, most = path[EDGE], 0.0, 0.0
        for place in model.points[int(path[EDGE_AXIS])]:
            least, most = min(least, _EDGE_REACH * place), max(most, _EDGE_REACH * place)
    elif unknown == BY_WIDTH:
        now, least = math.log(abs(path[EDGE_WIDTH])), math.log(_SHARPEST_EDGE)
        most = math.log(_SOFTEST_EDGE * model.diameter)
    elif unknown == BY_FRINGES:
        now, least, most = path[FRINGES], 0.0, _MOST_FRINGES
    elif unknown == BY_DEPTH:
        now, least, most = path[DEPTH], _LEAST_DEPTH, 1.0
    else:
        return step
    return min(max(step, least - now), most - now)
