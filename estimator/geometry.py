"""Where the antennas and the sources are.

The array lies in the x-z plane, centred on the origin: columns run along +x, rows along +z, and broadside is +y.
The unit vector toward a source is (cos el cos az, cos el sin az, sin el), so azimuth 90 degrees is broadside.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from estimator.arrays import FloatArray, IntArray
from estimator.errors import InputError
from estimator.limits import CARRIER_RANGE_HZ, MAX_ANTENNAS, PITCH_RANGE_WAVELENGTHS

LIGHT_M_S = 299_792_458.0


def wavenumber(carrier_hz: float) -> float:
    """2 pi / wavelength, in radians per metre."""
    return 2 * math.pi * carrier_hz / LIGHT_M_S


@dataclass(frozen=True)
class Array:
    """A uniform planar array. An antenna's number is `row * cols + col`; row 0 is the lowest."""

    rows: int
    cols: int
    spacing_m: tuple[float, float]  # vertical, horizontal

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

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.cols

    @property
    def size(self) -> int:
        return int(self.rows) * int(self.cols)

    def positions(self, antennas: IntArray | None = None) -> tuple[FloatArray, FloatArray]:
        """x and z in metres of the given antennas, or of all."""
        row, col = np.divmod(np.arange(self.size) if antennas is None else antennas, self.cols)
        return (col - (self.cols - 1) / 2) * self.spacing_m[1], (row - (self.rows - 1) / 2) * self.spacing_m[0]

    def check_carrier(self, carrier_hz: float) -> None:
        """Refuse a carrier, or a pitch at that carrier, that can only be a slip of sign or unit."""
        lowest, highest = CARRIER_RANGE_HZ
        if not lowest <= carrier_hz <= highest:
            raise InputError(
                f"carrier_hz is {carrier_hz:g}, outside {lowest:g} to {highest:g}; give it in hertz, such as 28e9"
            )
        finest, widest = PITCH_RANGE_WAVELENGTHS
        for count, pitch_m in zip(self.shape, self.spacing_m, strict=True):
            wavelengths = pitch_m * carrier_hz / LIGHT_M_S
            if count > 1 and not finest <= wavelengths <= widest:
                raise InputError(
                    f"spacing_m {pitch_m:g} is {wavelengths:.3g} wavelengths at carrier_hz {carrier_hz:g}, outside "
                    f"{finest:g} to {widest:g}; give the spacing in metres and the carrier in hertz"
                )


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
    def coordinates(self) -> tuple[float, float, float]:
        """(ux, uz, 1/r): the direction cosines along x and z, and the inverse range. The maths works in these."""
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
