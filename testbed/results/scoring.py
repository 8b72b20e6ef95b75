"""Compares an estimate with the simulator's truth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from estimator import ChannelPath, Estimate, Place, Snapshot, channel_of
from estimator.geometry import angles_of
from estimator.model.frame import Frame
from estimator.precoding import beamforming_gain
from estimator.steering import nmse

_SAME_PATH_RAD = math.radians(10)
_RAD_PER_S = math.radians(1) / 10e-9  # in a match, 10 ns count as a degree: about what each is known to in a room
SomePlace = TypeVar("SomePlace", bound=Place)


@dataclass(frozen=True)
class Score:
    true: int  # how many paths there are
    found: int
    errors: list[tuple[float, float, float, float]]  # of each match: elevation, azimuth, range, delay; NaN if none
    nmse: float  # of the whole array's channel
    beamforming_gain: float  # as a share of a perfect beam's
    antennas: int  # which is that beam's gain


def as_seen(place: SomePlace, snapshot: Snapshot) -> SomePlace:
    """Where a perfect estimate would put it: a line sees one angle, and a plane cannot tell its two sides apart."""
    elevation_rad, azimuth_rad = angles_of(*snapshot.frame().as_seen(np.array(place.direction)))
    return replace(place, elevation_rad=elevation_rad, azimuth_rad=azimuth_rad)


def matches(found: Sequence[ChannelPath], truth: Sequence[ChannelPath]) -> list[tuple[ChannelPath, ChannelPath]]:
    """(found, true) pairs, nearest first, each path used once. Of paths from one direction, the delay decides."""
    distances = sorted(
        (angle_rad + _RAD_PER_S * abs(np.nan_to_num(_delay_error_s(one, other))), i, j)
        for i, one in enumerate(found)
        for j, other in enumerate(truth)
        if (angle_rad := one.angle_to(other)) < _SAME_PATH_RAD
    )
    pairs: dict[int, int] = {}
    for _, i, j in distances:
        if i not in pairs and j not in pairs.values():
            pairs[i] = j
    return [(found[i], truth[j]) for i, j in pairs.items()]


def score(estimate: Estimate, truth: Sequence[ChannelPath], aligned: bool = False) -> Score:
    """`aligned` forgives one complex factor common to the whole channel, which no calibration can know."""
    snapshot = estimate.snapshot
    true = channel_of(truth, snapshot.array, snapshot.carrier_hz, tone_offsets_hz=snapshot.tone_offsets_hz)
    rebuilt = estimate.channel().reshape(true.shape)
    if aligned and estimate.paths:
        rebuilt = rebuilt * np.vdot(rebuilt, true) / np.vdot(rebuilt, rebuilt)
    pairs = matches(estimate.paths, [as_seen(path, snapshot) for path in truth])
    errors = [_errors(one, other, snapshot.frame()) for one, other in pairs]
    return Score(
        len(truth), len(estimate.paths), errors, nmse(rebuilt, true), beamforming_gain(rebuilt, true), len(true)
    )


def _errors(found: ChannelPath, true: ChannelPath, frame: Frame) -> tuple[float, float, float, float]:
    range_m = found.range_m - true.range_m
    return (
        found.elevation_rad - true.elevation_rad if frame.sees_elevation else math.nan,
        math.remainder(found.azimuth_rad - true.azimuth_rad, math.tau) if frame.sees_azimuth else math.nan,
        range_m if math.isfinite(range_m) else math.nan,
        _delay_error_s(found, true),
    )


def _delay_error_s(found: ChannelPath, true: ChannelPath) -> float:
    return math.nan if found.delay_s is None or true.delay_s is None else found.delay_s - true.delay_s
