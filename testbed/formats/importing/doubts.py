"""Warns of an import that is possible, but far more likely a slip of unit or layout."""

import logging

import numpy as np

from estimator import Array
from estimator.arrays import ComplexArray, FloatArray
from estimator.geometry import LIGHT_M_S
from testbed.formats.importing.gaps import doubt_fillers, doubt_wild
from testbed.formats.importing.polar import ENOUGH_VALUES
from testbed.formats.measurement import Measurement
from testbed.sweep import Header

log = logging.getLogger(__name__)

_USUAL_PITCH_WAVELENGTHS = (0.05, 1.2)


def warn_of_doubts(measurement: Measurement, header: Header) -> None:
    values = measurement.values
    finite = values[np.isfinite(values)]
    doubt_wild(values)
    doubt_fillers(values)
    _doubt_pitch(header.array, float(np.median(measurement.per_sweep("carrier_hz"))))
    if (tones := header.tone_offsets_hz) is not None and 0 < tones.min() <= header.carrier_hz <= tones.max():
        log.warning("tone_offsets_hz look like whole frequencies, but are read as distances from carrier_hz.")
    _doubt_azimuths(measurement.per_sweep("azimuth_deg"))
    if len(finite) >= ENOUGH_VALUES:
        _doubt_parts(finite)
        _doubt_noise(finite, measurement.per_sweep("noise_var"))
    if len(measurement.antennas) > 1 and (~np.isnan(values)).sum(axis=1).max() == 1:
        log.warning(
            "Each sweep holds a single antenna, and so shows no direction. "
            "Values are of one sweep only where they agree in sweep number, carrier and place."
        )


def _doubt_pitch(array: Array, carrier_hz: float) -> None:
    finest, widest = _USUAL_PITCH_WAVELENGTHS
    for count, pitch_m in zip(array.shape, array.spacing_m, strict=True):
        if count > 1 and not finest <= (wavelengths := pitch_m * carrier_hz / LIGHT_M_S) <= widest:
            log.warning(
                "A pitch of %.4g m is %.3g wavelengths at %.6g GHz, where about 0.5 is usual. "
                "If a unit is wrong, give it, as in %s or --carrier-hz 2.45GHz.",
                pitch_m,
                wavelengths,
                carrier_hz / 1e9,
                "--spacing-m lambda/2 lambda/2" if array.is_grid else "the key positions_mm",
            )
            return


def _doubt_azimuths(azimuths_deg: FloatArray) -> None:
    known = azimuths_deg[np.isfinite(azimuths_deg)]
    if 0 < known.max(initial=0) < 3.15:  # half a turn in radians, rounded up
        log.warning("The source's azimuth stays below 3.15 degrees, at end-fire; is it in radians? Broadside is 90.")


def _doubt_parts(values: ComplexArray) -> None:
    """A magnitude keeps its sign and varies little, while a phase in degrees runs round much of the circle."""
    if not values.imag.any():
        log.warning("The snapshots are real numbers. Without their phase, no direction can be trusted.")
    first, second = values.real, values.imag
    one_sign = first.min() >= 0 or first.max() <= 0
    if one_sign and abs(second).max() <= 360 and np.ptp(second) > max(90, 3 * float(np.ptp(first))):
        log.warning("The real and imaginary parts look like a magnitude (or dB) and a phase in degrees. Check them.")


def _doubt_noise(values: ComplexArray, noise_vars: FloatArray) -> None:
    """The values hold the noise, so their power cannot be far below its variance."""
    power = np.mean(abs(values).astype(float) ** 2)
    if 0 < 4 * power < (least := np.nan_to_num(noise_vars).min()):
        log.warning(
            "noise_var is %.3g, above the power of the values, %.3g; is it in dB or another unit?", least, power
        )
