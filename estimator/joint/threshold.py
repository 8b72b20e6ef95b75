"""How much a path must explain before it is believed."""

import math

import numpy as np

from estimator.joint.aperture import Aperture


def detection_threshold(aperture: Aperture, false_alarm_rate: float) -> float:
    """The energy t, in noise variances, that the best path fitted to pure noise passes at the given rate.

    The matched filter's output is a smooth chi-squared field over direction and range, and the chance that its peak
    passes t is its expected Euler characteristic there:

        exp(-t) (1 + L1 sqrt(t / pi) + L2 (2t - 1) / (2 pi) + L3 sqrt(t) (2t - 3) / (2 pi^1.5)),

    where L1, L2 and L3 are the searched region's length, area and volume in radians of root-mean-square phase.
    """
    length, area, volume = _region_sizes(aperture)
    threshold = 10.0
    for _ in range(12):
        t = max(threshold, 1.5)
        peaks = 1 + length * math.sqrt(t / math.pi) + area * (2 * t - 1) / (2 * math.pi)
        peaks += volume * math.sqrt(t) * (2 * t - 3) / (2 * math.pi**1.5)
        threshold = math.log(peaks / -math.log1p(-false_alarm_rate))
    return threshold


def _region_sizes(aperture: Aperture) -> tuple[float, float, float]:
    """The visible directions form an ellipse, of which aliases repeat a part; range adds a depth to it."""
    x, z, weight = aperture.antennas
    minor, major = np.sqrt(np.maximum(np.linalg.eigvalsh(np.cov(x, z, aweights=weight**2, ddof=0)), 0))
    ux, uz = np.meshgrid(*(np.linspace(-0.95, 0.95, 20) if seen else [0.0] for seen in aperture.sees))
    ux, uz = (each[np.hypot(ux, uz) <= 1] for each in (ux, uz))
    copies = 1 + sum(np.hypot(ux + dx, uz + dz) <= 1 for dx, dz in aperture.alias_shifts)
    distinct = float(np.mean(1 / copies))
    face, half_edge = distinct * math.pi * major * minor, distinct * 2 * (major**1.5 + minor**1.5) ** (2 / 3)
    depth = aperture.max_inverse_range * float(aperture.curvature(ux, uz).mean())
    return half_edge + depth, face + half_edge * depth, face * depth
