"""Where things are drawn. The figures and the browser's page share this, so that all pictures agree.

Every picture is seen from the array, looking along +y: +x is on the right, and so azimuth grows to the left.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from estimator import ChannelPath, Place, Snapshot
from estimator.arrays import FloatArray
from testbed.places import has_depth
from testbed.plots.style import truth_of
from testbed.results import Result

RANGE_DB = 30  # of every map, below its peak
_ELLIPSE_95 = math.sqrt(-2 * math.log(0.05))  # deviations, in two dimensions

# What is drawn of a path over time; NaN where it has none. The truth may be a bare place.
QUANTITIES: dict[str, Callable[[Any], float]] = {
    "elevation (deg)": lambda place: math.degrees(place.elevation_rad),
    "azimuth (deg)": lambda place: math.degrees(place.azimuth_rad),
    "range (m)": lambda place: place.range_m if place.range_m < math.inf else math.nan,
    "power (dB)": lambda place: getattr(place, "power_db", math.nan),
    "delay (ns)": lambda place: math.nan if getattr(place, "delay_s", None) is None else place.delay_s * 1e9,
}


def in_db(power: FloatArray) -> FloatArray:
    return 10 * np.log10(power + 1e-12)


def has_delays(snapshot: Snapshot) -> bool:
    return snapshot.tone_offsets_hz is not None and len(snapshot.tone_offsets_hz) > 1


def on_map(place: Place) -> tuple[float, float]:
    """Azimuth and elevation in degrees. Azimuths past 270 are drawn below 0, beside their neighbours on the right."""
    return (math.degrees(place.azimuth_rad) + 90) % 360 - 90, math.degrees(place.elevation_rad)


def error_ellipse(path: ChannelPath, snapshot: Snapshot) -> tuple[FloatArray, FloatArray]:
    """The outline that holds the truth 95% of the time, as azimuths and elevations on the map.

    An array in the x-z plane measures cos(el) cos(az), so an error in elevation drags azimuth along by
    -tan(el) / tan(az). For other arrays the two errors are drawn as independent.
    """
    elevation_std, azimuth_std = path.elevation_std_rad or 0.0, path.azimuth_std_rad or 0.0
    drag = -math.tan(path.elevation_rad) * math.cos(path.azimuth_rad) / max(math.sin(path.azimuth_rad), 1e-9)
    shared = min(max(drag * elevation_std, -azimuth_std), azimuth_std) * (not has_depth(snapshot.array))
    turn = np.linspace(0, 2 * math.pi, 61)
    across = shared * np.cos(turn) + math.sqrt(azimuth_std**2 - shared**2) * np.sin(turn)
    azimuth_deg, elevation_deg = on_map(path)
    up = elevation_std * np.cos(turn)
    return azimuth_deg + np.degrees(_ELLIPSE_95 * across), elevation_deg + np.degrees(_ELLIPSE_95 * up)


@dataclass(frozen=True, eq=False)
class FloorPlan:
    """The scene from above, in metres."""

    antennas: FloatArray  # [points, 2]
    reach_m: float  # how far out a far source is drawn
    all_round: bool

    @classmethod
    def of(cls, result: Result) -> Self:
        snapshot = result.estimate.snapshot
        antennas = np.unique(snapshot.array.points(snapshot.antennas)[:, :2], axis=0)
        size_m = max(float(abs(antennas).max()), snapshot.array.spacing_m[1] / 2)
        near = [place for place in (*result.estimate.paths, *truth_of(result)) if place.range_m < math.inf]
        ranges_m = [place.range_m * math.cos(place.elevation_rad) for place in near]
        return cls(antennas, 1.25 * max(*ranges_m, size_m) if near else 6 * size_m, snapshot.frame().all_round)

    @property
    def limits(self) -> tuple[tuple[float, float], tuple[float, float]]:
        edge_m = 1.15 * self.reach_m
        return (-edge_m, edge_m), (-edge_m if self.all_round else -0.15 * self.reach_m, edge_m)

    def point(self, place: Place) -> tuple[float, float]:
        level_m = place.range_m * math.cos(place.elevation_rad) if place.range_m < math.inf else self.reach_m
        return level_m * math.cos(place.azimuth_rad), level_m * math.sin(place.azimuth_rad)

    def bar(self, path: ChannelPath) -> tuple[list[float], list[float]]:
        """The x and the y of the ends of a near path's 95% interval in range."""
        spread = 1.96 * (path.range_std_m or 0) / path.range_m
        x, y = ([each * max(1 - spread, 0), each * (1 + spread)] for each in self.point(path))
        return x, y


def plan_label(path: ChannelPath) -> str:
    return f"{path.id}: {path.range_m:.3g} m" if path.range_m < math.inf else f"{path.id}: far"
