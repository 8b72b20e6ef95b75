"""How near to an array sources are looked for."""

import math

import numpy as np

from estimator.arrays import FloatArray
from estimator.geometry import wavenumber

_MAX_LAG_RAD = 40.0  # of the array's edge behind its centre: nearer than that, a search grows without bound


def default_min_range_m(points: FloatArray, carrier_hz: float) -> float:
    """A third of the diagonal of the box round the [antennas, 3] points, or farther if the wave would be too curved."""
    k, diameter_m = wavenumber(carrier_hz), math.hypot(*np.ptp(points, axis=0))
    return max(diameter_m / 3, k * (diameter_m / 2) ** 2 / (2 * _MAX_LAG_RAD), 1 / k)
