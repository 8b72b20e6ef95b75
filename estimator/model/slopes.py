"""How a path's wave changes with its direction, its inverse range and its delay: the derivatives of `waves.py`."""

import numpy as np

from estimator.arrays import ComplexArray, FloatArray
from estimator.geometry import LIGHT_M_S, Place
from estimator.model.frame import Frame
from estimator.model.waves import detours, wave_of
from estimator.paths import ChannelPath


def tangents_of(place: Place) -> FloatArray:
    """The unit vectors toward a higher elevation and toward a higher azimuth. -> [2, 3]."""
    up, around = place.elevation_rad, place.azimuth_rad
    higher = [-np.sin(up) * np.cos(around), -np.sin(up) * np.sin(around), np.cos(up)]
    return np.array([higher, [-np.sin(around), np.cos(around), 0]])


def free_axes(frame: Frame, place: Place) -> FloatArray:
    """The axes along which the array sees this direction move: its own, or for a solid the tangents. -> [axes, 3]."""
    return tangents_of(place) if frame.seen == 3 else frame.axes[: frame.seen]


def wave_and_slopes(
    path: ChannelPath, axes: FloatArray, points: FloatArray, carrier_hz: float, tone_offsets_hz: FloatArray
) -> ComplexArray:
    """The wave at unit gain, then its derivatives: by the direction along each of the axes, by 1/r, and by the delay.

    The path's visibility is held fixed. -> [axes + 3, antennas, tones].
    """
    w, squared = 1 / path.range_m, np.sum(points**2, axis=1)
    detour_m, amplitude = (each[:, 0] for each in detours(points, np.array([path.direction]), np.array([w])))
    # d / r = 1 + w detour, and (d / r)^2 = 1 + w^2 |point|^2 - 2 w point . direction.
    detour_by = amplitude * np.vstack([-axes @ points.T, (squared - detour_m**2) / 2])
    ratio_by = w * detour_by
    ratio_by[-1] += detour_m
    wavenumbers = 2 * np.pi * (carrier_hz + tone_offsets_hz) / LIGHT_M_S
    slopes = np.ones((len(axes) + 3, len(points), len(tone_offsets_hz)), np.complex128)  # of the wave's logarithm
    slopes.real[1:-1], slopes.imag[1:-1] = -(amplitude * ratio_by)[..., None], -detour_by[..., None] * wavenumbers
    slopes[-1] = -2j * np.pi * tone_offsets_hz
    slopes *= wave_of(path, points, carrier_hz, tone_offsets_hz)
    return slopes
