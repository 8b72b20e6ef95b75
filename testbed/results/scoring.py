"""Compares an estimate with the simulator's truth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from estimator import ChannelPath, Estimate, Place, Snapshot, channel_of
from estimator.geometry import angles_and_range
from estimator.steering import nmse

_SAME_PATH_RAD = math.radians(10)
SomePlace = TypeVar("SomePlace", bound=Place)


@dataclass(frozen=True)
class Score:
    true: int  # how many paths there are
    found: int
    errors: list[tuple[float, float, float]]  # elevation_rad, azimuth_rad, range_m of each match; NaN if one is far
    nmse: float  # of the whole array's channel


def as_seen(place: SomePlace, snapshot: Snapshot) -> SomePlace:
    """Where a perfect estimate would put it: one row of antennas sees only ux, and one column only uz."""
    sees_z, sees_x = (np.ptp(each) > 0 for each in np.divmod(snapshot.antennas, snapshot.array.cols))
    if sees_x and sees_z:
        return place
    ux, uz, _ = place.coordinates
    elevation_rad, azimuth_rad, _ = angles_and_range(ux * sees_x, uz * sees_z, 0)
    return replace(place, elevation_rad=elevation_rad, azimuth_rad=azimuth_rad)


def matches(found: Sequence[ChannelPath], truth: Sequence[ChannelPath]) -> list[tuple[ChannelPath, ChannelPath]]:
    """(found, true) pairs, nearest first, each path used once."""
    angles = sorted((one.angle_to(other), i, j) for i, one in enumerate(found) for j, other in enumerate(truth))
    pairs: dict[int, int] = {}
    for angle_rad, i, j in angles:
        if angle_rad < _SAME_PATH_RAD and i not in pairs and j not in pairs.values():
            pairs[i] = j
    return [(found[i], truth[j]) for i, j in pairs.items()]


def score(estimate: Estimate, truth: Sequence[ChannelPath], aligned: bool = False) -> Score:
    """`aligned` forgives one complex factor common to the whole channel, which no calibration can know."""
    snapshot = estimate.snapshot
    true, rebuilt = channel_of(truth, snapshot.array, snapshot.carrier_hz), estimate.channel().ravel()
    if aligned and estimate.paths:
        rebuilt = rebuilt * np.vdot(rebuilt, true) / np.vdot(rebuilt, rebuilt)
    errors = [
        (one.elevation_rad - other.elevation_rad, one.azimuth_rad - other.azimuth_rad, _range_error_m(one, other))
        for one, other in matches(estimate.paths, [as_seen(path, snapshot) for path in truth])
    ]
    return Score(len(truth), len(estimate.paths), errors, nmse(rebuilt, true))


def _range_error_m(found: ChannelPath, true: ChannelPath) -> float:
    error_m = found.range_m - true.range_m
    return error_m if math.isfinite(error_m) else math.nan
