"""The Cramér-Rao bound of what was really measured: any selection, any paths, five unknowns for each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from estimator.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from estimator.bounds.fisher import fisher_matrix, inverse
from estimator.errors import InputError
from estimator.geometry import Array, wavenumber
from estimator.paths import ChannelPath, coordinates_of, gains_of
from estimator.steering import WaveModel, fresnel, spherical


@dataclass(frozen=True, eq=False)
class Bound:
    """The least error of an unbiased estimate that is not told which paths are far. A deviation is [paths].

    It is infinite for the range of a far path, and for the elevation on a line array.
    """

    elevation_std_rad: FloatArray
    azimuth_std_rad: FloatArray
    range_std_m: FloatArray
    channel_nmse: float  # over the whole array


def channel_jacobian(
    paths: Sequence[ChannelPath], array: Array, carrier_hz: float, model: WaveModel = spherical
) -> ComplexArray:
    """The channel's derivatives by ux, uz, 1/r, Re gain and Im gain, each for all paths. -> [antennas, 5, paths]."""
    coordinates, k = coordinates_of(paths), wavenumber(carrier_hz)
    x, z = (axis[:, None] for axis in array.positions())
    ux, uz, w = coordinates.T
    if model is fresnel:
        log_slopes = [1j * k * (x + x**2 * ux * w), 1j * k * z, -0.5j * k * x**2 * (1 - ux**2)]
    elif model is spherical:
        # The wave's logarithm is -jk excess / (1 + ratio) - ln(ratio), where ratio = d / r.
        excess = w * (x**2 + z**2) - 2 * (x * ux + z * uz)
        ratio = np.sqrt(1 + w * excess)
        along, ratio_by_w = (1j * k + w / ratio) / ratio, (excess + w * (x**2 + z**2)) / (2 * ratio)
        path_by_w = (x**2 + z**2 - excess * ratio_by_w / (1 + ratio)) / (1 + ratio)
        log_slopes = [x * along, z * along, -1j * k * path_by_w - ratio_by_w / ratio]
    else:
        raise InputError("the bound knows the wave models spherical and fresnel only")
    waves = model(array, carrier_hz, coordinates, None)
    return np.stack([*(slope * waves * gains_of(paths) for slope in log_slopes), waves, 1j * waves], axis=1)


def physical_bound(
    paths: Sequence[ChannelPath],
    array: Array,
    carrier_hz: float,
    antennas: IntArray,
    noise_var: ArrayLike,
    model: WaveModel = spherical,
) -> Bound:
    """The bound for one sweep of these antennas. `noise_var` is one variance, or one for each of them."""
    noise_vars = np.broadcast_to(np.asarray(noise_var, float), len(antennas))
    if not paths or not (noise_vars > 0).all():
        raise InputError("a bound needs at least one path, and a noise variance above 0")
    derivatives = channel_jacobian(paths, array, carrier_hz, model)
    jacobian, channel = derivatives.reshape(array.size, -1), derivatives[:, 3] @ gains_of(paths)
    # An unknown that moves no antenna at all, such as uz on a line array, is left out.
    seen = np.count_nonzero(jacobian, axis=0) > 0
    covariance = np.zeros((len(seen), len(seen)))
    covariance[np.ix_(seen, seen)] = inverse(fisher_matrix(jacobian[antennas][:, seen], noise_vars))
    error = float(np.sum(covariance * (jacobian.conj().T @ jacobian).real))
    count = len(paths)
    deviations = [_deviations(path, covariance[k::count, k::count], seen[k::count]) for k, path in enumerate(paths)]
    elevation, azimuth, range_m = np.array(deviations).T
    return Bound(elevation, azimuth, range_m, error / float(np.vdot(channel, channel).real))


def _deviations(path: ChannelPath, covariance: FloatArray, seen: BoolArray) -> tuple[float, float, float]:
    """From the covariance of (ux, uz, 1/r), by uz = sin(el), ux = cos(el) cos(az) and r = 1 / (1/r)."""
    cos_el, sin_az = math.cos(path.elevation_rad), math.sin(path.azimuth_rad)
    across = np.array([1, math.tan(path.elevation_rad) * math.cos(path.azimuth_rad)])
    return (
        math.sqrt(covariance[1, 1]) / cos_el if seen[1] else math.inf,
        math.sqrt(across @ covariance[:2, :2] @ across) / (cos_el * sin_az) if seen[0] and sin_az else math.inf,
        math.sqrt(covariance[2, 2]) * path.range_m**2 if seen[2] else math.inf,
    )
