"""How much a path must explain before it is believed."""

import math

import numpy as np
from numpy.polynomial.hermite_e import hermeval

from estimator.arrays import FloatArray
from estimator.joint.aperture import Aperture
from estimator.joint.search.delays import Delays


def detection_threshold(
    aperture: Aperture, repeats: FloatArray, delays: Delays | None, false_alarm_rate: float
) -> float:
    """The energy t, in noise variances, that the best path fitted to pure noise passes at the given rate.

    The matched filter's output is a smooth chi-squared field over direction, range and delay. The chance that its
    peak passes t is its expected Euler characteristic there,

        exp(-t) sum_d L[d] He_d(sqrt(2 t)) / (2 pi)^(d/2),

    where He are the Hermite polynomials, and L[d] is the searched region's d-dimensional size (1, length, area, ...)
    in radians of root-mean-square phase. The sizes of a product of regions are the convolution of theirs.
    """
    directions = _some_directions(aperture)
    sizes = np.array(_direction_sizes(aperture, directions, repeats))
    sizes = np.convolve(sizes, [1, aperture.max_inverse_range * float(aperture.curvature(directions).mean())])
    if delays:
        spread = math.sqrt(np.cov(aperture.tones, aweights=aperture.tone_shares, ddof=0))
        sizes = np.convolve(sizes, [not delays.repeats, (delays.latest - delays.earliest) * spread])
    threshold = 10.0
    for _ in range(12):
        peaks = hermeval(math.sqrt(2 * max(threshold, 3)), sizes / (2 * math.pi) ** (np.arange(len(sizes)) / 2))
        threshold = math.log(max(float(peaks), 1) / -math.log1p(-false_alarm_rate))
    return threshold


def _some_directions(aperture: Aperture) -> FloatArray:
    lines = (np.linspace(-0.95, 0.95, 20) if axis < aperture.seen else [0.0] for axis in range(2))
    mesh = np.stack(np.meshgrid(*lines, [0.0]), axis=-1).reshape(-1, 3)
    mesh = mesh[np.linalg.norm(mesh, axis=1) <= 1]
    mesh[:, min(aperture.seen, 2)] = np.sqrt(1 - np.sum(mesh**2, axis=1))
    return mesh


def _direction_sizes(aperture: Aperture, directions: FloatArray, repeats: FloatArray) -> list[float]:
    """A solid sees the surface of an ellipsoid. A plane sees an ellipse, of which grating lobes repeat a part."""
    spreads = np.linalg.eigvalsh(np.cov(aperture.points, aweights=aperture.shares, ddof=0))
    c, b, a = np.sqrt(np.maximum(spreads, 0)) * (np.arange(3)[::-1] < aperture.seen)
    if aperture.seen == 3:
        return [2, 0, 4 * math.pi * (((a * b) ** 1.6 + (a * c) ** 1.6 + (b * c) ** 1.6) / 3) ** (1 / 1.6)]
    seen = directions[:, :2] * (np.arange(2) < aperture.seen)
    distinct = float(np.mean(1 / (1 + (np.linalg.norm(seen + repeats[:, None], axis=-1) <= 1).sum(axis=0))))
    return [1, distinct * 2 * (a**1.5 + b**1.5) ** (2 / 3), distinct * math.pi * a * b]
