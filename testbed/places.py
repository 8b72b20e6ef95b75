"""A source's known place, as users give it: in degrees, from flags or from a file."""

import math
from functools import lru_cache

import numpy as np

from estimator import Array, InputError, Place


@lru_cache(maxsize=4)
def has_depth(array: Array) -> bool:
    """Whether the antennas spread along y, so that a source behind differs from its mirror image in front."""
    return not array.is_grid and float(np.ptp(array.points()[:, 1])) > 1e-3 * array.spacing_m[0]


def known_place(
    elevation_deg: float, azimuth_deg: float, range_m: float | None = None, array: Array | None = None
) -> Place:
    """Refuses what lies outside our conventions, as it was most likely measured in other ones."""
    if not -90 <= elevation_deg <= 90:
        raise InputError(f"elevation_deg is {elevation_deg:g}, but must be -90 to 90; 0 is level with the array")
    most_deg = 360 if array is not None and has_depth(array) else 180
    if not 0 <= azimuth_deg <= most_deg:
        raise InputError(f"azimuth_deg is {azimuth_deg:g}, but must be 0 to {most_deg}; 90 is broadside")
    if range_m is not None and not range_m > 0:
        raise InputError(f"range_m is {range_m:g}, but must be a positive length; leave it out for the far field")
    return Place.from_degrees(elevation_deg, azimuth_deg, math.inf if range_m is None else range_m)


def place_from_flags(
    elevation_deg: float | None, azimuth_deg: float | None, range_m: float | None, *, array: Array | None = None
) -> Place | None:
    """None where no flag was given."""
    if elevation_deg is None and azimuth_deg is None and range_m is None:
        return None
    if elevation_deg is None or azimuth_deg is None:
        raise InputError("a known place needs both --elevation-deg and --azimuth-deg; broadside is 0 and 90")
    return known_place(elevation_deg, azimuth_deg, range_m, array)
