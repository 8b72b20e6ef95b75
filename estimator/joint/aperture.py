"""What a set of measured antennas can see: its extent, its resolution, and the directions that it cannot tell apart."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from estimator.arrays import FloatArray, IntArray
from estimator.geometry import Array, wavenumber

Values = TypeVar("Values", float, FloatArray)
_MAX_SHIFT = 2.25  # across the unit circle, with a margin


@dataclass(frozen=True, eq=False)
class Aperture:
    """The measured antennas at one carrier. Lengths are in radians of the carrier, as the kernels take them."""

    antennas: FloatArray  # [3, N]: x, z, weight
    row_starts: IntArray  # [rows + 1]: where each row's antennas begin
    wavenumber: float
    beamwidths: tuple[float, float]  # peak to first null, in ux and uz; infinite along an axis with no extent
    diameter: float
    max_inverse_range: float  # of the nearest source that the search looks for
    curvature_moments: list[list[float]]  # [3, 3]: the covariance of x^2, z^2 and xz, less what a plane wave can match
    alias_shifts: list[tuple[float, float]]  # the steps in (ux, uz) that leave a plane wave as it is
    neighbours: list[tuple[IntArray, IntArray]]  # the pairs of adjacent antennas along each axis that has some

    @classmethod
    def of(
        cls, array: Array, antennas: IntArray, weights: FloatArray, carrier_hz: float, min_range_m: float | None
    ) -> Self:
        k = wavenumber(carrier_hz)
        row, col = np.divmod(antennas, array.cols)
        x, z = (k * axis for axis in array.positions(antennas))
        pitch_z, pitch_x = (k * each for each in array.spacing_m)
        width, height = float(np.ptp(x)), float(np.ptp(z))
        nearest = k * min_range_m if min_range_m else default_min_range(math.hypot(width, height))
        centred = _centred_terms(x, z, weights)
        moments = np.einsum("in,jn->ij", centred, centred) / np.sum(weights**2)
        planar = moments[2:, :2] @ np.linalg.pinv(moments[:2, :2]) @ moments[:2, 2:]
        return cls(
            np.stack([x, z, weights]),
            np.flatnonzero(np.diff(row, prepend=-1, append=-1)),
            k,
            (_beamwidth(width, pitch_x), _beamwidth(height, pitch_z)),
            math.hypot(width, height),
            1 / nearest if len(antennas) > 3 else 0.0,  # fewer show no curvature beside a direction and a gain
            (moments[2:, 2:] - planar).tolist(),
            _alias_shifts(row - row[0], col - col[0], pitch_z, pitch_x),
            _neighbours(row * (array.cols + 1) + col, steps=(1, array.cols + 1)),
        )

    @property
    def count(self) -> int:
        return self.antennas.shape[1]

    @cached_property
    def long_axis(self) -> int:
        """0 where ux is measured at least as sharply as uz, and else 1."""
        return int(self.beamwidths[1] < self.beamwidths[0])

    @cached_property
    def is_mostly_one_line(self) -> bool:
        """Whether a third of the antennas share one row, or one column if that is the long axis."""
        _, counts = np.unique(self.antennas[1 - self.long_axis], return_counts=True)
        return bool(3 * counts.max() >= self.count)

    @cached_property
    def is_bare_cross(self) -> bool:
        """Whether the antennas lie on one row and one column, and on both."""
        x, z = (np.unique(axis, return_inverse=True)[1] for axis in self.antennas[:2])
        return all(self.sees) and bool(np.all((x == np.bincount(x).argmax()) | (z == np.bincount(z).argmax())))

    @cached_property
    def sees(self) -> tuple[bool, bool]:
        """Whether ux and uz can be measured at all."""
        return self.beamwidths[0] < math.inf, self.beamwidths[1] < math.inf

    @cached_property
    def rim(self) -> float:
        """How far from broadside, in u, a grid's cell may lie and still be the nearest to a visible direction."""
        return 1 + min(0.5, *self.beamwidths) / 4

    @cached_property
    def quadratics(self) -> FloatArray:
        """The polynomials in x and z of degree one and two, orthonormal under the weights. -> [N, up to 5]."""
        (x, z), weights = self.antennas[:2] / (self.diameter or 1), self.antennas[2]
        basis, sizes, _ = np.linalg.svd(_centred_terms(x, z, weights).T, full_matrices=False)
        return basis[:, sizes > 1e-9 * sizes[0]] / weights[:, None]

    def visible(self, ux: float, uz: float) -> tuple[float, float]:
        """Bring a direction inside the unit circle, giving way along the axis that is measured less sharply."""
        if math.hypot(ux, uz) <= 1:
            return ux, uz
        if self.beamwidths[1] > 2 * self.beamwidths[0]:
            ux = min(max(ux, -1), 1)
            return ux, math.copysign(math.sqrt(1 - ux * ux), uz)
        return ux / math.hypot(ux, uz), uz / math.hypot(ux, uz)

    def curvature(self, ux: Values, uz: Values) -> Values:
        """The root-mean-square phase, beyond a plane wave's, that a unit of inverse range gives in a direction."""
        return abs(self.curvature_product(ux, uz, ux, uz)) ** 0.5

    def curvature_product(self, ux: Values, uz: Values, other_ux: Values, other_uz: Values) -> Values:
        """The covariance of two directions' Fresnel phases, (x^2 (1 - ux^2) + z^2 (1 - uz^2) - 2 x z ux uz) / 2."""
        xx, zz, xz = 1 - ux * ux, 1 - uz * uz, -2 * ux * uz
        a, b, c = [row[0] * xx + row[1] * zz + row[2] * xz for row in self.curvature_moments]
        return (a * (1 - other_ux * other_ux) + b * (1 - other_uz * other_uz) - 2 * c * other_ux * other_uz) / 4

    def aliases(self, ux: float, uz: float) -> list[tuple[float, float]]:
        """The other directions that give the same plane wave, and are visible or nearly so; nearest broadside first."""
        reach = 2 * self.rim - 1
        if math.hypot(ux, uz) + reach < self._shortest_shift:
            return []
        found = [(ux + dx, uz + dz) for dx, dz in self.alias_shifts if math.hypot(ux + dx, uz + dz) < reach]
        return sorted(found, key=lambda each: math.hypot(*each))

    @cached_property
    def _shortest_shift(self) -> float:
        return min((math.hypot(*shift) for shift in self.alias_shifts), default=math.inf)


