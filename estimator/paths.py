"""One propagation path."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimator.arrays import ComplexArray, FloatArray
from estimator.geometry import Place


@dataclass(frozen=True, slots=True)
class Visibility:
    """A path that reaches only part of the array: whole on one side of an edge, and `depth` times that on the other.

        V(point) = depth + (1 - depth) (1 + erf(z)) / 2,   z = exp(j fringes pi / 4) (point . toward - edge_m) / width_m

    With no `fringes` that is a smooth step. With 1 it is the Fresnel pattern behind a knife edge.
    """

    toward: tuple[float, float, float]  # the unit vector across the edge, toward the side that the path reaches
    edge_m: float
    width_m: float
    depth: float
    fringes: float = 0.0

    def at(self, points: FloatArray) -> ComplexArray:
        """[antennas, 3] -> [antennas]."""
        from scipy.special import erf  # slow to import, and most runs have no shadow

        beyond = (points @ self.toward - self.edge_m) / self.width_m
        return self.depth + (1 - self.depth) * (1 + erf(beyond * np.exp(0.25j * np.pi * self.fringes))) / 2


@dataclass(frozen=True, slots=True)
class ChannelPath(Place):
    """A place with a complex gain, which is the wave's value at the array's centre and at the carrier.

    A standard deviation is None where the method cannot give it. `id` follows the path from sweep to sweep.
    """

    gain: complex = 1.0
    elevation_std_rad: float | None = None
    azimuth_std_rad: float | None = None
    range_std_m: float | None = None
    id: int = 0
    delay_s: float | None = None  # at the array's centre; None on one tone
    delay_std_s: float | None = None
    visible: Visibility | None = None  # None where the path reaches the whole array
    user: int = 0  # who sends it, in a simulated scene with several users

    @property
    def power_db(self) -> float:
        return 20 * math.log10(abs(self.gain)) if self.gain else -math.inf


def coordinates_of(places: Sequence[Place]) -> FloatArray:
    """(ux, uz, 1/r) of each place, as [paths, 3]."""
    return np.array([place.coordinates for place in places], float).reshape(-1, 3)


def gains_of(paths: Sequence[ChannelPath]) -> ComplexArray:
    return np.array([path.gain for path in paths], complex)


def directions_of(places: Sequence[Place]) -> FloatArray:
    """(ux, uy, uz) of each place, as [paths, 3]."""
    return np.array([place.direction for place in places], float).reshape(-1, 3)
