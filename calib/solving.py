"""Over-the-air calibration from start to end: average, solve each model, choose, check, and say what is doubtful."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from calib.calibration import Calibration
from calib.naming import name_some, name_swaps
from calib.over_air import checking, slips
from calib.over_air.choosing import Solved, choose
from calib.over_air.gains import Solution, refined_gains, stated_gains
from calib.over_air.ladder import MODELS
from calib.over_air.scenes import beam_width, span_of
from calib.over_air.trusting import trust_in
from calib.quality import LEAST_PLACES, Quality
from calib.sightings import Reference, Sighting, check_alike, sight
from estimator import InputError

log = logging.getLogger(__name__)

_POOR_PHASE_DEG = 45.0  # phases drawn at random give 104
_POOR_POINTING_DEG = 5.0
_POOR_UNCERTAINTY = 0.3  # of a gain: such errors hide every path that is 10 dB below the strongest
_WIDE_BAND = 1.01
_MIRRORS = (
    "Check the order of the rows and columns in the wiring, the places (azimuth 0 is past the last column, and turning "
    "the array one way moves the source the other), radio.inverted, and an import's phase convention"
)


def over_the_air(references: Iterable[Reference], model: str = "auto", base: Calibration | None = None) -> Calibration:
    """Solve a calibration from snapshots of a source at one or many known places, near or far.

    `model` is "gains", "coupling" or "patterns". "auto" takes the richest that wins on held-out places. The gains of
    `base` are taken off first, and are part of the result.
    """
    if model not in ("auto", *MODELS):
        raise InputError(f"there is no model {model!r}; choose auto, {', '.join(MODELS)}")
    if base is not None:
        return _beyond(base, list(references), model)
    everywhere = sight(references)
    stated = stated_gains(_in_front(everywhere))
    _check_mirrors(stated, model)
    stated, refined, miswired = _gains(stated)
    solved, scores = choose(model, stated, refined)
    solved = solved.with_noise_ceiling()
    quality = replace(_quality(solved, everywhere), asked=model, scores=scores, miswired=miswired)
    _name_left_out([scene.sighting for scene in stated.scenes], solved.sightings)
    _warn_of_doubts(quality, refined.uncertainty, [each.snapshot.carrier_hz for each in solved.sightings])
    return replace(solved.calibration, quality=quality, trust=trust_in(solved, refined.uncertainty, scores))


def _beyond(base: Calibration, references: Sequence[Reference], model: str) -> Calibration:
    if not references or (weights := references[0].snapshot.weights) is None:
        snapshots = (base.apply(each.snapshot) for each in references)
    else:
        # Gains cannot be divided out of beams, so they go into the weights, which are the same on all tones.
        check_alike(references)
        base = replace(base, spectrum=None)
        weights = weights * np.nan_to_num(base.gains_at(references[0].snapshot.antennas))
        snapshots = (replace(each.snapshot, weights=weights) for each in references)
    rest = (replace(each, snapshot=snapshot) for each, snapshot in zip(references, snapshots, strict=True))
    return base.then(over_the_air(rest, model))


def _in_front(sightings: Sequence[Sighting]) -> list[Sighting]:
    if slips.end_fire_meant_as_broadside(sightings):
        log.warning(
            "The places lie about azimuth 0, which is end-fire: along the array, past its last column. Broadside is "
            "azimuth 90. If you counted from broadside, state each azimuth as 90 minus your angle toward +x."
        )
    back = slips.behind(sightings)
    if back.any():
        names = [_name_of(each) for each, hidden in zip(sightings, back, strict=True) if hidden]
        log.warning("Left out, as they lie behind the array: %s.", name_some(names, 3))
    return [each for each, hidden in zip(sightings, back, strict=True) if not hidden]


def _check_mirrors(stated: Solution, model: str) -> None:
    """Under plain gains the checks show the slip. A richer model would learn the mirror, and pass them."""
    if axes := slips.mirrored_axes(stated):
        slip = f"fit the stated places only when those are mirrored along {' and '.join(axes)}. {_MIRRORS}"
        if model != "gains" and len({scene.sighting.place for scene in stated.scenes}) >= LEAST_PLACES:
            raise InputError(f"the sweeps {slip}")
        log.warning("The sweeps %s.", slip)


def _gains(stated: Solution) -> tuple[Solution, Solution, tuple[tuple[int, int], ...]]:
    """At the stated places, and refined; both without the antennas whose cables are swapped, which come third."""
    miswired = slips.miswired(stated.scenes, stated.calibration)
    if not miswired:
        refined = refined_gains(stated)
        miswired = slips.miswired(refined.scenes, refined.calibration)
    if miswired:
        swaps = name_swaps(stated.calibration.array, miswired)
        if len(miswired) > len(stated.calibration.antennas) / 2:
            raise InputError(f"most antennas seem to be swapped: {swaps}. {_MIRRORS}")
        log.warning("Cables seem to be swapped: %s. These are left out; mend the wiring, and calibrate again.", swaps)
        stated = stated_gains([scene.sighting.without([meant for meant, _ in miswired]) for scene in stated.scenes])
        refined = refined_gains(stated)
    return stated, refined, miswired


def _quality(solved: Solved, everywhere: Sequence[Sighting]) -> Quality:
    sightings, trials = solved.sightings, solved.trials
    sweeps = sum(len(each.used) for each in sightings)
    if trials:
        figures = (*checking.held_out_residuals(trials), *checking.pointing_deg(trials))
    else:
        repeated = sweeps > len(sightings)
        residuals = checking.repeatability(solved.calibration, solved.scenes) if repeated else (math.nan, math.nan)
        figures = (*residuals, math.nan, math.nan)
    return Quality(
        len({each.place for each in sightings}),
        sweeps,
        sum(len(each.used) + len(each.outliers) for each in everywhere) - sweeps,
        bool(trials),
        *figures,
        missed=sum(math.isnan(each.pointing_deg) for each in trials),
        beams_spanned=span_of(sightings) / beam_width(sightings),
        ranged=any(each.flight_s is not None for each in sightings),
    )


def _name_left_out(offered: Sequence[Sighting], used: Sequence[Sighting]) -> None:
    if outliers := [reference.name for each in offered for reference in each.outliers]:
        log.warning("Left out, as unlike the other sweeps of their place: %s.", name_some(outliers))
    if strays := [_name_of(each) for each in offered if each not in used]:
        log.warning(
            "Left out, as they do not fit the rest: %s. Check the stated place and the line of sight.",
            name_some(strays),
        )


def _name_of(sighting: Sighting) -> str:
    place, more = sighting.place, len(sighting.used) - 1
    return (
        f"{sighting.used[0].name or 'a sweep'}{f' and {more} more' if more else ''} "
        f"(elevation {math.degrees(place.elevation_rad):.4g}, azimuth {math.degrees(place.azimuth_rad):.4g} deg)"
    )


def _warn_of_doubts(quality: Quality, uncertainty: float, carriers_hz: Sequence[float]) -> None:
    if quality.places < 4:
        log.info(
            "With fewer than four places, the room's echoes %s the calibration. "
            "Four or more, spread widely, let them be removed.",
            "may stay in" if quality.places == 3 else "go into",
        )
    if quality.phase_deg > _POOR_PHASE_DEG or quality.median_pointing_deg > _POOR_POINTING_DEG:
        log.warning(
            "The calibration is poor: the sweeps depart from their stated places by %.0f deg of phase%s. Check the "
            "signal level, the places (azimuth 90 is broadside, 0 is past the last column), the wiring, "
            "radio.inverted, and the phase convention of imported data.",
            quality.phase_deg,
            f" and {quality.median_pointing_deg:.0f} deg of direction" if quality.median_pointing_deg >= 0 else "",
        )
    elif uncertainty > _POOR_UNCERTAINTY:
        log.warning(
            "The calibration is poor: each gain is uncertain by about %.0f%%. Raise the signal level, or take more "
            "sweeps.",
            100 * uncertainty,
        )
    if max(carriers_hz) > _WIDE_BAND * min(carriers_hz):
        log.warning(
            "The sweeps hop from %.6g to %.6g GHz, but one gain for each antenna serves them all; "
            "pass --carrier-hz to use one carrier's sweeps.",
            min(carriers_hz) / 1e9,
            max(carriers_hz) / 1e9,
        )
