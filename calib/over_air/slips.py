"""Finds the slips of an afternoon in the chamber: swapped cables, and places stated in another convention."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress, product

import numpy as np
import scipy  # it loads each part at its first use, which keeps the commands quick to start

from calib.calibration import Calibration
from calib.over_air.gains import Solution, stated_gains
from calib.over_air.scenes import Scene, frame_of
from calib.sightings import Sighting
from estimator import InputError
from estimator.arrays import BoolArray, ComplexArray, FloatArray
from estimator.geometry import angles_of
from estimator.paths import directions_of

_LEAST_PLACES = 3  # two places fit another antenna too often by chance
_SUSPECTS = 64  # the antennas that fit worst; each is compared with all of these
_TONES = 8  # that are looked at; more tell nothing new
_SILENT = 0.03  # of the usual antenna's energy: noise fits no antenna
_EXACT = 1e-3  # a misfit below which one antenna is as good as another
_TINY = 1e-300
_PLAINLY = 6.0  # how many times better a reading must fit another antenna than its own
_POOR_FIT = 0.15  # of the power: places whose gains leave less unexplained are taken as they are stated
_MIRROR_LEAD = 4.0  # how many times less their mirror images must leave
_BEHIND = -0.05  # in direction cosine: 3 degrees past the array's plane


def miswired(scenes: Sequence[Scene], calibration: Calibration) -> tuple[tuple[int, int], ...]:
    """(The antenna that was meant, the one that was heard), for readings that follow each other's antennas.

    A gain can match any antenna at one place, but only the right one from place to place.
    """
    first = scenes[0].sighting.snapshot
    if first.weights is not None or len({scene.sighting.place for scene in scenes}) < _LEAST_PLACES:
        return ()
    data, waves = _aligned(scenes, calibration)
    energies = np.sum(abs(data) ** 2, axis=(0, 2)) + _TINY
    own = 1 - _explained("srf,srf->rf", data, waves) / energies
    suspects = np.argsort(-np.where(energies > _SILENT * np.median(energies), own, -1))[:_SUSPECTS]
    misfits = 1 - _explained("srf,saf->raf", data[:, suspects], waves[:, suspects]) / energies[suspects, None]
    misfits = np.maximum(misfits, max(np.quantile(own, 0.25) / _PLAINLY**2, _EXACT))
    meant, heard = scipy.optimize.linear_sum_assignment(
        np.log(misfits) + math.log(_PLAINLY) * (1 - np.eye(len(suspects)))
    )
    plain = misfits[meant, meant] > _PLAINLY * np.maximum(misfits[meant, heard], np.median(misfits[meant, heard]))
    plain &= plain[heard]
    numbers = first.antennas[suspects]
    return tuple(sorted(zip(numbers[meant[plain]].tolist(), numbers[heard[plain]].tolist(), strict=True)))


def _aligned(scenes: Sequence[Scene], calibration: Calibration) -> tuple[ComplexArray, ComplexArray]:
    """The readings and the ideal waves, with one level and common phase at each place. [places, antennas, tones]."""
    first = scenes[0].sighting.snapshot
    some = slice(None, None, max(1, first.values[0].size // _TONES))
    data = np.nan_to_num([scene.sighting.values[:, some] for scene in scenes])
    waves = np.array([scene.waves()[:, some] for scene in scenes])
    gains = np.nan_to_num(calibration.gains_on(first.antennas, first.carrier_hz, first.tone_offsets_hz)[:, some])
    waves *= np.sign(np.sum(data * (waves * gains).conj(), axis=(1, 2), keepdims=True))
    data, waves = (each / (np.linalg.norm(each, axis=(1, 2), keepdims=True) + _TINY) for each in (data, waves))
    return data, waves


def _explained(pairing: str, data: ComplexArray, waves: ComplexArray) -> FloatArray:
    """The energy of a reading that an antenna's waves explain, with a free gain on each tone, for each pair."""
    overlaps, energies = np.einsum(pairing, data, waves.conj()), np.einsum(pairing, data != 0, abs(waves) ** 2)
    return np.sum(abs(overlaps) ** 2 / (energies + _TINY), axis=-1)


def mirrored_axes(stated: Solution) -> list[str]:
    """The axes, if any, along which the places fit far better when mirrored. Patterns would hide such a slip."""
    sightings = [scene.sighting for scene in stated.scenes]
    if len({each.place for each in sightings}) < _LEAST_PLACES or (misfit := _unexplained(stated)) < _POOR_FIT:
        return []
    extents = np.ptp(stated.calibration.array.points(), axis=0)
    choices = [(False, True) if extent > _EXACT * extents.max() else (False,) for extent in extents]
    as_stated, *mirrors = product(*choices)
    misfits = {as_stated: misfit}
    for flips in mirrors:
        with suppress(InputError):  # under a wrong mirror, the places may cancel and leave no gains
            misfits[flips] = _unexplained(stated_gains([_mirrored(each, flips) for each in sightings]))
    best = min(misfits, key=lambda flips: misfits[flips] + _EXACT * sum(flips))
    return list(compress("xyz", best)) if _MIRROR_LEAD * misfits[best] < misfit else []


def _mirrored(sighting: Sighting, flips: Sequence[bool]) -> Sighting:
    elevation_rad, azimuth_rad = angles_of(*np.where(flips, -1, 1) * sighting.place.direction)
    return replace(sighting, place=replace(sighting.place, elevation_rad=elevation_rad, azimuth_rad=azimuth_rad))


def _unexplained(solution: Solution) -> float:
    """The mean share of a place's power that its source and the gains leave."""
    shares = []
    for scene in solution.scenes:
        values, expected = scene.sighting.values, scene.readings(solution.calibration)
        values, expected = (each[np.isfinite(values * expected)] for each in (values, expected))
        shares.append(abs(np.vdot(expected, values)) / (np.linalg.norm(values) * np.linalg.norm(expected) + _TINY))
    return 1 - float(np.mean(np.square(shares)))


def end_fire_meant_as_broadside(sightings: Sequence[Sighting]) -> bool:
    """Whether the array faces azimuth 90, while the places lie about azimuth 0."""
    frame, azimuths = frame_of(sightings), np.array([each.place.azimuth_rad for each in sightings])
    if frame.all_round or not frame.sees_azimuth:
        return False
    middle_deg = abs(np.angle(np.exp(1j * azimuths).sum(), deg=True))
    return bool(middle_deg < 20 or (middle_deg < 50 and np.cos(azimuths).max() > math.cos(math.radians(1))))


def behind(sightings: Sequence[Sighting]) -> BoolArray:
    """The places behind an upright array that also has some in front. It takes them for their mirror image."""
    frame = frame_of(sightings)
    if frame.seen == 3 or abs((front := frame.axes[frame.seen])[2]) > math.sqrt(0.5) or not frame.sees_azimuth:
        return np.zeros(len(sightings), bool)
    at_back = directions_of([each.place for each in sightings]) @ front < _BEHIND
    return at_back & ~at_back.all()
