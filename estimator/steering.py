"""Rebuilds a channel from paths: with the exact spherical wave, or with the Fresnel form that the paper uses."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from estimator.arrays import ComplexArray, FloatArray, IntArray
from estimator.geometry import Array, wavenumber
from estimator.model.waves import spherical_waves, sum_of_paths
from estimator.paths import ChannelPath, coordinates_of, gains_of

WaveModel: TypeAlias = Callable[[Array, float, FloatArray, IntArray | None], ComplexArray]


def spherical(
    array: Array, carrier_hz: float, coordinates: FloatArray, antennas: IntArray | None = None
) -> ComplexArray:
    """The exact wave of sources in front of the array, given as (ux, uz, 1/r). [paths, 3] -> [antennas, paths]."""
    ux, uz, inverse_range = coordinates.T
    directions = np.stack([ux, np.sqrt(np.maximum(1 - ux**2 - uz**2, 0)), uz], axis=1)
    return spherical_waves(array.points(antennas), carrier_hz, directions, inverse_range)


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
    tone_offsets_hz: FloatArray | None = None,
) -> ComplexArray:
    """The sum of the paths at the given antennas, or at all. -> [antennas], or with tones [antennas, tones].

    Only the spherical model has delays and visibility.
    """
    if model is spherical:
        return sum_of_paths(paths, array.points(antennas), carrier_hz, tone_offsets_hz)
    if tone_offsets_hz is not None:
        return np.stack([channel_of(paths, array, carrier_hz + f, antennas, model) for f in tone_offsets_hz], axis=1)
    return np.einsum("ap,p->a", model(array, carrier_hz, coordinates_of(paths), antennas), gains_of(paths))


def nmse(estimated: ComplexArray, true: ComplexArray) -> float:
    """|estimated - true|^2 / |true|^2."""
    return float(np.sum(abs(estimated - true) ** 2) / np.sum(abs(true) ** 2))
