"""What each antenna sees of a path: the exact spherical wave, and the Fresnel form that the paper uses."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from estimator.arrays import ComplexArray, FloatArray, IntArray
from estimator.geometry import Array, wavenumber
from estimator.paths import ChannelPath, coordinates_of, gains_of

WaveModel: TypeAlias = Callable[[Array, float, FloatArray, IntArray | None], ComplexArray]


def spherical(
    array: Array, carrier_hz: float, coordinates: FloatArray, antennas: IntArray | None = None
) -> ComplexArray:
    """(r / d) exp(-jk (d - r)) at an antenna `d` away from a source at range `r`.

    Written in 1/r, so that the far field is no special case. [paths, 3] -> [antennas, paths].
    """
    x, z = (axis[:, None] for axis in array.positions(antennas))
    ux, uz, inverse_range = coordinates.T
    excess = inverse_range * (x**2 + z**2) - 2 * (x * ux + z * uz)  # (d^2 - r^2) / r
    ratio = np.sqrt(1 + inverse_range * excess)  # d / r
    return np.exp(-1j * wavenumber(carrier_hz) * excess / (1 + ratio)) / ratio


def fresnel(array: Array, carrier_hz: float, coordinates: FloatArray, antennas: IntArray | None = None) -> ComplexArray:
    """exp(jk (x ux + z uz - x^2 (1 - ux^2) / 2r)): curved along the rows, plane along the columns.

    [paths, 3] -> [antennas, paths].
    """
    x, z = (axis[:, None] for axis in array.positions(antennas))
    ux, uz, inverse_range = coordinates.T
    return np.exp(1j * wavenumber(carrier_hz) * (x * ux + z * uz - x**2 * (1 - ux**2) * inverse_range / 2))


def channel_of(
    paths: Sequence[ChannelPath],
    array: Array,
    carrier_hz: float,
    antennas: IntArray | None = None,
    model: WaveModel = spherical,
) -> ComplexArray:
    """The sum of the paths at the given antennas, or at all. -> [antennas]."""
    return np.einsum("ap,p->a", model(array, carrier_hz, coordinates_of(paths), antennas), gains_of(paths))


def nmse(estimated: ComplexArray, true: ComplexArray) -> float:
    """|estimated - true|^2 / |true|^2."""
    return float(np.sum(abs(estimated - true) ** 2) / np.sum(abs(true) ** 2))
