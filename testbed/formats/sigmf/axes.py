"""Between our axes and those of SigMF's `spatial` extension.

There, broadside is +X and up is +Z, so +Y is our -x. Azimuth counts clockwise from broadside, seen from above, which is
toward our +x: it is 90 degrees less ours.
"""

import math
from collections.abc import Mapping

import numpy as np

from estimator import Array, InputError
from estimator.arrays import FloatArray, IntArray

_FLATNESS = 1e-3  # of the array's extent


def geometry_of(array: Array, antennas: IntArray) -> list[dict[str, list[float]]]:
    x, z = array.positions(antennas)
    return [{"point": point} for point in np.stack([np.zeros_like(x), 0.0 - x, z], axis=1).tolist()]


def positions_from(points: FloatArray) -> dict[str, FloatArray]:
    """From SigMF's [points, 3]."""
    extent = np.ptp(points, axis=0)
    if not extent[0] <= _FLATNESS * extent.max() < math.inf:
        raise InputError("its spatial:element_geometry must lie in the Y-Z plane, as SigMF's broadside is +X")
    return {"x": -points[:, 1], "z": points[:, 2]}


def bearing_of(elevation_deg: float, azimuth_deg: float, range_m: float) -> dict[str, float]:
    bearing = {"azimuth": 90 - azimuth_deg, "elevation": elevation_deg}
    return bearing | ({"range": range_m} if math.isfinite(range_m) else {})


def place_from(bearing: Mapping[str, float]) -> tuple[float, float, float]:
    """Elevation, azimuth and range, NaN where unknown. A flat array sees what is behind it as its mirror image."""
    if "azimuth" not in bearing:
        return math.nan, math.nan, math.nan
    azimuth_deg = abs((270 - bearing["azimuth"]) % 360 - 180)
    return bearing.get("elevation", 0.0), azimuth_deg, bearing.get("range", math.nan)
