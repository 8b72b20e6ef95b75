"""Turns a fit, which is in the kernels' units, into paths with angles, ranges and standard deviations."""

import math

from estimator.geometry import angles_and_range
from estimator.joint.problem import Fit, Problem
from estimator.joint.waves import GAIN_IM, GAIN_RE, INVERSE_RANGE, UX, UZ
from estimator.paths import ChannelPath


def paths_of(problem: Problem, fit: Fit, noise: float) -> tuple[ChannelPath, ...]:
    """Strongest first. Deviations come from the inverse Fisher matrix, through the slopes of the angles."""
    aperture, paths = problem.aperture, []
    sees_x, sees_z = aperture.sees
    variance = noise / 2  # of a real or an imaginary part
    fitted = zip(fit.paths.tolist(), fit.covariance[:, :GAIN_RE, :GAIN_RE].tolist(), strict=True)
    for number, (path, block) in enumerate(sorted(fitted, key=lambda each: -math.hypot(*each[0][GAIN_RE:])), 1):
        ux, uz, inverse_range = path[UX], path[UZ], path[INVERSE_RANGE] * aperture.wavenumber
        elevation_rad, azimuth_rad, range_m = angles_and_range(ux, uz, inverse_range)
        level = max(math.cos(elevation_rad), 1e-9)
        lean = ux * uz / level**2  # cos(az) = ux / cos(el), so d cos(az) = (d ux + lean d uz) / cos(el)
        across = block[UX][UX] + 2 * lean * block[UX][UZ] + lean**2 * block[UZ][UZ]
        inverse_range_std = math.sqrt(variance * block[INVERSE_RANGE][INVERSE_RANGE]) * aperture.wavenumber
        paths.append(
            ChannelPath(
                elevation_rad,
                azimuth_rad,
                range_m,
                complex(path[GAIN_RE], path[GAIN_IM]) * problem.scale,
                _angle_std(math.sqrt(variance * block[UZ][UZ]), level) if sees_z else None,
                _angle_std(math.sqrt(variance * abs(across)) / level, math.sin(azimuth_rad)) if sees_x else None,
                inverse_range_std * range_m**2 if inverse_range > 0 else None,
                number,
            )
        )
    return tuple(paths)


def _angle_std(cosine_std: float, sine: float) -> float:
    """An angle's deviation from its cosine's. At end-fire the slope vanishes, and the cosine's curve takes over."""
    return cosine_std / max(sine, math.sqrt(cosine_std), 1e-30)
