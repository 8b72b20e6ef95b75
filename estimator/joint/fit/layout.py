"""How the kernels hold the model and the paths.

Lengths and delays are in radians at the middle of the band: metres times the wavenumber. Points and directions are
along the axes of the array's `Frame`. A complex vector is stored as reals, all real parts first, and is padded to whole
SIMD vectors with entries of no weight. That is what lets the loops vectorise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimator.arrays import ComplexArray, FloatArray

# The columns of a path's row. The first three are the unit vector toward the source.
U0, U1, U2, INVERSE_RANGE, DELAY, GAIN_RE, GAIN_IM = range(7)
# Its visibility, where EDGE_WIDTH is not 0. A negative width puts the shadow at the axis's positive end.
EDGE, EDGE_WIDTH, FRINGES, DEPTH, EDGE_AXIS = range(7, 12)
FAR, LEVEL = 12, 13  # 1 where the path is held at infinite range, or at elevation 0
COLUMNS = 14

# A path's unknowns, in the order of the normal equations. Each path has as many of them as it needs.
BY_RE, BY_IM, BY_FIRST, BY_SECOND, BY_RANGE, BY_DELAY, BY_EDGE, BY_WIDTH, BY_FRINGES, BY_DEPTH = range(10)

_VECTOR = 16


class Model(NamedTuple):
    """N antennas, M readings and F tones."""

    points: FloatArray  # [3, N]
    tones: FloatArray  # [F]: offsets from the middle of the band, as shares of that frequency
    front_end: FloatArray  # [0, 1 or F, 2 M, 2 N]; empty where each reading is one antenna
    bumps: FloatArray  # [3 + T, 3]: the element patterns' scale, and then their bumps' centres times it
    heights: FloatArray  # [T, 2 N]
    up: tuple[float, float, float]
    seen: int  # how many of a direction's coordinates the array sees
    nearest: float  # the largest inverse range that a fit may reach; 0 where the array sees no curvature
    diameter: float


def path_at(direction: Sequence[float], inverse_range: float, delay: float = 0.0) -> FloatArray:
    """[1, COLUMNS], with its gain yet to be solved."""
    return np.array((*direction, inverse_range, delay) + (0.0,) * (COLUMNS - GAIN_RE), ndmin=2)


def without_gains(paths: FloatArray) -> FloatArray:
    """A copy whose gains the next fit solves anew."""
    fresh = paths.copy()
    fresh[:, GAIN_RE : GAIN_IM + 1] = 0
    return fresh


def padded_count(count: int) -> int:
    return count + -count % _VECTOR


def padded(values: FloatArray, axis: int = -1) -> FloatArray:
    shape = list(values.shape)
    shape[axis] = padded_count(shape[axis])
    whole = np.zeros(shape)
    whole[tuple(map(slice, values.shape))] = values
    return whole


def to_reals(values: ComplexArray) -> FloatArray:
    """[..., N] -> [..., 2 N], padded."""
    *rest, count = values.shape
    halves = np.zeros((*rest, 2, padded_count(count)))
    halves[..., 0, :count], halves[..., 1, :count] = values.real, values.imag
    return halves.reshape(*rest, 2 * padded_count(count))


def to_complex(values: FloatArray, count: int) -> ComplexArray:
    """The inverse of `to_reals`, in the single precision that the search works in."""
    half = values.shape[-1] // 2
    joined = np.empty((*values.shape[:-1], count), np.complex64)
    joined.real, joined.imag = values[..., :count], values[..., half : half + count]
    return joined
