"""One path at every antenna, as kernels: the wave of `estimator.model`, and its derivatives.

On the tone v, a path of unit gain is `size * exp(-j ((1 + v) detour + v delay))`. Its `shape` [3, N] holds the detour
d - r and the complex size, which is r / d times the element's pattern and the path's visibility. By each unknown, the
wave's logarithm has the derivative `a + j (b + v c)`, and `slopes` [unknowns, 3, N] holds a, b and c.

The loops are many and short on purpose: LLVM gives up on vectorising one that writes to many arrays.
"""

import math

import numpy as np

from estimator.arrays import FloatArray
from estimator.compiling import kernel
from estimator.joint.fit.directions import tangents
from estimator.joint.fit.layout import (
    BY_DELAY,
    BY_DEPTH,
    BY_EDGE,
    BY_FIRST,
    BY_RANGE,
    DEPTH,
    EDGE,
    EDGE_AXIS,
    EDGE_WIDTH,
    FRINGES,
    INVERSE_RANGE,
    U0,
    U1,
    U2,
    Model,
)

# Taylor coefficients in the squared angle, highest first. Within a quarter turn they err by under 1e-11.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(7, -1, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(8, -1, -1))
# Formula 7.1.26 of Abramowitz and Stegun, highest power first.
_ERFC_SCALE, _ERFC = 0.3275911, (1.061405429, -1.453152027, 1.421413741, -0.284496736, 0.254829592)


@kernel
def phasor(angle: float) -> tuple[float, float]:
    """(cos, sin) by polynomial: the C library's would keep the calling loop from vectorising."""
    half = 0.5 * angle - math.pi * np.floor(angle / (2 * math.pi) + 0.5)
    squared = half * half
    sine = cosine = 0.0
    for coefficient in _SINE:
        sine = sine * squared + coefficient
    for coefficient in _COSINE:
        cosine = cosine * squared + coefficient
    sine *= half
    return cosine * cosine - sine * sine, 2 * sine * cosine


@kernel
def detour_and_size(along: float, squared: float, inverse_range: float) -> tuple[float, float]:
    """(d - r, r / d) at a point of this squared distance from the centre, that lies `along` toward the source."""
    excess = inverse_range * squared - 2 * along
    ratio = math.sqrt(max(1 + inverse_range * excess, 1e-6))  # the floor keeps a source off the antenna itself
    both = 1 / (ratio * (1 + ratio))  # one division serves the two results
    return excess * ratio * both, (1 + ratio) * both


@kernel
def describe(model: Model, path: FloatArray, shape: FloatArray, slopes: FloatArray) -> None:
    """Fill `shape`, and `slopes` for as many unknowns as it has room for. The gain's two need none."""
    x, y, z = model.points[0], model.points[1], model.points[2]
    u0, u1, u2, w = path[U0], path[U1], path[U2], path[INVERSE_RANGE]
    detour, size = shape[0], shape[1]
    for n in range(len(x)):
        squared = x[n] * x[n] + y[n] * y[n] + z[n] * z[n]
        detour[n], size[n] = detour_and_size(x[n] * u0 + y[n] * u1 + z[n] * u2, squared, w)
    for n in range(len(x)):
        shape[2, n] = 0.0
    if len(slopes) > BY_RANGE:
        for i, (t0, t1, t2) in enumerate(tangents(model, path), BY_FIRST):
            for n in range(len(x)):
                turn = (x[n] * t0 + y[n] * t1 + z[n] * t2) * size[n]
                slopes[i, 0, n], slopes[i, 1, n], slopes[i, 2, n] = turn * w * size[n], turn, turn
        for n in range(len(x)):
            slopes[BY_RANGE, 1, n] = 0.5 * (detour[n] ** 2 - x[n] ** 2 - y[n] ** 2 - z[n] ** 2) * size[n]
        for n in range(len(x)):
            turn = slopes[BY_RANGE, 1, n]
            slopes[BY_RANGE, 0, n], slopes[BY_RANGE, 2, n] = (w * turn - detour[n]) * size[n], turn
    for i in range(BY_DELAY, len(slopes)):
        for n in range(len(x)):
            slopes[i, 0, n], slopes[i, 1, n], slopes[i, 2, n] = 0.0, 0.0, -1.0 * (i == BY_DELAY)
    if len(model.heights):
        _pattern(model, path, shape, slopes)
    if path[EDGE_WIDTH]:
        _shadow(model.points[int(path[EDGE_AXIS])], path, shape, slopes)


