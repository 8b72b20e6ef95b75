"""What an ideal antenna sees of a path: the exact spherical wave, on any tones.

    wave = (r / d) exp(-2j pi (carrier + f) (d - r) / c) exp(-2j pi f delay)

for an antenna `d` away from a source that is `r` from the array's centre, on a tone `f` from the carrier.
"""

from collections.abc import Sequence

import numpy as np

from estimator.arrays import ComplexArray, FloatArray
from estimator.geometry import LIGHT_M_S
from estimator.paths import ChannelPath


def detours(points: FloatArray, directions: FloatArray, inverse_ranges: FloatArray) -> tuple[FloatArray, FloatArray]:
    """d - r and r / d, written in 1/r so that the far field is no special case.

    [antennas, 3], [paths, 3], [paths] -> [antennas, paths] twice.
    """
    along = np.einsum("ai,pi->ap", points, directions)
    excess = inverse_ranges * np.sum(points**2, axis=1)[:, None] - 2 * along  # (d^2 - r^2) / r
    ratio = np.sqrt(np.maximum(1 + inverse_ranges * excess, 1e-6))  # d / r, kept off the antenna itself
    return excess / (1 + ratio), 1 / ratio


def spherical_waves(
    points: FloatArray, frequency_hz: float, directions: FloatArray, inverse_ranges: FloatArray
) -> ComplexArray:
    """Sources of unit gain at one frequency. -> [antennas, paths]."""
    detour_m, amplitude = detours(points, directions, inverse_ranges)
    return amplitude * np.exp(-2j * np.pi * frequency_hz / LIGHT_M_S * detour_m)


def wave_of(
    path: ChannelPath, points: FloatArray, carrier_hz: float, tone_offsets_hz: FloatArray | None = None
) -> ComplexArray:
    """One path at unit gain, with its delay and its visibility. -> [antennas], or with tones [antennas, tones]."""
    detour_m, amplitude = detours(points, np.array([path.direction]), np.array([1 / path.range_m]))
    offsets_hz = np.zeros(1) if tone_offsets_hz is None else tone_offsets_hz
    turns = (carrier_hz + offsets_hz) * detour_m / LIGHT_M_S + offsets_hz * (path.delay_s or 0.0)
    wave = np.asarray(amplitude * np.exp(-2j * np.pi * turns), np.complex128)
    if path.visible:
        wave *= path.visible.at(points)[:, None]
    return wave[:, 0] if tone_offsets_hz is None else wave


def sum_of_paths(
    paths: Sequence[ChannelPath], points: FloatArray, carrier_hz: float, tone_offsets_hz: FloatArray | None = None
) -> ComplexArray:
    """The channel at these points. -> [antennas], or with tones [antennas, tones]."""
    channel = np.zeros(len(points) if tone_offsets_hz is None else (len(points), len(tone_offsets_hz)), np.complex128)
    for path in paths:
        channel += path.gain * wave_of(path, points, carrier_hz, tone_offsets_hz)
    return channel
