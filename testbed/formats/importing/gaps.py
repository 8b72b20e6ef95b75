"""Finds the numbers that instruments and scripts write for "not measured", and makes them NaN."""

import logging

import numpy as np

from estimator.arrays import ComplexArray, FloatArray

log = logging.getLogger(__name__)

NO_READING = 9.91e37  # SCPI's not-a-number; its infinity is 9.9e37
_OVERFLOW = 0.99e30  # from here up lie those two, the largest floats, and the fill values of netCDF and others
_NINES = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999)
_FAR_ABOVE = 30  # a row of nines is a mark only where it is this many times the usual size
_ABOVE_THE_REST = 1.4  # 3 dB
_WILD = 1e5  # 100 dB above the usual size: more than any receiver spans in one sweep


def is_overflow(numbers: FloatArray) -> np.ndarray:
    return np.isfinite(numbers) & (abs(numbers) >= _OVERFLOW)


def is_nines(numbers: FloatArray) -> np.ndarray:
    return np.isin(abs(numbers), np.array(_NINES, numbers.dtype))


def without_marks(values: ComplexArray) -> ComplexArray:
    """NaN in place of 9.91e37, -9999 and their like, in an array of any shape."""
    marked = is_overflow(values.real) | is_overflow(values.imag)
    if (nines := is_nines(values.real) | is_nines(values.imag)).any():
        marked |= nines & (abs(values) > _FAR_ABOVE * _usual_size(values[~(nines | marked)]))
    if not marked.any():
        return values
    first = values[marked][0]
    log.warning(
        "%s of the values hold a mark for no reading, such as %.3g, and are taken as not measured.",
        f"{marked.sum():,}",
        max(first.real, first.imag, key=abs),
    )
    return np.where(marked, np.nan, values)


def fact_without_marks(key: str, numbers: FloatArray) -> FloatArray:
    """NaN, which is unknown, in place of 9.91e37 in a place or a noise level."""
    if not (marked := is_overflow(numbers)).any():
        return numbers
    log.warning("%s is %.3g, a mark for no reading, and is taken as not given there.", key, numbers[marked][0])
    return np.where(marked, np.nan, numbers)


def without_zeros(values: ComplexArray) -> ComplexArray:
    """NaN in place of zeros that fill a gap, in [sweeps, antennas]. A measurement has noise, so is never just 0.

    Whole counts are the exception, and show themselves by values with a zero real part alone.
    A sweep of nothing but zeros stays, as it records a silent receiver.
    """
    zero = values == 0
    if not zero.any():
        return values
    blank = zero | np.isnan(values)
    silent = blank.all(axis=1, keepdims=True)
    if count := (silent & zero.any(axis=1, keepdims=True)).sum():
        log.warning("%s of the sweeps hold nothing but zeros.", f"{count:,}")
    gaps = zero & ~silent
    if ((values.real == 0) & ~zero).sum() >= gaps.sum():
        gaps &= blank.all(axis=0)
    if not gaps.any():
        return values
    log.warning("%s of the values are exactly zero, and are taken as not measured.", f"{gaps.sum():,}")
    return np.where(gaps, np.nan, values)


def doubt_wild(values: ComplexArray) -> None:
    if (wild := np.isfinite(values) & (abs(values) > _WILD * _usual_size(values))).any():
        log.warning(
            "%s of the values, such as %.3g, are far too large beside the rest. If they mean not measured, write NaN.",
            f"{wild.sum():,}",
            abs(values[wild][0]),
        )


def doubt_fillers(values: ComplexArray) -> None:
    """0 dB at 0 degrees is exactly 1, and -1 is a common filler too. A reference antenna's 1 lies among the rest."""
    is_one = (values == 1) | (values == -1)
    rest = abs(values[np.isfinite(values) & ~is_one])
    if is_one.any() and len(rest) > is_one.sum() and 0 < _ABOVE_THE_REST * rest.max() < 1:
        log.warning(
            "%s of the values are exactly %g (0 dB), above all the rest. If they mean not measured, write NaN.",
            f"{is_one.sum():,}",
            values[is_one][0].real,
        )


def _usual_size(values: ComplexArray) -> float:
    sizes = abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(sizes)) if len(sizes) else np.inf
