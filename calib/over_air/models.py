"""The models of an array that go beyond gains. Each gives its features to the regression, and takes its terms back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from calib.calibration import Calibration
from calib.over_air.scenes import Scene, frame_of
from estimator.arrays import ComplexArray, FloatArray
from estimator.model.front_end import Patterns
from estimator.model.waves import spherical_waves
from estimator.paths import directions_of

_MAX_NEIGHBOURS = 32  # from which an antenna may hear something, itself included
_MAX_BUMPS = 128  # each costs the estimator time for every path
_NEGLIGIBLE = 0.03  # of the ridge: a bump that adds less variance at every place than this changes nothing
_ROUNDING = 1e-7  # the same, below which the bumps' heights would grow large and cancel


class Model(Protocol):
    """Of the live antennas of a calibration by gains, at the sources of some scenes."""

    @property
    def features(self) -> ComplexArray:
        """[places, antennas, terms]."""

    def added_to(self, gains: Calibration, terms: ComplexArray) -> Calibration:
        """`terms` is [antennas, terms]."""


@dataclass(frozen=True, eq=False)
class Coupling:
    """An antenna also hears its neighbours' signals."""

    features: ComplexArray
    neighbours: np.ndarray  # [antennas, terms], among all covered antennas
    expected: FloatArray  # [antennas, terms]: the size that is expected, relative to the nearest neighbour's

    @classmethod
    def of(cls, scenes: Sequence[Scene], gains: Calibration, falloff: float, ridge: float, most: int) -> Model:
        """With at most `most` terms, whose expected size falls as the distance to the power `falloff`."""
        points, live = gains.array.points(gains.antennas), gains.gains != 0
        distances = np.linalg.norm(points[live, None] - points, axis=-1)
        neighbours = np.argsort(distances, axis=1, kind="stable")[:, : min(most, _MAX_NEIGHBOURS)]
        distances = np.take_along_axis(distances, neighbours, axis=1)
        expected = np.maximum(distances / np.median(distances[:, 1]), 1) ** -falloff
        sources = [scene.paths[0] for scene in scenes]
        inverse_ranges = 1 / np.array([source.range_m for source in sources])
        waves = spherical_waves(points, gains.carrier_hz, directions_of(sources), inverse_ranges).T
        return cls(waves[:, neighbours] / waves[:, live, None] * expected, neighbours, expected)

    def added_to(self, gains: Calibration, terms: ComplexArray) -> Calibration:
        coupling = np.eye(len(gains.antennas), dtype=complex)
        coupling[np.flatnonzero(gains.gains)[:, None], self.neighbours] += terms * self.expected
        return replace(gains, coupling=coupling)


@dataclass(frozen=True, eq=False)
class Bumps:
    """Each antenna's pattern is a Gaussian process over direction. An error of its position is such a pattern too."""

    features: ComplexArray
    shape: Patterns  # whose heights turn terms into the bumps' heights

    @classmethod
    def of(cls, scenes: Sequence[Scene], gains: Calibration, width: float, ridge: float, most: int) -> Model:
        """With at most `most` bumps, `width` wide in direction cosine. A pivoted Cholesky factor picks their places."""
        frame = frame_of([scene.sighting for scene in scenes])
        directions = directions_of([scene.paths[0] for scene in scenes])
        everywhere = Patterns(
            directions, frame.axes * (np.arange(3) < frame.seen)[:, None] / width, np.empty(0, complex)
        )
        covariance, factor = everywhere.bumps(directions), np.empty((len(scenes), 0))
        picked: list[int] = []
        while len(picked) < min(most, _MAX_BUMPS):
            left = 1 - np.sum(factor**2, axis=1)
            if left[place := int(left.argmax())] < max(_NEGLIGIBLE * min(ridge, 1), _ROUNDING):
                break
            factor = np.c_[factor, (covariance[place] - factor @ factor[place]) / np.sqrt(left[place])]
            picked.append(place)
        features = np.broadcast_to(factor[:, None] + 0j, (len(scenes), int(np.count_nonzero(gains.gains)), len(picked)))
        return cls(features, Patterns(directions[picked], everywhere.scale, np.linalg.inv(factor[picked]) + 0j))

    def added_to(self, gains: Calibration, terms: ComplexArray) -> Calibration:
        heights = np.zeros((len(gains.antennas), terms.shape[1]), complex)
        heights[gains.gains != 0] = terms @ self.shape.heights
        return replace(gains, patterns=replace(self.shape, heights=heights))
