"""Between our axes and those of SigMF's `spatial` extension.

There, broadside is +X and up is +Z, so +Y is our -x. Azimuth counts clockwise from broadside, seen from above, which is
toward our +x: it is 90 degrees less ours.
"""

import math
from collections.abc import Mapping

import numpy as np

from estimator.arrays import FloatArray


def geometry_of(points: FloatArray) -> list[dict[str, list[float]]]:
    x, y, z = points.T
    return [{"point": point} for point in np.stack([y, 0.0 - x, z], axis=1).tolist()]


def positions_from(points: FloatArray) -> dict[str, FloatArray]:
    """From SigMF's [points, 3]."""
    return {"x": -points[:, 1], "y": points[:, 0], "z": points[:, 2]}


def bearing_of(elevation_deg: float, azimuth_deg: float, range_m: float) -> dict[str, float]:
    bearing = {"azimuth": 90 - azimuth_deg, "elevation": elevation_deg}
    return bearing | ({"range": range_m} if math.isfinite(range_m) else {})


def place_from(bearing: Mapping[str, float], all_round: bool) -> tuple[float, float, float]:
    """Elevation, azimuth and range, NaN where unknown. A flat array sees what is behind it as its mirror image."""
    bearing = {key: float(bearing[key]) for key in ("elevation", "azimuth", "range") if bearing.get(key) is not None}
    if "azimuth" not in bearing:
        return math.nan, math.nan, math.nan
    azimuth_deg = (90 - bearing["azimuth"]) % 360
    azimuth_deg = azimuth_deg if all_round else min(azimuth_deg, 360 - azimuth_deg)
    return bearing.get("elevation", 0.0), azimuth_deg, bearing.get("range", math.nan)
