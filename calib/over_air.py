"""Solves for the antennas' gains from a source at known places.

The first solution takes each place at its word, and averages the echoes away. With several places it is then refined:
the paths at each place are estimated under the gains so far, and the gains are fitted to those paths. That removes the
echoes, and the error with which each place was measured. A tilt or a curvature of the phase across the array would
move every source alike, and is fixed by keeping the sources at their stated places on average.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calib.calibration import Calibration, typical_size
from calib.gain_fit import fit_gains
from calib.scenes import Scene, fit_scenes
from calib.sightings import Sighting
from estimator.arrays import BoolArray, ComplexArray, FloatArray

KIND = "over the air"
# An echo that is still in the gains shows at every other place as a weaker ghost. Allowing few paths at first removes
# the echoes before their ghosts can be fitted.
PATHS_BY_STAGE = (1, 2, 3, 5)
_ROUNDS_PER_STAGE = 25
_SETTLED = 0.04  # a change of the gains, as a share of their uncertainty, that no longer matters
_EXACT = 1e-4
_SIGNIFICANT = 9.0  # a gain's squared size over its variance; noise alone passes it once in 8000 antennas
_QUIET = 0.2  # of the typical gain
_NOISY = 15.0  # times the median variance
PLACE_TOLERANCE = 0.03  # in direction cosine, about 2 degrees: how well a place can be set out by hand


@dataclass(frozen=True, eq=False)
class Solution:
    calibration: Calibration
    uncertainty: float  # the usual standard deviation of a gain
    outlying: BoolArray  # [sightings]: those left out, as they disagree with the rest or with their stated place


def solve_gains(sightings: Sequence[Sighting]) -> Solution:
    stated = np.array([Scene.as_stated(each).waves()[:, 0] for each in sightings])
    solution = _fit(sightings, stated, np.zeros(len(sightings), bool))
    if (places := len({each.place for each in sightings})) == 1:
        return solution
    # Places that are off by a beam width partly cancel in that first solution, so line them up on one of them.
    anchor = _most_typical(sightings, stated, solution.calibration)
    solution = _fit(sightings, stated, np.arange(len(sightings)) != anchor)
    # With two places, an echo at one cannot be told from its mirror image at the other.
    for max_paths in PATHS_BY_STAGE[: 1 if places == 2 else None]:
        solution = _settle(sightings, solution, max_paths)
    return solution


def _most_typical(sightings: Sequence[Sighting], waves: ComplexArray, calibration: Calibration) -> int:
    """The sighting whose phases agree best with the calibration, over the most antennas."""
    expected = waves * calibration.gains_at(sightings[0].snapshot.antennas)
    agreement = np.sign(np.nan_to_num([each.snapshot.values for each in sightings] * expected.conj()))
    return int(abs(agreement.sum(axis=1)).argmax())


def _settle(sightings: Sequence[Sighting], solution: Solution, max_paths: int) -> Solution:
    """Fit paths and gains in turn, until the gains stand still or only jitter within their uncertainty."""
    last_change = math.inf
    for _ in range(_ROUNDS_PER_STAGE):
        before = solution.calibration
        solution = _refit(fit_scenes(sightings, before, max_paths))
        change = math.sqrt(np.nanmean(abs(solution.calibration.gains_at(before.antennas) - before.gains) ** 2))
        if change < max(_SETTLED * solution.uncertainty, _EXACT) or last_change < change < solution.uncertainty / 2:
            break
        last_change = change
    return solution


def _refit(scenes: Sequence[Scene]) -> Solution:
    offsets = np.array([scene.offset for scene in scenes])
    misses = np.hypot(*(offsets - np.median(offsets, axis=0))[:, :2].T)
    misplaced = misses > max(PLACE_TOLERANCE, 6 * np.median(misses))
    shift = -offsets[~misplaced].mean(axis=0)
    waves = np.array([scene.waves(shift).sum(axis=1) for scene in scenes])
    return _fit([scene.sighting for scene in scenes], waves, misplaced)


def _fit(sightings: Sequence[Sighting], waves: ComplexArray, left_out: BoolArray) -> Solution:
    data = np.array([each.snapshot.values for each in sightings])
    data[left_out] = np.nan
    fit = fit_gains(data, waves, np.array([each.variance for each in sightings]))
    gains = np.where(_without_signal(fit.gains, fit.variance), 0, fit.gains)
    first, carrier_hz = sightings[0].snapshot, float(np.median([each.snapshot.carrier_hz for each in sightings]))
    calibration = Calibration.from_gains(KIND, first.array, carrier_hz, first.antennas, gains)
    uncertainty = float(np.sqrt(np.median(fit.variance[abs(gains) > 0]))) / typical_size(gains)
    return Solution(calibration, uncertainty, fit.outlying)


def _without_signal(gains: ComplexArray, variance: FloatArray) -> BoolArray:
    """The antennas whose gain cannot be told from zero, although the others' can.

    They must also be very quiet or very noisy: between few places, an echo leaves a live antenna's gain in doubt too.
    """
    sizes = abs(gains) / typical_size(gains)
    significance = sizes**2 / np.maximum(variance / typical_size(gains) ** 2, _EXACT**2)
    quiet, noisy = sizes < _QUIET, variance > _NOISY * np.median(variance[np.isfinite(gains)])
    return (significance < min(_SIGNIFICANT, np.nanquantile(significance, 0.75) / 10)) & (quiet | noisy)
