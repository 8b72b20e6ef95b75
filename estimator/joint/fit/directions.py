"""How a direction moves. It has two unknowns at most, and which two depends on what the array sees.

For a line or a plane they are the direction's cosines along the array, in which a plane wave's phase is linear right up
to end-fire. For a solid array, and for a path that is held level, they are the turns in azimuth and in elevation.
"""

import math
from typing import TypeAlias

from estimator.arrays import FloatArray
from estimator.compiling import kernel
from estimator.joint.fit.layout import LEVEL, U0, U1, U2, Model

Vector: TypeAlias = tuple[float, float, float]
_END_FIRE = 0.03  # the least cosine to divide by: at 0, the cosine across the array would move infinitely fast


@kernel
def turns_freely(model: Model, path: FloatArray) -> bool:
    return model.seen == 3 or path[LEVEL] != 0


@kernel
def tangents(model: Model, path: FloatArray) -> tuple[Vector, Vector]:
    """The direction's derivatives by its two unknowns; zero for one that it lacks."""
    u, still = (path[U0], path[U1], path[U2]), (0.0, 0.0, 0.0)
    if turns_freely(model, path):
        a, b, c = _cross(model.up, u)
        sideways = _unit((a + 1e-9, b, c))  # straight up, any way is sideways
        return sideways, (still if path[LEVEL] else _cross(u, sideways))
    if model.seen == 2:
        across = max(u[2], _END_FIRE)
        return (1.0, 0.0, -u[0] / across), (0.0, 1.0, -u[1] / across)
    if model.seen == 1:
        return (1.0, -u[0] / max(u[1], _END_FIRE), 0.0), still
    return still, still


@kernel
def turned(model: Model, path: FloatArray, first: float, second: float) -> Vector:
    """The direction after a step in its two unknowns. It stops at end-fire."""
    if turns_freely(model, path):
        one, other = tangents(model, path)
        a = path[U0] + first * one[0] + second * other[0]
        b = path[U1] + first * one[1] + second * other[1]
        c = path[U2] + first * one[2] + second * other[2]
        x, y, z = model.up
        height = path[LEVEL] * (a * x + b * y + c * z)
        return _unit((a - height * x + 1e-15, b - height * y, c - height * z))
    a, b = (path[U0] + first) * (model.seen > 0), (path[U1] + second) * (model.seen > 1)
    rest = math.sqrt(max(1 - a * a - b * b, 0.0))
    return _unit((a, b, rest) if model.seen == 2 else (a, rest, 0.0) if model.seen == 1 else (rest, 0.0, 0.0))


@kernel
def _cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@kernel
def _unit(u: Vector) -> Vector:
    length = math.sqrt(u[0] * u[0] + u[1] * u[1] + u[2] * u[2])
    return u[0] / length, u[1] / length, u[2] / length
