"""One propagation path."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimator.arrays import ComplexArray, FloatArray
from estimator.geometry import Place


@dataclass(frozen=True, slots=True)
class ChannelPath(Place):
    """A place with a complex gain, which is the wave's value at the array's centre.

    A standard deviation is None where the method cannot give it. `id` follows the path from sweep to sweep.
    """

    gain: complex = 1.0
    elevation_std_rad: float | None = None
    azimuth_std_rad: float | None = None
    range_std_m: float | None = None
    id: int = 0

    @property
    def power_db(self) -> float:
        return 20 * math.log10(abs(self.gain)) if self.gain else -math.inf


def coordinates_of(places: Sequence[Place]) -> FloatArray:
    """(ux, uz, 1/r) of each place, as [paths, 3]."""
    return np.array([place.coordinates for place in places], float).reshape(-1, 3)


def gains_of(paths: Sequence[ChannelPath]) -> ComplexArray:
    return np.array([path.gain for path in paths], complex)
