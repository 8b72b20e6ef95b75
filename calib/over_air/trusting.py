"""Works out how much doubt a calibration must add to later estimates, within its directions and beyond them."""

import math
from collections.abc import Sequence

import numpy as np

from calib.over_air import checking
from calib.over_air.choosing import MANY_PLACES, Solved
from calib.over_air.scenes import beam_width, frame_of
from calib.quality import Score, Trust
from estimator.arrays import FloatArray
from estimator.paths import directions_of

_LEAST_REACH = {"gains": 0.35, "coupling": 0.15, "patterns": 0.05}  # in direction cosine: 20, 9 and 3 degrees
_EVERYWHERE = 2.0  # no two directions are farther apart
_SHARE_OF_RICH = 0.2  # of the held-out errors' variance: a model with many terms takes in about this much of the noise
_GHOST_PEAK = 8.0  # of a random error's power over directions, against its mean; passed once in 3000 beams
_STRONGEST_GHOST = 0.03  # -15 dB: a calibration that is worse gets a warning, and is not left to hide real paths


def trust_in(solved: Solved, uncertainty: float, scores: Sequence[Score]) -> Trust:
    """`uncertainty` is the usual standard deviation of a gain."""
    sightings, model = solved.sightings, solved.calibration.model
    frame, live = frame_of(sightings), int(np.count_nonzero(solved.calibration.gains))
    readings = min(len(sightings[0].values), live)
    axes, directions = frame.axes[: frame.seen], np.unique(directions_of([each.place for each in sightings]), axis=0)
    error = uncertainty**2 if model == "gains" else next(each.own_error for each in scores if each.model == model)
    ghost_share = min(error * min(_GHOST_PEAK / readings, 1), _STRONGEST_GHOST)
    if not solved.trials:
        # The tilt that the gains' own errors give to a line of antennas, whose beam is sqrt(12) of its spread.
        tilt = uncertainty * beam_width(sightings) * math.sqrt(6 / readings) / math.tau
        return Trust(axes, directions, _EVERYWHERE, (tilt, tilt), tilt, _EVERYWHERE, ghost_share=ghost_share)
    share = 1 / len(directions) if model == "gains" else _SHARE_OF_RICH
    up, across, inverse_range, delay_s = checking.added_deviations(solved.trials, share).tolist()
    outside = max(up, across)  # off a single cut, the angle across it is no surer than the one along it
    if len(directions) >= MANY_PLACES or model != "gains":  # with few, each held-out place is already outside
        outside = max(outside, *checking.added_deviations(_across_halves(solved, axes), share)[:2].tolist())
    reach = max(_usual_reach(directions @ axes.T), _LEAST_REACH[model])
    far = max(float(np.linalg.norm(np.ptp(directions @ axes.T, axis=0))) / 4, reach)  # usual, from the other half
    return Trust(axes, directions, reach, (up, across), outside, far, inverse_range, delay_s, ghost_share)


def _across_halves(solved: Solved, axes: FloatArray) -> list[checking.Trial]:
    """The places on each side of the middle, estimated under a calibration from the other side."""
    toward = directions_of([each.place for each in solved.sightings]) @ axes.T
    along = toward @ np.linalg.svd(toward - toward.mean(axis=0), full_matrices=False)[2][0]
    half = along > np.median(along)
    if not half.any():
        return []
    return checking.trials(solved.sightings, [half, ~half], solved.again, checking.FEW_TRIALS)


def _usual_reach(toward: FloatArray) -> float:
    """Half as much again as the wider gaps between neighbouring places, so that no direction among them is outside."""
    gaps = np.sort(np.linalg.norm(toward[:, None] - toward, axis=-1), axis=1)[:, 1:2]
    return 1.5 * float(np.quantile(gaps, 0.9)) if gaps.size else 0.0
