"""What a set of measured antennas and tones can resolve. Lengths are in radians, as the kernels take them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimator.arrays import BoolArray, FloatArray, IntArray
from estimator.joint.fit.layout import DELAY
from estimator.model.frame import Frame


@dataclass(frozen=True, eq=False)
class Aperture:
    frame: Frame
    wavenumber: float  # at the middle of the band
    points: FloatArray  # [3, N], along the frame's axes
    shares: FloatArray  # [N]: each antenna's share of a plane wave's energy in the whitened readings
    tones: FloatArray  # [F]: offsets from the middle of the band, as shares of that frequency
    tone_shares: FloatArray  # [F]
    min_range_m: float | None  # the nearest range to search, where the user gave one

    @cached_property
    def count(self) -> int:
        return len(self.shares)

    @cached_property
    def seen(self) -> int:
        return self.frame.seen

    @cached_property
    def diameter(self) -> float:
        """Of the box round the antennas."""
        return math.hypot(*np.ptp(self.points, axis=1))

    @cached_property
    def axes(self) -> dict[int, tuple[FloatArray, FloatArray]]:
        """For each column of a path that is measured as a slope of phase: the places along it, and their shares."""
        in_space = {axis: (self.points[axis], self.shares) for axis in range(self.seen)}
        return in_space | ({DELAY: (-self.tones, self.tone_shares)} if len(self.tones) > 1 else {})

    @cached_property
    def beamwidths(self) -> dict[int, float]:
        """From the peak to the first null, along each of `axes`."""
        return {axis: _beamwidth(*each) for axis, each in self.axes.items()}

    @cached_property
    def long_axis(self) -> int:
        """The one along which a direction is measured most sharply."""
        return min(range(self.seen), key=self.beamwidths.__getitem__, default=0)

    @cached_property
    def main_line(self) -> BoolArray:
        """[N]: which of a plane's antennas lie on its fullest line along the long axis."""
        return self._lines(1 - self.long_axis)

    @cached_property
    def is_mostly_one_line(self) -> bool:
        """Whether a third of a plane's antennas lie on one line along the long axis."""
        return self.seen == 2 and 3 * self.main_line.sum() >= self.count

    @cached_property
    def is_bare_cross(self) -> bool:
        return self.seen == 2 and bool(np.all(self._lines(0) | self._lines(1)))

    @cached_property
    def rim(self) -> float:
        """How far from broadside a search's cell may lie, and still be the nearest to a visible direction."""
        return 1 + min(0.5, self.beamwidths.get(self.long_axis, 0.5)) / 4

    @cached_property
    def max_inverse_range(self) -> float:
        """Of the nearest source that is searched for.

        By default that is max(D / 3, the range at which the edge lags the centre by 40 radians): nearer, the search
        grows without bound. Under four antennas show no curvature beside a direction and a gain.
        """
        if self.count < 4 or not self.seen:
            return 0.0
        if self.min_range_m:
            return 1 / (self.wavenumber * self.min_range_m)
        return 1 / max(self.diameter / 3, (self.diameter / 2) ** 2 / 80, 1.0)

    def leverage(self, antennas: IntArray) -> float:
        """The largest share that these antennas have in what the array knows of a direction along one axis."""
        moments = self.shares * self.points[: self.seen] ** 2
        return float((moments[:, antennas].sum(axis=1) / moments.sum(axis=1)).max(initial=0))

    def visible(self, coordinates: Sequence[float]) -> tuple[float, float, float]:
        """The direction nearest these. Past end-fire, it gives way along the axis that is measured less sharply."""
        a, b, c = (*coordinates[: self.seen], 0.0, 0.0, 0.0)[:3]
        length = math.sqrt(a * a + b * b + c * c)
        if self.seen < 3 and length <= 1:
            rest = math.sqrt(1 - length * length)
            return ((rest, 0.0, 0.0), (a, rest, 0.0), (a, b, rest))[self.seen]
        if self.seen == 2 and self.beamwidths[1] > 2 * self.beamwidths[0]:
            a = min(max(a, -1.0), 1.0)
            return a, math.copysign(math.sqrt(1 - a * a), b), 0.0
        return a / length, b / length, c / length

    def curvature(self, directions: FloatArray) -> FloatArray:
        """The root-mean-square phase beyond a plane wave's that a unit of inverse range gives. [..., 3] -> [...].

        That phase is (|p|^2 - (p . u)^2) / 2 at the point p, for the direction u.
        """
        products = directions[..., :, None] * directions[..., None, :]
        terms = self.curvatures[0] + products.reshape(*directions.shape[:-1], 9) @ self.curvatures[1]
        return np.sqrt(np.vecdot(terms, terms))

    @cached_property
    def curvature_drift(self) -> FloatArray:
        """[3]: about how fast `curvature` changes with a direction's coordinate along each axis."""
        return 2 * np.linalg.norm(self.curvatures[1].reshape(3, 3, -1), axis=-1).max(axis=1)

    @cached_property
    def curvatures(self) -> tuple[FloatArray, FloatArray]:
        """The phase of `curvature` in an orthonormal basis: its constant part [6], and that of each u_i u_j [9, 6]."""
        root = np.sqrt(self.shares)[:, None]
        planar = np.c_[np.ones(self.count), self.points.T] * root
        squares = (self.points[:, None] * self.points).reshape(9, -1).T * root
        squares -= planar @ np.linalg.lstsq(planar, squares)[0]
        _, sizes, right = np.linalg.svd(squares, full_matrices=False)
        parts = (sizes[:6, None] * right[:6]).T / 2
        return parts[::4].sum(axis=0), np.ascontiguousarray(-parts)

    def _lines(self, axis: int) -> BoolArray:
        """[N]: whether each antenna lies where most do along this axis."""
        places = np.unique(self.points[axis].round(6), return_inverse=True)[1]
        return places == np.bincount(places).argmax()


def _beamwidth(places: FloatArray, shares: FloatArray) -> float:
    """2 pi over the length of an even line with this extent, or with this spread if that is longer."""
    distinct = max(len(np.unique(places.round(12))), 2)
    spread = math.sqrt(12 * shares @ (places - shares @ places) ** 2)
    return 2 * math.pi / max(float(np.ptp(places)) * distinct / (distinct - 1), spread)
