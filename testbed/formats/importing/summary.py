"""Says how a file was understood, so that a misreading shows before it becomes an angle."""

import math
from collections.abc import Iterable

import numpy as np

from estimator import Array
from estimator.arrays import FloatArray
from estimator.geometry import LIGHT_M_S
from testbed.formats.measurement import PLACE_KEYS, Measurement
from testbed.sweep import Header


def summary_of(measurement: Measurement, header: Header) -> dict[str, str]:
    """A phrase for each topic."""
    carriers_hz = measurement.per_sweep("carrier_hz")
    total = measurement.values[:, 0].size * math.prod(measurement.shape)
    return {
        "axes": "",
        "units": "complex numbers, as stored",
        "first index": "0; that row is the lowest" if measurement.is_grid else "0",
        **measurement.reading,
        "carrier": f"{_span(carriers_hz / 1e9)} GHz",
        **_tones_and_beams(header),
        **_geometry(header.array, LIGHT_M_S / float(np.median(carriers_hz))),
        **_place(measurement),
        "missing": f"{total - (~np.isnan(measurement.values)).sum():,} of {total:,} values",
    }


def _tones_and_beams(header: Header) -> dict[str, str]:
    phrases = {}
    if (tones := header.tone_offsets_hz) is not None:
        users = f", of {len(header.user_tones)} users" * (len(header.user_tones) > 1)
        phrases["tones"] = f"{len(tones):,}, at {_span(tones / 1e6)} MHz from the carrier{users}"
    if header.weights is not None:
        phrases["beams"] = f"{header.readings:,}; a reading is sum(weights * channel), with no conjugate"
    return phrases


def _geometry(array: Array, wavelength_m: float) -> dict[str, str]:
    def lengths(metres: Iterable[float]) -> str:
        millimetres, wavelengths = zip(*((f"{m * 1e3:.4g}", f"{m / wavelength_m:.3g}") for m in metres), strict=True)
        return f"{' x '.join(millimetres)} mm, or {' x '.join(wavelengths)} wavelengths"

    if array.is_grid:
        return {"pitch": f"{lengths(array.spacing_m)} (vertical x horizontal)"}
    return {
        "positions": f"on no grid, within {lengths(np.ptp(array.points(), axis=0))} (x, y, z; z is up)",
        "pitch": f"{lengths(array.spacing_m[:1])} (the usual gap to the nearest antenna)",
    }


def _place(measurement: Measurement) -> dict[str, str]:
    known = {key: column[np.isfinite(column)] for key in PLACE_KEYS for column in [measurement.per_sweep(key)]}
    phrases = [key.replace("_", f" {_span(column)} ") for key, column in known.items() if len(column)]
    return {"source": ", ".join(phrases)} if phrases else {}


def _span(numbers: FloatArray) -> str:
    return " to ".join(dict.fromkeys(f"{each:.6g}" for each in (numbers.min(), numbers.max())))
