"""Where the antennas and the sources are.

An array is centred on the origin. A grid lies in the x-z plane: columns along +x, rows along +z, and broadside is +y.
The unit vector toward a source is (cos el cos az, cos el sin az, sin el), so azimuth 90 degrees is broadside.
"""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from estimator.arrays import FloatArray, IntArray
from estimator.errors import InputError
from estimator.limits import CARRIER_RANGE_HZ, MAX_ANTENNAS, PITCH_RANGE_WAVELENGTHS

LIGHT_M_S = 299_792_458.0
_COINCIDENT = 1e-6  # of the aperture: nearer than this, two positions differ by rounding alone


def wavenumber(carrier_hz: float) -> float:
    """2 pi / wavelength, in radians per metre."""
    return 2 * math.pi * carrier_hz / LIGHT_M_S


@dataclass(frozen=True)
class Array:
    """Antennas on a uniform grid, or at any points (`from_positions`).

    On a grid an antenna's number is `row * cols + col`, and row 0 is the lowest. Free antennas are numbered as given:
    they count as one row, and their `spacing_m` is the usual distance to the nearest neighbour.
    """

    rows: int
    cols: int
    spacing_m: tuple[float, float]  # vertical, horizontal
    _free_points: bytes = field(default=b"", repr=False)  # as bytes, so that arrays compare and hash by value

    def __post_init__(self) -> None:
        if self.rows < 1 or self.cols < 1:
            raise InputError(f"an array needs at least one row and one column, not {self.rows}x{self.cols}")
        if self.size > MAX_ANTENNAS:
            raise InputError(f"a {self.rows}x{self.cols} array is past the limit of {MAX_ANTENNAS:,} antennas")
        if len(self.spacing_m) != 2 or not all(0 < pitch < math.inf for pitch in self.spacing_m):
            given = ", ".join(f"{pitch:g}" for pitch in self.spacing_m)
            raise InputError(f"spacing_m is {given}, but must be two positive lengths in metres: vertical, horizontal")
        object.__setattr__(self, "spacing_m", tuple(map(float, self.spacing_m)))

    @classmethod
    def half_wavelength(cls, rows: int, cols: int, carrier_hz: float) -> Self:
        pitch_m = LIGHT_M_S / carrier_hz / 2
        return cls(rows, cols, (pitch_m, pitch_m))

    @classmethod
    def from_positions(cls, positions_m: ArrayLike) -> Self:
        """Antennas at these [antennas, 3] points (x, y, z), which are then centred on their mean."""
        points = np.asarray(positions_m)
        if points.ndim != 2 or points.shape[1] != 3 or not len(points):
            raise InputError(f"positions_m has the shape {list(points.shape)}, but must be [antennas, 3]: x, y and z")
        if len(points) > MAX_ANTENNAS:
            raise InputError(f"positions_m has {len(points):,} antennas, past the limit of {MAX_ANTENNAS:,}")
        if points.dtype.kind not in "iuf" or not np.isfinite(points).all():
            raise InputError("positions_m must hold real, finite numbers: each antenna's x, y and z in metres")
        points = points.astype(float)
        if abs(points.mean(axis=0)).max() > 1e-12 * np.ptp(points):  # centred points keep their every digit
            points -= points.mean(axis=0)
        pitch_m = _usual_gap(points)
        return cls(1, len(points), (pitch_m, pitch_m), points.tobytes())

    @property
    def is_grid(self) -> bool:
        return not self._free_points

    @property
    def channel_shape(self) -> tuple[int, ...]:
        """Of one value for each antenna: [rows, cols] on a grid, and else [antennas]."""
        return self.shape if self.is_grid else (self.size,)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.cols

    @property
    def size(self) -> int:
        return int(self.rows) * int(self.cols)

    def points(self, antennas: IntArray | None = None) -> FloatArray:
        """(x, y, z) in metres of the given antennas, or of all. -> [antennas, 3]."""
        numbers = np.arange(self.size) if antennas is None else np.asarray(antennas)
        if not self.is_grid:
            return np.frombuffer(self._free_points).reshape(-1, 3)[numbers]
        row, col = np.divmod(numbers, self.cols)
        x, z = (col - (self.cols - 1) / 2) * self.spacing_m[1], (row - (self.rows - 1) / 2) * self.spacing_m[0]
        return np.stack([x, np.zeros_like(x), z], axis=-1)

    def positions(self, antennas: IntArray | None = None) -> tuple[FloatArray, FloatArray]:
        """x and z of `points`."""
        points = self.points(antennas)
        return points[..., 0], points[..., 2]

    def check_carrier(self, carrier_hz: float) -> None:
        """Refuse a carrier, or a pitch at that carrier, that can only be a slip of sign or unit."""
        lowest, highest = CARRIER_RANGE_HZ
        if not lowest <= carrier_hz <= highest:
            raise InputError(
                f"carrier_hz is {carrier_hz:g}, outside {lowest:g} to {highest:g}; give it in hertz, such as 28e9"
            )
        finest, widest = PITCH_RANGE_WAVELENGTHS
        name = "spacing_m" if self.is_grid else "in positions_m, the usual gap"
        for count, pitch_m in zip(self.shape, self.spacing_m, strict=True):
            wavelengths = pitch_m * carrier_hz / LIGHT_M_S
            if count > 1 and not finest <= wavelengths <= widest:
                raise InputError(
                    f"{name} {pitch_m:g} is {wavelengths:.3g} wavelengths at carrier_hz {carrier_hz:g}, outside "
                    f"{finest:g} to {widest:g}; give the spacing in metres and the carrier in hertz"
                )


