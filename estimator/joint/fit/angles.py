"""A fitted direction as an elevation and an azimuth, with their deviations."""

import math

import numpy as np

from estimator.arrays import FloatArray
from estimator.compiling import kernel
from estimator.joint.fit.directions import Vector, turned
from estimator.joint.fit.layout import BY_FIRST, BY_SECOND, U0, U1, U2, Model

_EDGE = 1.96  # deviations to the edge of the 95% interval


@kernel
def angles(model: Model, axes: FloatArray, paths: FloatArray, covariance: FloatArray, noise: FloatArray) -> FloatArray:
    """[K, 4]: elevation, azimuth, and their deviations where the noise near each path is [K].

    A deviation comes from going to the edge of the interval, and not from a slope: at end-fire a slope is infinite.
    """
    found = np.zeros((len(paths), 4))
    for k in range(len(paths)):
        path, block, size = paths[k], covariance[k], _EDGE * math.sqrt(noise[k] / 2)  # of a real or imaginary part
        elevation, azimuth = _angles(axes, (path[U0], path[U1], path[U2]))
        second = math.sqrt(block[BY_SECOND, BY_SECOND])
        shared = block[BY_FIRST, BY_SECOND] / (second + 1e-300)
        first = math.sqrt(max(block[BY_FIRST, BY_FIRST] - shared**2, 0.0))
        for one, other in ((first, 0.0), (shared, second)):  # two independent errors
            up = across = 0.0
            for sign in (size, -size):
                there = _angles(axes, turned(model, path, sign * one, sign * other))
                up = max(up, abs(there[0] - elevation))
                across = max(across, abs((there[1] - azimuth + math.pi) % math.tau - math.pi))
            found[k, 2] += (up / _EDGE) ** 2
            found[k, 3] += (across / _EDGE) ** 2
        found[k, 0], found[k, 1], found[k, 2], found[k, 3] = elevation, azimuth, found[k, 2] ** 0.5, found[k, 3] ** 0.5
    return found


@kernel
def _angles(axes: FloatArray, u: Vector) -> tuple[float, float]:
    x = u[0] * axes[0, 0] + u[1] * axes[1, 0] + u[2] * axes[2, 0]
    y = u[0] * axes[0, 1] + u[1] * axes[1, 1] + u[2] * axes[2, 1]
    z = u[0] * axes[0, 2] + u[1] * axes[1, 2] + u[2] * axes[2, 2]
    level = math.sqrt(x * x + y * y)
    azimuth = math.atan2(abs(y), x) if level else math.pi / 2
    return math.atan2(z, level), math.tau - azimuth if y < 0 else azimuth
