"""Solves for the antennas' gains, on every tone, from a source at known places.

The first solution takes each place at its word, and averages the echoes away. With several places it is then refined:
the paths at each place are estimated under the gains so far, and the gains are fitted to those paths. That removes the
echoes, and the error with which each place was measured. A tilt or a curvature of the phase across the array, or a
delay, would move every source alike. It is fixed by keeping the sources at their stated places on average.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.calibration import Calibration, typical_size
from calib.over_air.beam_fit import fit_gains_behind, lags_behind_s
from calib.over_air.gain_fit import fit_gains
from calib.over_air.scenes import Scene, fit_scenes, frame_of
from calib.over_air.tones import lags_s, reduced
from calib.sightings import Sighting
from calib.spectrum import delayed
from estimator.arrays import BoolArray, ComplexArray, FloatArray

KIND = "over the air"
# An echo that is still in the gains shows at every other place as a weaker ghost. Allowing few paths at first removes
# the echoes before their ghosts can be fitted.
PATHS_BY_STAGE = (1, 2, 3, 5)
_ROUNDS_PER_STAGE = (1, 25)
_FITS_PER_STAGE = 100  # the more places there are, the less each ghost matters, and the fewer rounds are needed
_SETTLED = 0.04  # a change of the gains, as a share of their uncertainty, that no longer matters
_EXACT = 1e-4
_SIGNIFICANT = 9.0  # a gain's squared size over its variance; noise alone passes it once in 8000 antennas
_QUIET = 0.2  # of the typical gain
_NOISY = 15.0  # times the median variance
PLACE_TOLERANCE = 0.03  # in direction cosine, about 2 degrees: how well a place can be set out by hand


@dataclass(frozen=True, eq=False)
class Solution:
    calibration: Calibration
    scenes: Sequence[Scene]  # to which it was fitted
    uncertainty: float  # the usual standard deviation of a gain
    outlying: BoolArray  # [scenes]: those left out, as they disagree with the rest or with their stated place


def stated_gains(
    sightings: Sequence[Sighting], through: Calibration | None = None, echoes: Sequence[Scene] = ()
) -> Solution:
    """With each source exactly at its place. Only its delay is free, as a sweep may be timed loosely.

    The waves pass the coupling or the patterns of `through`, under which the paths of `echoes` were found.
    """
    scenes = [Scene.as_stated(each) for each in sightings]
    weights, tones = sightings[0].snapshot.weights, sightings[0].tone_offsets_hz
    data = np.array([each.values for each in sightings])
    if through and echoes:
        data -= np.nan_to_num([each.readings(through, slice(1, None)) for each in echoes])
    if len(tones) > 1:
        waves = np.array([each.waves(through=through) for each in scenes])
        lags = lags_s(data * waves.conj(), tones) if weights is None else lags_behind_s(weights, data, waves, tones)
        lags -= _usual_lag_s(sightings, lags)
        scenes = [Scene.as_stated(each, lag_s) for each, lag_s in zip(sightings, lags, strict=True)]
    waves = np.array([each.waves(through=through) for each in scenes])
    solution = _fit(scenes, np.zeros(len(scenes), bool), data, waves)
    if not echoes:
        return solution
    with_echoes = [replace(one, paths=one.paths + other.paths[1:]) for one, other in zip(scenes, echoes, strict=True)]
    return replace(solution, scenes=with_echoes)


def refined_gains(stated: Solution) -> Solution:
    """With each source where it is found, among its echoes."""
    scenes, solution = stated.scenes, stated
    if (places := len({each.sighting.place for each in scenes})) == 1:
        return solution
    if scenes[0].sighting.snapshot.weights is None:
        # Places that are off by a beam width partly cancel in the first solution, so line them up on one of them.
        solution = _fit_to_paths(scenes, np.arange(len(scenes)) != _most_typical(scenes, stated.calibration))
    # With two places, an echo at one cannot be told from its mirror image at the other.
    for max_paths in PATHS_BY_STAGE[: 1 if places == 2 else None]:
        solution = _settle(solution, max_paths)
    return solution


def gains_from(scenes: Sequence[Scene]) -> Solution:
    """Fit to these paths, moved together so that the sources are at their stated places on average."""
    sightings = [scene.sighting for scene in scenes]
    frame, tones = frame_of(sightings), sightings[0].tone_offsets_hz
    offsets = np.array([scene.offset(frame) for scene in scenes])
    misses = np.linalg.norm(offsets - np.median(offsets, axis=0), axis=1)
    misplaced = misses > max(PLACE_TOLERANCE, 6 * np.median(misses))
    placed = [scene for scene, wrong in zip(scenes, misplaced, strict=True) if not wrong]
    lag_s = _usual_lag_s([scene.sighting for scene in placed], np.array([scene.lag_s() for scene in placed]))
    moved = np.exp(sum(scene.log_ratio() for scene in placed) / len(placed)) * delayed(np.array([-lag_s]), tones)
    return _fit_to_paths(scenes, misplaced, moved)


def _usual_lag_s(sightings: Sequence[Sighting], lags: FloatArray) -> float:
    """Of the places that have a range, if any has."""
    ranged = np.array([each.flight_s is not None for each in sightings])
    return float(np.median(lags[ranged] if ranged.any() else lags))


def _most_typical(scenes: Sequence[Scene], calibration: Calibration) -> int:
    """The scene whose phases agree best with the calibration, over the most antennas."""
    products = np.nan_to_num([each.sighting.values * each.readings(calibration).conj() for each in scenes])
    return int(abs(np.sign(products).sum(axis=(1, 2))).argmax())


def _settle(solution: Solution, max_paths: int) -> Solution:
    """Fit paths and gains in turn, until the gains stand still or only jitter within their uncertainty."""
    sightings, last_change = [scene.sighting for scene in solution.scenes], math.inf
    seen = sightings[0].snapshot
    for _ in range(np.clip(_FITS_PER_STAGE // len(sightings), *_ROUNDS_PER_STAGE)):
        before = solution.calibration
        solution = gains_from(fit_scenes(sightings, before, max_paths))
        old, new = (
            each.gains_on(seen.antennas, seen.carrier_hz, seen.tone_offsets_hz)
            for each in (before, solution.calibration)
        )
        change = math.sqrt(np.nanmean(abs(new - old) ** 2))
        if change < max(_SETTLED * solution.uncertainty, _EXACT) or last_change < change < solution.uncertainty / 2:
            break
        last_change = change
    return solution


def _fit_to_paths(scenes: Sequence[Scene], left_out: BoolArray, moved: ComplexArray | float = 1.0) -> Solution:
    data, waves = np.array([each.sighting.values for each in scenes]), np.array([each.waves() for each in scenes])
    return _fit(scenes, left_out, data, waves * moved)


def _fit(scenes: Sequence[Scene], left_out: BoolArray, data: ComplexArray, waves: ComplexArray) -> Solution:
    """`data` is [scenes, readings, tones], and `waves` is [scenes, antennas, tones]."""
    sightings = [scene.sighting for scene in scenes]
    first, tones = sightings[0].snapshot, sightings[0].tone_offsets_hz
    data = np.where(left_out[:, None, None], np.nan, data)
    if first.weights is None:
        noise = np.array([each.variance.ravel() for each in sightings])
        fit = fit_gains(data.reshape(noise.shape), waves.reshape(noise.shape), noise)
    else:
        fit = fit_gains_behind(first.weights, data, waves)
    gains, variance, spectrum = fit.gains, fit.variance, None
    if np.isfinite(table := gains.reshape(-1, len(tones))).any(axis=0).sum() > 1:
        gains, spectrum = reduced(table, pulls := fit.pulls.reshape(waves.shape), tones)
        # The band averages the noise down, but the search for a delay picks its highest peak.
        variance = variance.reshape(table.shape).mean(axis=1) * (1 + math.log(len(tones))) / len(tones)
        # An echo that the band cannot part from the source is the same on all tones, and is not averaged down.
        pulls = np.sum(pulls * np.sign(np.nan_to_num(table)).conj(), axis=2) / len(tones)
        variance = np.maximum(variance, np.sum(abs(pulls) ** 2, axis=0))
    elif len(tones) > 1:
        only = np.isfinite(table).any(axis=0).argmax()
        gains, variance = table[:, only], variance.reshape(table.shape)[:, only]
    gains = np.where(_without_signal(gains, variance), 0, gains)
    carrier_hz = float(np.median([each.snapshot.carrier_hz for each in sightings]))
    calibration = Calibration.from_gains(KIND, first.array, carrier_hz, first.antennas, gains, spectrum)
    uncertainty = float(np.sqrt(np.median(variance[abs(gains) > 0]))) / typical_size(gains)
    return Solution(calibration, scenes, uncertainty, fit.outlying)


def _without_signal(gains: ComplexArray, variance: FloatArray) -> BoolArray:
    """The antennas whose gain cannot be told from zero, although the others' can.

    They must also be very quiet or very noisy: between few places, an echo leaves a live antenna's gain in doubt too.
    """
    sizes = abs(gains) / typical_size(gains)
    significance = sizes**2 / np.maximum(variance / typical_size(gains) ** 2, _EXACT**2)
    quiet, noisy = sizes < _QUIET, variance > _NOISY * np.median(variance[np.isfinite(gains)])
    return (significance < min(_SIGNIFICANT, np.nanquantile(significance, 0.75) / 10)) & (quiet | noisy)
