"""Turns a fit, which is in the kernels' units, into paths with angles, ranges and standard deviations."""

import math

import numpy as np

from estimator.arrays import FloatArray
from estimator.compiling import kernel
from estimator.geometry import angles_and_range
from estimator.joint.problem import Fit, Problem
from estimator.joint.waves import GAIN_RE, INVERSE_RANGE, UX, UZ
from estimator.paths import ChannelPath


def paths_of(problem: Problem, fit: Fit, noise: float) -> tuple[ChannelPath, ...]:
    """Strongest first."""
    (sees_x, sees_z), k = problem.aperture.sees, problem.aperture.wavenumber
    paths: list[ChannelPath] = []
    rows = zip(fit.paths.tolist(), _deviations(fit.paths, fit.covariance, noise).tolist(), strict=True)
    for path, (elevation_std, azimuth_std, range_std) in sorted(rows, key=lambda row: -math.hypot(*row[0][GAIN_RE:])):
        ux, uz, inverse_range, gain_re, gain_im = path
        paths.append(
            ChannelPath(
                *angles_and_range(ux, uz, k * inverse_range),
                complex(gain_re, gain_im) * problem.scale,
                elevation_std if sees_z else None,
                azimuth_std if sees_x else None,
                range_std / k if inverse_range else None,
                len(paths) + 1,
            )
        )
    return tuple(paths)


@kernel
def _deviations(paths: FloatArray, covariance: FloatArray, noise: float) -> FloatArray:
    """Of elevation, azimuth and range, from the inverse Fisher matrix through their slopes. -> [K, 3]."""
    found = np.empty((len(paths), 3))
    for k in range(len(paths)):
        ux, uz, block, variance = paths[k, UX], paths[k, UZ], covariance[k], noise / 2  # of a real or imaginary part
        cos_el = math.sqrt(max(1 - uz * uz, 1e-18))
        sin_az = math.sqrt(max(1 - ux * ux - uz * uz, 0.0)) / cos_el
        lean = ux * uz / cos_el**2  # cos(az) = ux / cos(el), so d cos(az) = (d ux + lean d uz) / cos(el)
        across = abs(block[UX, UX] + 2 * lean * block[UX, UZ] + lean**2 * block[UZ, UZ])
        found[k, 0] = _angle_std(math.sqrt(variance * block[UZ, UZ]), cos_el)
        found[k, 1] = _angle_std(math.sqrt(variance * across) / cos_el, sin_az)
        found[k, 2] = math.sqrt(variance * block[INVERSE_RANGE, INVERSE_RANGE]) / paths[k, INVERSE_RANGE] ** 2
    return found


@kernel
def _angle_std(cosine_std: float, sine: float) -> float:
    """An angle's deviation from its cosine's. At end-fire the slope vanishes, and the cosine's curve takes over."""
    return min(cosine_std / max(sine, math.sqrt(cosine_std), 1e-30), math.pi)
