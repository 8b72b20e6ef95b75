"""The Cramér-Rao bound of what was really measured: any antennas, tones and beams, and any paths.

A path's unknowns are its complex gain, its direction as far as the array sees it, 1/r, and on several tones its delay.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from estimator.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from estimator.bounds.fisher import fisher_matrix, inverse
from estimator.errors import InputError
from estimator.geometry import Array, wavenumber
from estimator.model.frame import Frame
from estimator.model.front_end import through
from estimator.model.slopes import free_axes, tangents_of, wave_and_slopes
from estimator.model.tones import checked_tones
from estimator.paths import ChannelPath, coordinates_of, gains_of
from estimator.steering import WaveModel, fresnel, spherical

_ENTRIES_AT_ONCE = 2**20  # of the derivatives; many tones are taken a few at a time
_MOST_UNKNOWNS = 6  # of a path
_END_FIRE = 1e-60  # stands in for a slope of 0, where an angle at end-fire moves no coordinate
_ONE_TONE = np.zeros(1)


@dataclass(frozen=True, eq=False)
class Bound:
    """The least error of an unbiased estimate that is not told which paths are far. A deviation is [paths].

    It is infinite for the range of a far path, and for an angle that the array or its beams cannot see.
    """

    elevation_std_rad: FloatArray
    azimuth_std_rad: FloatArray
    range_std_m: FloatArray
    channel_nmse: float  # over the whole array and all tones; infinite if the beams hide an angle that the array has
    delay_std_s: FloatArray | None = None  # None on one tone


def channel_jacobian(
    paths: Sequence[ChannelPath],
    frame: Frame,
    array: Array,
    carrier_hz: float,
    tone_offsets_hz: FloatArray = _ONE_TONE,
    model: WaveModel = spherical,
) -> ComplexArray:
    """The channel's derivatives by Re gain, Im gain, the direction along its `free_axes`, 1/r and the delay.

    -> [antennas, tones, paths, unknowns].
    """
    points, by_path = array.points(), []
    for path in paths:
        axes = free_axes(frame, path)
        if model is spherical:
            wave, *slopes = wave_and_slopes(path, axes, points, carrier_hz, tone_offsets_hz)
        elif model is fresnel and array.is_grid and not tone_offsets_hz.any():
            wave, *slopes = _fresnel_wave_and_slopes(path, axes, array, carrier_hz)
        else:
            raise InputError("the bound knows the wave model spherical, and for one tone on a grid fresnel")
        by_path.append([wave, 1j * wave, *(path.gain * slope for slope in slopes)])
    return np.array(by_path).transpose(2, 3, 0, 1)


def physical_bound(
    paths: Sequence[ChannelPath],
    array: Array,
    carrier_hz: float,
    antennas: IntArray,
    noise_var: ArrayLike,
    model: WaveModel = spherical,
    *,
    tone_offsets_hz: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> Bound:
    """The bound for one sweep of these antennas, or of the beams that [beams, antennas] `weights` form from them.

    `noise_var` is one variance, or [readings], or [readings, tones]. A path's visibility is taken as known.
    """
    tones = _ONE_TONE if tone_offsets_hz is None else checked_tones(tone_offsets_hz, carrier_hz)
    beams = None if weights is None else _beams_of(weights, len(antennas))
    noise_vars = _noise_vars(noise_var, len(antennas if beams is None else beams), len(tones))
    if not paths or not (noise_vars > 0).all():
        raise InputError("a bound needs at least one path, and a noise variance above 0")
    phases = wavenumber(carrier_hz) * array.points()
    whole = Frame.of(phases)
    frame = whole if beams is None else Frame.of(phases[antennas], beams)
    step = max(1, _ENTRIES_AT_ONCE // (_MOST_UNKNOWNS * len(paths) * max(array.size, len(noise_vars))))
    fisher = gram = np.zeros(())
    energy = 0.0
    for start in range(0, len(tones), step):
        derivatives = channel_jacobian(paths, frame, array, carrier_hz, tones[start : start + step], model)
        energy += float(np.sum(abs(derivatives[..., 0] @ gains_of(paths)) ** 2))
        if len(tones) == 1:
            derivatives[..., -1] = 0
        everywhere = derivatives.reshape(array.size, derivatives.shape[1], -1)
        measured = through(None if beams is None else beams[None], everywhere[antennas])
        unknowns = everywhere.shape[-1]
        fisher = fisher + fisher_matrix(measured.reshape(-1, unknowns), noise_vars[:, start : start + step].ravel())
        gram = gram + fisher_matrix(everywhere.reshape(-1, unknowns), np.full(1, 2.0))  # Re(J^H J)
    seen = np.diag(gram) > 0  # an unknown that moves no antenna at all, such as the delay on one tone, is left out
    covariance = np.zeros_like(gram)
    covariance[np.ix_(seen, seen)] = inverse(fisher[np.ix_(seen, seen)])
    deviations = [
        _deviations(path, frame, covariance[np.ix_(own, own)], seen[own])
        for path, own in zip(paths, np.arange(len(seen)).reshape(len(paths), -1)[:, 2:], strict=True)
    ]
    elevation, azimuth, range_m, delay = np.array(deviations).T
    nmse = float(np.sum(covariance * gram)) / energy if min(frame.seen, 2) >= min(whole.seen, 2) else math.inf
    return Bound(elevation, azimuth, range_m, nmse, delay if len(tones) > 1 else None)


def _deviations(path: ChannelPath, frame: Frame, covariance: FloatArray, seen: BoolArray) -> list[float]:
    """Of elevation, azimuth, range and delay, from the covariance of the direction's coordinates, 1/r and the delay."""
    angles = np.flatnonzero([frame.sees_elevation, frame.sees_azimuth])
    by_angle = (free_axes(frame, path) @ tangents_of(path).T * [1, math.cos(path.elevation_rad)])[:, angles]
    back = np.linalg.inv(by_angle + _END_FIRE * np.eye(len(angles))[::-1])
    of_angles = np.full(2, math.inf)
    of_angles[angles] = np.sqrt(abs(np.diag(back @ covariance[:-2, :-2] @ back.T)))
    of_angles[of_angles > _END_FIRE**-0.5] = math.inf
    of_inverse_range, of_delay = np.where(seen[-2:], np.sqrt(np.diag(covariance)[-2:]), math.inf)
    return [*of_angles, of_inverse_range * path.range_m**2, of_delay]