def _usual_gap(points: FloatArray) -> float:
    """The median distance to the nearest neighbour. Refuses antennas that coincide."""
    from scipy.spatial import KDTree  # slow to import, and a grid has no use for it

    if len(points) == 1:
        return 1.0
    gaps, neighbours = KDTree(points).query(points, k=2)
    if gaps[first := int(gaps[:, 1].argmin()), 1] <= _COINCIDENT * np.ptp(points, axis=0).max():
        one, other = sorted(neighbours[first])
        raise InputError(f"antennas {one} and {other} coincide in positions_m; give each a point of its own")
    return float(np.median(gaps[:, 1]))


@dataclass(frozen=True, slots=True)
class Place:
    """Where a source is, seen from the array's centre. An infinite range is the far field."""

    elevation_rad: float
    azimuth_rad: float
    range_m: float = math.inf

    @classmethod
    def from_degrees(cls, elevation_deg: float, azimuth_deg: float, range_m: float = math.inf) -> Self:
        return cls(math.radians(elevation_deg), math.radians(azimuth_deg), range_m)

    @property
    def direction(self) -> tuple[float, float, float]:
        """The unit vector (ux, uy, uz) toward the source."""
        level = math.cos(self.elevation_rad)
        return level * math.cos(self.azimuth_rad), level * math.sin(self.azimuth_rad), math.sin(self.elevation_rad)

    @property
    def coordinates(self) -> tuple[float, float, float]:
        """(ux, uz, 1/r), which is all that a grid can see: two direction cosines and the inverse range."""
        ux = math.cos(self.elevation_rad) * math.cos(self.azimuth_rad)
        return ux, math.sin(self.elevation_rad), 1 / self.range_m

    def angle_to(self, other: "Place") -> float:
        """The angle between the two directions, in radians, by the haversine formula."""
        up = math.sin((self.elevation_rad - other.elevation_rad) / 2) ** 2
        across = math.sin((self.azimuth_rad - other.azimuth_rad) / 2) ** 2
        haversine = up + math.cos(self.elevation_rad) * math.cos(other.elevation_rad) * across
        return 2 * math.asin(min(1.0, math.sqrt(haversine)))


def angles_and_range(ux: float, uz: float, inverse_range: float) -> tuple[float, float, float]:
    """The inverse of `Place.coordinates`. A direction past end-fire is read as end-fire at that elevation."""
    elevation_rad = math.asin(min(1.0, max(-1.0, uz)))
    azimuth_rad = math.atan2(math.sqrt(max(0.0, 1 - ux * ux - uz * uz)), ux)
    return elevation_rad, azimuth_rad, 1 / inverse_range if inverse_range > 0 else math.inf


def angles_of(ux: float, uy: float, uz: float) -> tuple[float, float]:
    """The inverse of `Place.direction`: the elevation, and the azimuth from 0 to 2 pi."""
    return math.atan2(uz, math.hypot(ux, uy)), math.atan2(uy + 0.0, ux) % math.tau  # + 0.0 turns -0.0 into 0.0
