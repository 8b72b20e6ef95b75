"""Checks what a reader found, completes it from the user's flags, and serves it as sweeps."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimator import Array, InputError, Place
from testbed.formats.hints import Hints
from testbed.formats.measurement import KEYS, PLACE_KEYS, SWEEP_KEYS, Measurement
from testbed.places import known_place
from testbed.sweep import Header, Sweep

log = logging.getLogger(__name__)

_REQUIRED = {"carrier_hz": "--carrier-hz F", "spacing_m": "--spacing-m VERTICAL HORIZONTAL"}


def sweeps_of(found: Measurement, hints: Hints) -> tuple[Header, Sequence[Sweep]]:
    """The exchange form has no clock, so a sweep's time is its number."""
    given = {key: np.array(getattr(hints, key), float) for key in KEYS if getattr(hints, key) is not None}
    measurement = replace(found, facts={**found.facts, **given})
    _check_counts(measurement)
    array = _array_of(measurement)
    values = _storable(measurement)
    if hints.conjugate:
        values = values.conj()
    carriers_hz = measurement.per_sweep("carrier_hz").tolist()
    columns = zip(carriers_hz, values, _noise_of(measurement), _places_of(measurement, array), strict=True)
    sweeps = [
        Sweep(index, float(index), carrier_hz, row, noise_var, place=place)
        for index, (carrier_hz, row, noise_var, place) in enumerate(columns)
    ]
    return Header(array, measurement.antennas, carriers_hz[0], "import"), sweeps


def _check_counts(measurement: Measurement) -> None:
    if np.isnan(measurement.values).all():
        raise InputError("it holds no measured value: the snapshots are empty or all NaN")
    if missing := [key for key in _REQUIRED if key not in measurement.facts]:
        flags = " and ".join(_REQUIRED[key] for key in missing)
        raise InputError(f"it does not give {' or '.join(missing)}; pass {flags}")
    sweeps = len(measurement.values)
    for key in SWEEP_KEYS:
        if (count := np.size(measurement.facts.get(key, 0))) not in (1, sweeps):
            raise InputError(
                f"{key} has {count} values for {sweeps} sweeps; give one, or one for each sweep, "
                "or pass --axes if the sweeps are not the first axis"
            )


def _array_of(measurement: Measurement) -> Array:
    spacing_m = np.ravel(measurement.facts["spacing_m"])
    if len(spacing_m) != 2:
        raise InputError(f"spacing_m needs 2 values, but has {len(spacing_m)}; pass {_REQUIRED['spacing_m']}")
    array = Array(*measurement.shape, (spacing_m[0], spacing_m[1]))
    carriers_hz = measurement.per_sweep("carrier_hz")
    array.check_carrier(carriers_hz.min())
    array.check_carrier(carriers_hz.max())
    return array


def _storable(measurement: Measurement) -> np.ndarray:
    """Real numbers are taken, because MATLAB drops an imaginary part that is zero."""
    if not np.iscomplexobj(measurement.values):
        log.warning("The snapshots are real numbers. Without their phase, no direction can be trusted.")
    return measurement.values.astype(np.result_type(measurement.values, np.complex64), copy=False)


def _noise_of(measurement: Measurement) -> list[float | None]:
    noise_vars = measurement.per_sweep("noise_var")
    if len(wrong := noise_vars[(noise_vars < 0) | np.isinf(noise_vars)]):
        raise InputError(f"noise_var is {wrong[0]:g}, but must be a variance in the snapshots' units, not in dB")
    return [None if math.isnan(each) else each for each in noise_vars.tolist()]


def _places_of(measurement: Measurement, array: Array) -> list[Place | None]:
    """NaN in an angle marks a sweep whose place is unknown; NaN in the range, the far field."""
    facts = {"elevation_deg": np.array(0.0), **measurement.facts} if array.rows == 1 else measurement.facts
    missing = [key for key in PLACE_KEYS[:2] if key not in facts]
    if missing and any(key in measurement.facts for key in PLACE_KEYS):
        flags = " and ".join("--" + key.replace("_", "-") for key in missing)
        log.warning("The source's place is left out, as it has no %s; pass %s to keep it.", " or ".join(missing), flags)
    columns = (replace(measurement, facts=facts).per_sweep(key).tolist() for key in PLACE_KEYS)
    return [
        None
        if math.isnan(elevation_deg) or math.isnan(azimuth_deg)
        else known_place(elevation_deg, azimuth_deg, None if math.isnan(range_m) else range_m)
        for elevation_deg, azimuth_deg, range_m in zip(*columns, strict=True)
    ]
