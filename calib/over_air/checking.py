"""Measures an over-the-air calibration as a user would meet it: by estimating places that it was solved without."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np
import scipy  # it loads each part at its first use, which keeps the commands quick to start

from calib.calibration import Calibration
from calib.over_air.beam_fit import UndeterminedError
from calib.over_air.gains import PLACE_TOLERANCE
from calib.over_air.scenes import Scene, frame_of, options_for
from calib.quality import seen_rates
from calib.sightings import Sighting, values_on
from estimator import Estimate, Place, make_method
from estimator.arrays import BoolArray, ComplexArray, FloatArray
from estimator.geometry import angles_of
from estimator.model.frame import Frame

FEW_TRIALS, MANY_TRIALS = 24, 120  # enough to show the median error, and to show the worst twentieth
_ENOUGH_VALUES = 2**17  # over the held-out places, which bounds the time
_MAX_PATHS = 6  # the source and its strongest echoes
_NORMAL_95 = 1.96
_IN_THE_TAIL = 3  # errors beyond the quantile that is matched: the worst few are of places at the rim


@dataclass(frozen=True, eq=False)
class Trial:
    """One held-out place, as it was estimated. With no path, `scene` is as stated, and the errors are NaN."""

    scene: Scene
    calibration: Calibration
    pointing_deg: float
    errors: FloatArray  # of the elevation and the azimuth (in direction cosine, as in Trust), 1/r and the delay
    deviations: FloatArray  # that the estimate gave for these by itself
    unexplained: float  # the share of the energy, for each degree of freedom that the paths leave
    sure: bool = False  # whether the estimate could tell the source from noise

    @classmethod
    def of(cls, sighting: Sighting, estimate: Estimate, calibration: Calibration, frame: Frame) -> Self:
        from estimator.joint.uncertainty.warnings import UNCONFIRMED  # loads numba

        if not estimate.paths:
            return cls(Scene.as_stated(sighting), calibration, math.nan, np.full(4, np.nan), np.full(4, np.nan), 1.0)
        scene, found, place = Scene(sighting, estimate.paths), estimate.paths[0], sighting.place
        unknowns = len(estimate.paths) * (frame.seen + 2 + (len(sighting.tone_offsets_hz) > 1))
        unexplained = (1 - estimate.explained) / max(1 - unknowns / (2 * sighting.values.size), 0.01)
        stated = Place(*angles_of(*frame.as_seen(np.array(place.direction))))
        seen = Place(*angles_of(*frame.as_seen(np.array(found.direction) - scene.lobes())))
        up = seen.elevation_rad - stated.elevation_rad
        across = math.remainder(seen.azimuth_rad - stated.azimuth_rad, math.tau)
        rates = seen_rates(
            frame.axes[: frame.seen].tolist(), stated.elevation_rad + up / 2, stated.azimuth_rad + across / 2
        )
        scales = np.array([*rates, found.range_m**-2, 1])
        own = np.array([found.elevation_std_rad, found.azimuth_std_rad, found.range_std_m, found.delay_std_s], float)
        lag_s = math.nan if scene.sighting.flight_s is None else scene.lag_s()
        errors = np.array([up * rates[0], across * rates[1], 1 / found.range_m - 1 / place.range_m, lag_s])
        pointing_deg, sure = math.degrees(seen.angle_to(stated)), UNCONFIRMED not in estimate.warnings
        return cls(scene, calibration, pointing_deg, errors, own * scales, unexplained, sure)


def trials(
    sightings: Sequence[Sighting], folds: Sequence[BoolArray], solve: Callable[[BoolArray], Calibration], most: int
) -> list[Trial]:
    """Estimate each fold's sightings under the calibration that `solve` makes from the others.

    At most about `most` are estimated, evenly spread, and fewer where they are large.
    """
    method, frame, done = make_method("joint", options_for(sightings, _MAX_PATHS)), frame_of(sightings), []
    step = math.ceil(len(sightings) / min(most, max(FEW_TRIALS, _ENOUGH_VALUES / sightings[0].values.size)))
    for held in folds:
        try:
            calibration = solve(~held)
        except UndeterminedError:
            continue
        for sighting in list(compress(sightings, held))[::step]:
            noise_var = float(np.median(sighting.variance)) or None
            estimate = method.estimate(calibration.prepare(replace(sighting.snapshot, noise_var=noise_var)))
            done.append(Trial.of(sighting, estimate, calibration, frame))
    return done


def pointing_deg(done: Sequence[Trial]) -> tuple[float, float]:
    """The median and the worst. A place with no path counts as the worst of all, and a figure that it sets is NaN."""
    errors = np.nan_to_num([each.pointing_deg for each in done], nan=np.inf)
    median, worst = (float(each) if each < math.inf else math.nan for each in (np.median(errors), errors.max()))
    return median, worst


def usual_miss(done: Sequence[Trial]) -> float:
    """The mean error of the best four fifths, in direction cosine, which an angle near end-fire does not magnify."""
    misses = np.sort(np.nan_to_num([math.hypot(*each.errors[:2]) for each in done], nan=1.0))
    return float(misses[: math.ceil(0.8 * len(misses))].mean())


def added_deviations(done: Sequence[Trial], share: float) -> FloatArray:
    """What must be added to the estimates' own deviations, so that 1.96 of the sum hold 95% of the errors. -> [4].

    At least `share` of the errors' variance is in the calibration too, and stays however clean a later sweep is.
    """
    added = np.zeros(4)
    for index in range(4):
        pairs = np.array([(each.errors[index], each.deviations[index]) for each in done]).reshape(-1, 2)
        errors, own = abs(pairs[np.isfinite(pairs).all(axis=1)].T)
        if len(errors):
            # Few places show the mean square best, and many show the tail, which is longer than a normal one.
            level = np.clip(1 - _IN_THE_TAIL / len(errors), 0.5, 0.95)
            tail = np.quantile(errors**2 / scipy.special.chdtri(1, 1 - level) - own**2, level)
            usual = np.median(errors**2) / scipy.special.chdtri(1, 0.5)
            widening = (scipy.special.stdtrit(len(errors), 0.975) / _NORMAL_95) ** 2
            added[index] = math.sqrt(widening * max(tail, usual - np.median(own**2), share * usual))
    return added


def held_out_residuals(done: Sequence[Trial]) -> tuple[float, float]:
    """Of the readings less their echoes, against the source alone."""
    frame, direct, stated = frame_of([done[0].scene.sighting]), [], []
    for each in done:
        scene = each.scene
        direct.append(scene.sighting.values - scene.readings(each.calibration, slice(1, None)))
        # On a large array a slight error in the place would swamp the residual; it is reported as pointing instead.
        near = np.linalg.norm(scene.offset(frame)) < PLACE_TOLERANCE
        source = scene if near else Scene.as_stated(scene.sighting, scene.lag_s())
        stated.append(source.readings(each.calibration, slice(1)))
    return _residuals(np.array(direct), np.array(stated))


def repeatability(calibration: Calibration, scenes: Sequence[Scene]) -> tuple[float, float]:
    """The residuals of the single sweeps."""
    stated = np.repeat([each.readings(calibration) for each in scenes], [len(each.sighting.used) for each in scenes], 0)
    snapshots = [reference.snapshot for each in scenes for reference in each.sighting.used]
    return _residuals(values_on(scenes[0].sighting.snapshot, snapshots), stated)


def residual_variance(calibration: Calibration, scenes: Sequence[Scene]) -> float:
    """What the source usually leaves in one reading of a single sweep, in the readings' own units."""
    variances = []
    for scene in scenes:
        expected = scene.readings(calibration, slice(1))
        (values,) = values_on(scene.sighting.snapshot, [scene.sighting.used[0].snapshot])
        both = np.isfinite(values * expected)
        variances.append(np.linalg.lstsq(expected[both, None], values[both])[1] / max(int(both.sum()) - 1, 1))
    return float(np.median(np.concatenate(variances)))


def _residuals(measured: ComplexArray, expected: ComplexArray) -> tuple[float, float]:
    """Phase in degrees and gain in dB of measured / expected, less each row's common factor. Both [rows, ...].

    They are root-mean-square values in which, as in the estimator, a reading counts by its power.
    """
    measured, expected = measured.reshape(len(measured), -1), expected.reshape(len(measured), -1)
    usable = (abs(measured) > 0) & (abs(expected) > 0)
    rows = usable.any(axis=1)
    if not rows.any():
        return math.nan, math.nan
    measured, expected, usable = measured[rows], expected[rows], usable[rows]
    ratios = np.divide(measured, expected, out=np.ones_like(measured), where=usable)
    weights = np.where(usable, abs(expected) ** 2, 0)
    weights /= weights.sum(axis=1, keepdims=True)
    phase_deg = np.angle(ratios * np.sum(weights * ratios, axis=1, keepdims=True).conj(), deg=True)
    gain_db = 20 * np.log10(abs(ratios))
    gain_db -= np.sum(weights * gain_db, axis=1, keepdims=True)

    def rms(values: FloatArray) -> float:
        return math.sqrt(np.average(values**2, weights=weights))

    return rms(phase_deg), rms(gain_db)
