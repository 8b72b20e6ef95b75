"""Measures an over-the-air calibration's quality, on places that it has not seen where there are several."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from calib.calibration import Calibration, Quality
from calib.over_air import PATHS_BY_STAGE, PLACE_TOLERANCE, solve_gains
from calib.scenes import Scene, fit_scenes
from calib.sightings import Sighting, values_on
from estimator import Place
from estimator.arrays import ComplexArray, FloatArray
from estimator.geometry import angles_and_range

_FOLDS = 8
_ENOUGH_HELD_OUT = 24


def check(calibration: Calibration, sightings: Sequence[Sighting], outliers: int) -> Quality:
    """`sightings` are those that the calibration was solved from; `outliers` counts the sweeps left out."""
    places = list(dict.fromkeys(each.place for each in sightings))
    sweeps = sum(len(each.used) for each in sightings)
    if len(places) == 1:
        residuals = _repeatability(calibration, sightings) if sweeps > 1 else (math.nan, math.nan)
        return Quality(1, sweeps, outliers, False, *residuals, math.nan, math.nan)
    direct, stated, pointing_deg = [], [], []
    for others, scene in _held_out(sightings, places):
        echoes = scene.waves()[:, 1:].sum(axis=1)
        gains = others.gains_at(scene.sighting.snapshot.antennas)
        direct.append(scene.sighting.snapshot.values - gains * echoes)
        # On a large array a slight error in the place would swamp the residual; it is reported as pointing instead.
        source = scene if math.hypot(*scene.offset[:2]) < PLACE_TOLERANCE else Scene.as_stated(scene.sighting)
        stated.append(gains * source.waves()[:, 0])
        pointing_deg.append(_pointing_error_deg(scene))
    residuals = _residuals(np.array(direct), np.array(stated))
    return Quality(len(places), sweeps, outliers, True, *residuals, float(np.median(pointing_deg)), max(pointing_deg))


def _held_out(sightings: Sequence[Sighting], places: Sequence[Place]) -> Iterator[tuple[Calibration, Scene]]:
    """Sightings as estimated with a calibration that was solved anew without their place."""
    folds, count = min(_FOLDS, len(places)), 0
    for fold in range(folds):
        held = set(places[fold::folds])
        others = solve_gains([each for each in sightings if each.place not in held]).calibration
        for scene in fit_scenes([each for each in sightings if each.place in held], others, PATHS_BY_STAGE[-1]):
            yield others, scene
        if (count := count + len(held)) >= _ENOUGH_HELD_OUT:
            return


def _repeatability(calibration: Calibration, sightings: Sequence[Sighting]) -> tuple[float, float]:
    antennas = sightings[0].snapshot.antennas
    stated = [calibration.gains_at(antennas) * Scene.as_stated(each).waves()[:, 0] for each in sightings]
    measured = values_on(antennas, [reference.snapshot for each in sightings for reference in each.used])
    return _residuals(measured, np.repeat(stated, [len(each.used) for each in sightings], axis=0))


def _residuals(measured: ComplexArray, expected: ComplexArray) -> tuple[float, float]:
    """Phase in degrees and gain in dB of measured / expected, less each row's common factor. Both [rows, antennas].

    They are root-mean-square values in which, as in the estimator, an antenna counts by its power.
    """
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


def _pointing_error_deg(scene: Scene) -> float:
    found = Place(*angles_and_range(*(scene.sighting.place.coordinates + scene.offset)))
    return math.degrees(found.angle_to(scene.sighting.place))