@kernel
def _shadow(across: FloatArray, path: FloatArray, shape: FloatArray, slopes: FloatArray) -> None:
    """Multiply by the path's `Visibility`. The width's unknown is its logarithm."""
    edge, width, depth = path[EDGE], path[EDGE_WIDTH], path[DEPTH]
    cosine, sine = phasor(path[FRINGES] * math.pi / 4)
    turn = complex(cosine, sine)
    for n in range(len(across)):
        beyond = (across[n] - edge) / width
        tail, bell = _erfc(abs(beyond) * turn)
        lit = 1 - 0.5 * tail if beyond > 0 else 0.5 * tail
        visibility = depth + (1 - depth) * lit
        size = complex(shape[1, n], shape[2, n]) * visibility
        shape[1, n], shape[2, n] = size.real, size.imag
        if len(slopes) > BY_DEPTH:
            inverse = _inverse(visibility)
            rise, dark = (1 - depth) / math.sqrt(math.pi) * bell * turn * inverse, (1 - lit) * inverse
            by_unknown = rise * (-1 / width), rise * -beyond, rise * (0.25j * math.pi * beyond), dark
            for i, slope in enumerate(by_unknown, BY_EDGE):
                slopes[i, 0, n], slopes[i, 1, n] = slope.real, slope.imag


@kernel
def _erfc(z: complex) -> tuple[complex, complex]:
    """erfc(z) and exp(-z^2), for z less than 45 degrees from the positive real axis. The error is under 0.005."""
    squared = z * z
    if squared.real > 30:
        return 0j, 0j
    cosine, sine = phasor(squared.imag)
    bell, t, series = math.exp(-squared.real) * complex(cosine, -sine), _inverse(1 + _ERFC_SCALE * z), 0j
    for coefficient in _ERFC:
        series = (series + coefficient) * t
    return series * bell, bell


@kernel
def _inverse(z: complex) -> complex:
    return z.conjugate() * (1 / (z.real**2 + z.imag**2 + 1e-30))


@kernel
def _pattern(model: Model, path: FloatArray, shape: FloatArray, slopes: FloatArray) -> None:
    """Multiply by each element's pattern."""
    count, bumps = shape.shape[1], model.bumps
    one, other = tangents(model, path)
    sums = np.zeros((3, 2 * count))  # the pattern less 1, and its derivatives by the direction's two unknowns
    for t in range(len(model.heights)):
        squared = first = second = 0.0
        for i in range(3):
            a, b, c = bumps[i, 0], bumps[i, 1], bumps[i, 2]
            apart = a * path[U0] + b * path[U1] + c * path[U2] - bumps[3 + t, i]
            squared += apart * apart
            first -= apart * (a * one[0] + b * one[1] + c * one[2])
            second -= apart * (a * other[0] + b * other[1] + c * other[2])
        bump = math.exp(-squared / 2)
        for row, factor in enumerate((bump, bump * first, bump * second)):
            for n in range(2 * count):
                sums[row, n] += factor * model.heights[t, n]
    for n in range(count):
        re, im = 1 + sums[0, n], sums[0, count + n]
        shape[1, n], shape[2, n] = shape[1, n] * re, shape[1, n] * im
        for i in range(2 if len(slopes) > BY_RANGE else 0):
            slope = complex(sums[1 + i, n], sums[1 + i, count + n]) * _inverse(complex(re, im))
            slopes[BY_FIRST + i, 0, n] += slope.real
            slopes[BY_FIRST + i, 1, n] += slope.imag


@kernel
def on_tone(shape: FloatArray, tone: float, delay: float, weights: FloatArray, wave: FloatArray) -> None:
    """Fill `wave` [2 N] with the path at unit gain, times `weights` [N]."""
    count = shape.shape[1]
    re, im = wave[:count], wave[count:]
    for n in range(count):
        cosine, sine = phasor((1 + tone) * shape[0, n] + tone * delay)
        a, b = weights[n] * shape[1, n], weights[n] * shape[2, n]
        re[n], im[n] = a * cosine + b * sine, b * cosine - a * sine


@kernel
def unit_waves(points: FloatArray, weights: FloatArray, places: FloatArray) -> FloatArray:
    """The waves from [4, T] places (direction, inverse range), weighted and of unit norm, as float32 [N, 2, T]."""
    count, waves = len(weights), places.shape[1]
    table, energy = np.empty((count, 2, waves), np.float32), np.zeros(waves)
    for n in range(count):
        x, y, z, weight = points[0, n], points[1, n], points[2, n], weights[n]
        for t in range(waves):
            along = x * places[0, t] + y * places[1, t] + z * places[2, t]
            detour, size = detour_and_size(along, x * x + y * y + z * z, places[3, t])
            cosine, sine = phasor(detour)
            size = weight * min(size, 3.0)  # so that a source beside one antenna is not matched by it alone
            table[n, 0, t], table[n, 1, t] = size * cosine, -size * sine
            energy[t] += size**2
    for t in range(waves):
        energy[t] **= -0.5
    for n in range(count):
        for t in range(waves):
            table[n, 0, t] *= energy[t]
            table[n, 1, t] *= energy[t]
    return table
