"""Reduces the sweeps from each known place to one value for each reading and tone."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, product

import numpy as np

from calib.naming import name_some
from calib.over_air.gain_fit import fit_gains
from calib.over_air.tones import lags_s
from calib.spectrum import delayed
from estimator import InputError, Place, Snapshot
from estimator.arrays import ComplexArray, FloatArray
from estimator.geometry import LIGHT_M_S

log = logging.getLogger(__name__)

# More would add time and memory, but no accuracy.
MAX_SWEEPS_PER_PLACE = 1000
MAX_PLACES = 1000
_MAX_VALUES = 2**22  # over the sweeps of one place, and over all places: with many tones, fewer of both are used
_LEAST_PLACES = 8


@dataclass(frozen=True, slots=True, eq=False)
class Reference:
    """An uncalibrated snapshot of a source at a known place."""

    snapshot: Snapshot
    place: Place
    name: str = ""  # for messages
    timed: bool = True  # whether its delays count from the sender, and not from the strongest path


@dataclass(frozen=True, eq=False)
class Sighting:
    """What the array sees of one place at one carrier, up to a common factor."""

    place: Place
    snapshot: Snapshot  # the sweeps' average, on the antennas of all the sightings
    variance: FloatArray  # [readings, tones] of its values, 0 where unknown
    used: tuple[Reference, ...]
    outliers: tuple[Reference, ...]

    @property
    def values(self) -> ComplexArray:
        """[readings, tones], also where there is one tone."""
        return self.snapshot.values.reshape(self.variance.shape)

    @property
    def tone_offsets_hz(self) -> FloatArray:
        return np.zeros(1) if self.snapshot.tone_offsets_hz is None else self.snapshot.tone_offsets_hz

    @property
    def flight_s(self) -> float | None:
        """The delay that the source's range gives it; None where the range, or the time of sending, is unknown."""
        known = self.place.range_m < math.inf and all(each.timed for each in self.used)
        return self.place.range_m / LIGHT_M_S if known else None

    def without(self, antennas: Sequence[int]) -> "Sighting":
        return replace(self, snapshot=replace(self.snapshot.without(antennas), excluded=()))


def sight(references: Iterable[Reference]) -> list[Sighting]:
    """Average the sweeps of each place. Each has its own common gain, phase and delay, and outliers are set aside."""
    groups = _group(references)
    if not groups:
        raise InputError("no sweep holds a signal that can be used, so there is nothing to calibrate from")
    layouts = _one_of_each_layout(chain(*groups))
    check_alike(layouts)
    antennas = np.unique(np.concatenate([each.snapshot.antennas for each in layouts]))
    return [_average(group, replace(layouts[0].snapshot, antennas=antennas)) for group in groups]


def values_on(like: Snapshot, snapshots: Sequence[Snapshot]) -> ComplexArray:
    """[snapshots, the readings of `like`, tones], with NaN where there is no finite value."""
    values = _spread(like, snapshots, [each.values for each in snapshots], np.nan + 0j)
    return np.where(np.isfinite(values), values, np.nan)


def check_alike(references: Sequence[Reference]) -> None:
    """Refuse sweeps that differ in their tones or their beams."""
    first, *others = _one_of_each_layout(references)
    for other, (what, field) in product(others, {"tones": "tone_offsets_hz", "beams": "weights"}.items()):
        one, another = getattr(first.snapshot, field), getattr(other.snapshot, field)
        if np.shape(one) != np.shape(another) or (one is not None and not np.allclose(one, another)):
            raise InputError(
                f"{other.name or 'one sweep'} has other {what} than {first.name or 'the first'}; "
                f"calibrate from sweeps that all have the same {what}"
            )


def _one_of_each_layout(references: Iterable[Reference]) -> list[Reference]:
    """The sweeps of a run share their antennas, tones and beams as the very same objects."""
    firsts: dict[tuple[int, int, int], Reference] = {}
    for each in references:
        seen = each.snapshot
        firsts.setdefault((id(seen.antennas), id(seen.tone_offsets_hz), id(seen.weights)), each)
    return list(firsts.values())


def _group(references: Iterable[Reference]) -> list[list[Reference]]:
    by_place: dict[tuple[Place, float], list[Reference]] = defaultdict(list)
    empty, enough, size = [], 0, 1
    for each in references:
        values = each.snapshot.values
        size = max(size, values.size)
        group = by_place[each.place, each.snapshot.carrier_hz]
        if np.count_nonzero((np.isfinite(values) & (values != 0)).reshape(len(values), -1).any(axis=1)) < 2:
            empty.append(each.name)
        elif len(group) < min(MAX_SWEEPS_PER_PLACE, _MAX_VALUES / size):
            group.append(each)
        else:
            enough = len(group)
    if empty:
        log.warning("Passed over, as clipped, without pilot, or all zeros, NaN or infinity: %s.", name_some(empty))
    if enough:
        log.info("Using the first %d sweeps of each place, which is plenty.", enough)
    groups = [group for group in by_place.values() if group]
    if len(groups) > (most := min(MAX_PLACES, max(_LEAST_PLACES, _MAX_VALUES // size))):
        log.info("Using %d of the %d places, evenly spread.", most, len(groups))
        groups = [groups[index] for index in np.linspace(0, len(groups) - 1, most).astype(int)]
    return groups


def _average(group: Sequence[Reference], like: Snapshot) -> Sighting:
    snapshots = [each.snapshot for each in group]
    values, tones = values_on(like, snapshots), like.tone_offsets_hz
    if tones is not None and len(group) > 1:
        values *= delayed(-lags_s(values, tones), tones)[:, None]
    levels = [
        (each.noise_var or 0.0) * (1.0 if each.relative_noise is None else each.relative_noise) for each in snapshots
    ]
    noise = _spread(like, snapshots, levels, 0.0)
    fit = fit_gains(values.reshape(len(group), -1), np.ones((1, 1), complex), noise.reshape(len(group), -1))
    used = tuple(each for each, outlying in zip(group, fit.outlying, strict=True) if not outlying)
    outliers = tuple(each for each, outlying in zip(group, fit.outlying, strict=True) if outlying)
    mean = fit.gains if tones is None else fit.gains.reshape(values.shape[1:])
    average = Snapshot(like.array, like.antennas, mean, snapshots[0].carrier_hz, None, None, tones, like.weights)
    return Sighting(group[0].place, average, fit.variance.reshape(values.shape[1:]), used, outliers)


def _spread(
    like: Snapshot, snapshots: Sequence[Snapshot], parts: Sequence[np.ndarray | float], filler: complex
) -> np.ndarray:
    """Each snapshot's part, for each of its readings or for all, put among the readings of `like`."""
    readings = len(like.antennas if like.weights is None else like.weights)
    table = np.full((len(snapshots), readings, like.values[0].size), filler)
    for row, snapshot, part in zip(table, snapshots, parts, strict=True):
        own = np.searchsorted(like.antennas, snapshot.antennas) if like.weights is None else slice(None)
        row[own] = np.reshape(part, (len(np.atleast_1d(part)), -1))
    return table