def default_min_range(diameter: float) -> float:
    """max(D / 3, the range at which the edge lags the centre by 40 radians): nearer, the search grows without bound."""
    return max(diameter / 3, (diameter / 2) ** 2 / 80, 1.0)


def _centred_terms(x: FloatArray, z: FloatArray, weights: FloatArray) -> FloatArray:
    """x, z, x^2, z^2 and xz at each antenna, less their means, and weighted. -> [5, N]."""
    terms = np.stack([x, z, x * x, z * z, x * z])
    return (terms - np.average(terms, axis=1, weights=weights**2)[:, None]) * weights


def _beamwidth(extent: float, pitch: float) -> float:
    return 2 * math.pi / (extent + pitch) if extent else math.inf


def _neighbours(numbers: IntArray, steps: tuple[int, int]) -> list[tuple[IntArray, IntArray]]:
    """`numbers` skip one at the end of each row, so that no step wraps into the next."""
    pairs = [np.intersect1d(numbers + step, numbers, assume_unique=True, return_indices=True)[1:] for step in steps]
    return [(first, second) for first, second in pairs if len(first)]


def _alias_shifts(rows: IntArray, cols: IntArray, pitch_z: float, pitch_x: float) -> list[tuple[float, float]]:
    """The reciprocal of the lattice that the antennas lie on, which a sparse selection makes coarser than the array.

    Euclid's algorithm reduces the offsets to the two steps (across, 0) and (skew, up), in columns and rows.
    """
    across = skew = up = 0
    for row, col in zip(rows.tolist(), cols.tolist(), strict=True):
        while row:
            times = up // row
            (skew, up), (col, row) = (col, row), (skew - times * col, up - times * row)
        across = math.gcd(across, col)
    shifts = []
    for m in _orders(across * pitch_x):
        for n in _orders(up * pitch_z):
            turns_x = m / across if across else 0.0  # per column
            turns_z = (n - (skew * turns_x) % 1) / up if up else 0.0  # per row
            shifts.append((2 * math.pi * turns_x / pitch_x, 2 * math.pi * turns_z / pitch_z))
    return [shift for shift in shifts if 0 < math.hypot(*shift) < _MAX_SHIFT]


def _orders(step: float) -> range:
    """The grating orders of a lattice step that can turn one visible direction into another; the lowest, if many."""
    most = min(math.ceil(_MAX_SHIFT * step / (2 * math.pi)) + 1, 6) if step else 0
    return range(-most, most + 1)