def _fresnel_wave_and_slopes(path: ChannelPath, axes: FloatArray, array: Array, carrier_hz: float) -> ComplexArray:
    """As `wave_and_slopes`, for the paper's wave model."""
    (x, z), (ux, _, w) = array.positions(), path.coordinates
    phase_by = [*(axes[:, [0, 2]] @ [x + x**2 * ux * w, z]), -(x**2) * (1 - ux**2) / 2, 0 * x]
    wave = fresnel(array, carrier_hz, coordinates_of([path]))
    return np.array([wave, *(1j * wavenumber(carrier_hz) * each[:, None] * wave for each in phase_by)])


def _beams_of(weights: ArrayLike, antennas: int) -> ComplexArray:
    table = np.asarray(weights, complex)
    if table.ndim < 2 or math.prod(table.shape[1:]) != antennas or not table.any():
        raise InputError(f"weights has the shape {list(table.shape)}, but must be [beams, {antennas}], and not all 0")
    return table.reshape(len(table), antennas)


def _noise_vars(noise_var: ArrayLike, readings: int, tones: int) -> FloatArray:
    given = np.asarray(noise_var, float)
    if given.shape not in ((), (1,), (readings,), (readings, tones)):
        raise InputError(f"noise_var has the shape {list(given.shape)}, but there are {readings} readings")
    return np.broadcast_to(given.T, (tones, readings)).T
