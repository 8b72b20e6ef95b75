"""Over-the-air calibration from start to end: average, solve, check, and say what is doubtful."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from calib.calibration import Calibration, Quality
from calib.checking import check
from calib.over_air import solve_gains
from calib.sightings import Reference, Sighting, name_some, sight

log = logging.getLogger(__name__)

_POOR_PHASE_DEG = 45.0  # phases drawn at random give 104
_POOR_POINTING_DEG = 5.0
_POOR_UNCERTAINTY = 0.3  # of a gain: such errors hide every path that is 10 dB below the strongest
_WIDE_BAND = 1.01


def over_the_air(references: Iterable[Reference]) -> Calibration:
    """Solve for the antennas' gains from snapshots of a source at one or many known places, near or far."""
    sightings = sight(references)
    solution = solve_gains(sightings)
    kept = [each for each, outlying in zip(sightings, solution.outlying, strict=True) if not outlying]
    strays = [each for each, outlying in zip(sightings, solution.outlying, strict=True) if outlying]
    outliers = [reference.name for each in sightings for reference in each.outliers]
    if outliers:
        log.warning("Left out, as unlike the other sweeps of their place: %s.", name_some(outliers))
    if strays:
        log.warning(
            "Left out, as they do not fit the rest: %s. Check the stated place and the line of sight.",
            name_some([_name_of(each) for each in strays]),
        )
    quality = check(solution.calibration, kept, len(outliers) + sum(len(each.used) for each in strays))
    _warn_of_doubts(quality, solution.uncertainty, [each.snapshot.carrier_hz for each in kept])
    return replace(solution.calibration, quality=quality)


def _name_of(sighting: Sighting) -> str:
    place, more = sighting.place, len(sighting.used) - 1
    return (
        f"{sighting.used[0].name}{f' and {more} more' if more else ''} "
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
            f" and {quality.median_pointing_deg:.0f} deg of direction" if quality.held_out else "",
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
