"""Values given as magnitude and phase, and the signs that their units are not what the file says."""

import logging
import math

import numpy as np

from estimator import InputError
from estimator.arrays import ComplexArray, FloatArray
from testbed.formats.importing.gaps import NO_READING, is_nines, is_overflow

log = logging.getLogger(__name__)

_FLOOR_DB = -200.0  # analysers write this, or less, for a magnitude of zero
_TURN_RAD = 2 * math.pi + 0.01  # with room for rounding
ENOUGH_VALUES = 4  # with fewer, their spread says nothing of their unit


def from_polar(sizes: FloatArray, phases_deg: FloatArray, *, in_db: bool, if_db: str) -> ComplexArray:
    """A mark for no reading in either part marks the value. `if_db` is the remedy for a negative magnitude."""
    marked = is_overflow(sizes) | is_overflow(phases_deg) | (is_nines(sizes) & (in_db | (sizes < 0)))
    if not in_db and len(negative := sizes[(sizes < 0) & ~marked]):
        raise InputError(f"it has a negative magnitude, {negative[0]:g}; if the magnitudes are in dB, {if_db}")
    with np.errstate(over="ignore", invalid="ignore"):  # infinite values are kept, and named by `estimate`
        linear = np.where(sizes <= _FLOOR_DB, 0, 10 ** (sizes / 20)) if in_db else sizes
        return np.where(marked, NO_READING, linear * np.exp(1j * np.radians(phases_deg)))


def doubt_polar(sizes: FloatArray, phases: FloatArray, *, in_db: bool, phase_unit: str) -> None:
    """Warn where the numbers, as written, do not suit their units."""
    doubt_angles("phase", phases, phase_unit)
    sizes = _measured(sizes)
    if in_db and len(sizes) >= ENOUGH_VALUES and 0 < sizes.min() <= sizes.max() <= 1:
        log.warning("The magnitudes are read as dB, but all lie between 0 and 1, as linear ones do. Check their unit.")


def is_past_radians(angles: FloatArray) -> bool:
    """Whether the angles reach further than a turn in radians, and no further than one in degrees."""
    return bool(_TURN_RAD < abs(_measured(angles)).max(initial=0) <= 360)


def doubt_angles(name: str, angles: FloatArray, unit: str) -> None:
    angles = _measured(angles)
    largest = abs(angles).max(initial=0)
    if unit == "rad" and largest > _TURN_RAD:
        log.warning("The %s is read as radians, but reaches %.4g, as degrees would. Check its unit.", name, largest)
    if unit == "deg" and len(angles) >= ENOUGH_VALUES and largest < _TURN_RAD and np.ptp(angles) > 1:
        log.warning(
            "The %s is read as degrees, but stays within %.3g, as radians would. Check its unit.", name, largest
        )


def _measured(numbers: FloatArray) -> FloatArray:
    return numbers[np.isfinite(numbers) & ~is_overflow(numbers) & ~is_nines(numbers)]
