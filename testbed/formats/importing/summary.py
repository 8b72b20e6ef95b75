"""Says how a file was understood, so that a misreading shows before it becomes an angle."""

import numpy as np

from estimator import Array
from estimator.arrays import FloatArray
from estimator.geometry import LIGHT_M_S
from testbed.formats.measurement import PLACE_KEYS, Measurement


def summary_of(measurement: Measurement, array: Array) -> dict[str, str]:
    """A phrase for each topic."""
    carriers_hz = measurement.per_sweep("carrier_hz")
    wavelength_m = LIGHT_M_S / float(np.median(carriers_hz))
    vertical_m, horizontal_m = array.spacing_m
    total = len(measurement.values) * array.size
    return {
        "axes": "",
        "units": "complex numbers, as stored",
        "first index": "0; that row is the lowest",
        **measurement.reading,
        "carrier": f"{_span(carriers_hz / 1e9)} GHz",
        "pitch": f"{vertical_m * 1e3:.4g} x {horizontal_m * 1e3:.4g} mm, or {vertical_m / wavelength_m:.3g} x "
        f"{horizontal_m / wavelength_m:.3g} wavelengths (vertical x horizontal)",
        **_place(measurement),
        "missing": f"{total - (~np.isnan(measurement.values)).sum():,} of {total:,} values",
    }


def _place(measurement: Measurement) -> dict[str, str]:
    known = {key: column[np.isfinite(column)] for key in PLACE_KEYS for column in [measurement.per_sweep(key)]}
    phrases = [key.replace("_", f" {_span(column)} ") for key, column in known.items() if len(column)]
    return {"source": ", ".join(phrases)} if phrases else {}


def _span(numbers: FloatArray) -> str:
    return " to ".join(dict.fromkeys(f"{each:.6g}" for each in (numbers.min(), numbers.max())))
