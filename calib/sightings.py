"""Reduces the sweeps from each known place to one value for each antenna."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from calib.gain_fit import fit_gains
from estimator import Array, InputError, Place, Snapshot
from estimator.arrays import ComplexArray, FloatArray, IntArray

log = logging.getLogger(__name__)

# More would add time and memory, but no accuracy.
MAX_SWEEPS_PER_PLACE = 1000
MAX_PLACES = 1000


@dataclass(frozen=True, slots=True, eq=False)
class Reference:
    """An uncalibrated snapshot of a source at a known place."""

    snapshot: Snapshot
    place: Place
    name: str = ""  # for messages


@dataclass(frozen=True, eq=False)
class Sighting:
    """What the array sees of one place at one carrier, up to a common factor."""

    place: Place
    snapshot: Snapshot  # the sweeps' average, on the antennas of all the sightings
    variance: FloatArray  # [antennas] of its values, 0 where unknown
    used: tuple[Reference, ...]
    outliers: tuple[Reference, ...]


def sight(references: Iterable[Reference]) -> list[Sighting]:
    """Average the sweeps of each place. Each sweep has its own common gain and phase, and outliers are set aside."""
    groups = _group(references)
    if not groups:
        raise InputError("no sweep holds a signal that can be used, so there is nothing to calibrate from")
    selections = {id(each.snapshot.antennas): each.snapshot.antennas for group in groups for each in group}
    antennas = np.unique(np.concatenate(list(selections.values())))
    return [_average(group, groups[0][0].snapshot.array, antennas) for group in groups]


def values_on(antennas: IntArray, snapshots: Sequence[Snapshot]) -> ComplexArray:
    """[snapshots, antennas], with NaN where there is no finite value."""
    values = np.full((len(snapshots), len(antennas)), np.nan, complex)
    for row, snapshot in zip(values, snapshots, strict=True):
        row[np.searchsorted(antennas, snapshot.antennas)] = snapshot.values
    return np.where(np.isfinite(values), values, np.nan)


def name_some(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def _group(references: Iterable[Reference]) -> list[list[Reference]]:
    by_place: dict[tuple[Place, float], list[Reference]] = defaultdict(list)
    empty, spare = [], 0
    for each in references:
        values = each.snapshot.values
        if np.count_nonzero(values[np.isfinite(values)]) < 2:
            empty.append(each.name)
        elif len(group := by_place[each.place, each.snapshot.carrier_hz]) < MAX_SWEEPS_PER_PLACE:
            group.append(each)
        else:
            spare += 1
    if empty:
        log.warning("Passed over, as clipped, without pilot, or all zeros, NaN or infinity: %s.", name_some(empty))
    if spare:
        log.info("Using the first %d sweeps of each place, which is plenty.", MAX_SWEEPS_PER_PLACE)
    groups = list(by_place.values())
    if len(groups) > MAX_PLACES:
        log.info("Using %d of the %d places, evenly spread.", MAX_PLACES, len(groups))
        groups = [groups[index] for index in np.linspace(0, len(groups) - 1, MAX_PLACES).astype(int)]
    return groups


def _average(group: Sequence[Reference], array: Array, antennas: IntArray) -> Sighting:
    snapshots = [each.snapshot for each in group]
    noise = np.zeros((len(group), len(antennas)))
    for row, each in zip(noise, snapshots, strict=True):
        relative = 1.0 if each.relative_noise is None else each.relative_noise
        row[np.searchsorted(antennas, each.antennas)] = (each.noise_var or 0.0) * relative
    fit = fit_gains(values_on(antennas, snapshots), np.ones((1, 1), complex), noise)
    used = tuple(each for each, outlying in zip(group, fit.outlying, strict=True) if not outlying)
    outliers = tuple(each for each, outlying in zip(group, fit.outlying, strict=True) if outlying)
    average = Snapshot(array, antennas, fit.gains, snapshots[0].carrier_hz)
    return Sighting(group[0].place, average, fit.variance, used, outliers)
