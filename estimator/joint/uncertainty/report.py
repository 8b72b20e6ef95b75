"""Turns a fit, which is in the kernels' units, into paths with angles, ranges, delays and their deviations."""

import cmath
import math

import numpy as np

from estimator.geometry import LIGHT_M_S
from estimator.joint.aperture import Aperture
from estimator.joint.fit.angles import angles
from estimator.joint.fit.layout import (
    BY_DELAY,
    BY_RANGE,
    DELAY,
    DEPTH,
    EDGE,
    EDGE_AXIS,
    EDGE_WIDTH,
    FRINGES,
    GAIN_IM,
    GAIN_RE,
    INVERSE_RANGE,
    LEVEL,
)
from estimator.joint.problem import Fit
from estimator.joint.uncertainty.local_noise import LocalNoise
from estimator.paths import ChannelPath, Visibility


def paths_of(fit: Fit, noise: LocalNoise) -> tuple[ChannelPath, ...]:
    """Strongest first, by what reaches the antennas."""
    plan, aperture, rows = fit.problem.plan, fit.problem.aperture, fit.paths.tolist()
    variances, k = [each.widened for each in noise.in_space], aperture.wavenumber
    directions = angles(plan.model, aperture.frame.axes, fit.paths, fit.covariance, np.array(variances)).tolist()
    range_spreads = fit.covariance[:, BY_RANGE, BY_RANGE].tolist()
    paths: list[ChannelPath] = []
    for index in sorted(range(fit.size), key=lambda each: -_amplitude(aperture, rows[each])):
        row, (elevation, azimuth, elevation_std, azimuth_std) = rows[index], directions[index]
        inverse_range, gain = row[INVERSE_RANGE], complex(row[GAIN_RE], row[GAIN_IM]) * fit.problem.scale
        delay_s = delay_std_s = None
        if plan.delays:
            # The fit's gain is that in the middle of the band. At the carrier, it goes with the delay as reported.
            delay = plan.delays.wrapped(row[DELAY])
            delay_s = delay / (k * LIGHT_M_S)
            gain *= cmath.exp(1j * aperture.tones[0] * (delay - row[DELAY]) + 2j * math.pi * plan.centre_hz * delay_s)
            spread = noise.in_delay[index].widened / 2 * fit.covariance[index, BY_DELAY, BY_DELAY]
            delay_std_s = math.sqrt(spread) / (k * LIGHT_M_S)
        range_std = math.sqrt(variances[index] / 2 * range_spreads[index])
        paths.append(
            ChannelPath(
                elevation,
                azimuth,
                1 / (k * inverse_range) if inverse_range else math.inf,
                gain,
                elevation_std if plan.sees_elevation and not row[LEVEL] else None,
                azimuth_std if plan.sees_azimuth else None,
                range_std / (k * inverse_range**2) if inverse_range else None,
                len(paths) + 1,
                delay_s,
                delay_std_s,
                _visibility(aperture, row) if row[EDGE_WIDTH] else None,
            )
        )
    return tuple(paths)


def _amplitude(aperture: Aperture, row: list[float]) -> float:
    size = math.hypot(row[GAIN_RE], row[GAIN_IM])
    if not row[EDGE_WIDTH]:
        return size
    lit = _visibility(aperture, row).at(aperture.points.T @ aperture.frame.axes / aperture.wavenumber)
    return size * math.sqrt(aperture.shares @ abs(lit) ** 2)


def _visibility(aperture: Aperture, row: list[float]) -> Visibility:
    side, k = math.copysign(1, row[EDGE_WIDTH]), aperture.wavenumber
    x, y, z = (side * aperture.frame.axes[int(row[EDGE_AXIS])] + 0.0).tolist()
    return Visibility((x, y, z), side * row[EDGE] / k, abs(row[EDGE_WIDTH]) / k, row[DEPTH], row[FRINGES])
