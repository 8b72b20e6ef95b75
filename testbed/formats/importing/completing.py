"""Checks what a reader found, completes it from the user's flags, and serves it as sweeps."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimator import Array, InputError, Place
from testbed.formats.hints import Hints
from testbed.formats.importing.doubts import warn_of_doubts
from testbed.formats.importing.gaps import fact_without_marks, without_marks, without_zeros
from testbed.formats.importing.header import SPACING_FLAG, header_of
from testbed.formats.importing.summary import summary_of
from testbed.formats.importing.tones import as_tones
from testbed.formats.measurement import PLACE_KEYS, SAME_CARRIER, SWEEP_KEYS, Measurement
from testbed.places import known_place
from testbed.quantities import parse_range
from testbed.sweep import Header, Sweep

log = logging.getLogger(__name__)

_REQUIRED = {"carrier_hz": "--carrier-hz F", "spacing_m": SPACING_FLAG}


@dataclass(frozen=True, eq=False)
class Imported:
    header: Header
    sweeps: Sequence[Sweep]
    summary: Mapping[str, str]  # how the file was understood, by topic


def complete(found: Measurement, hints: Hints) -> Imported:
    """The exchange form has no clock, so a sweep's time is its number."""
    _check_counts(found, hints)
    found = as_tones(found, hints.carrier_hz) if hints.tones else _at_carrier(found, hints.carrier_hz)
    measurement = _with_gaps(_with_flags(found, hints))
    header = header_of(measurement, hints)
    values = measurement.values if header.weights is None else measurement.snapshots()
    columns = zip(
        measurement.per_sweep("carrier_hz").tolist(),
        values.conj() if hints.conjugate else values,
        _noise_of(measurement),
        _places_of(measurement, header.array),
        strict=True,
    )
    sweeps = [
        Sweep(index, float(index), carrier_hz, row, noise_var, place=place)
        for index, (carrier_hz, row, noise_var, place) in enumerate(columns)
    ]
    warn_of_doubts(measurement, header)
    return Imported(header, sweeps, summary_of(measurement, header))


def _at_carrier(found: Measurement, carrier_hz: float | None) -> Measurement:
    """Where the file has several carriers and the flag names one of them, only its sweeps."""
    carriers_hz, sweeps = np.ravel(found.facts.get("carrier_hz", [])), len(found.values)
    if carrier_hz is None or len(carriers_hz) != sweeps:
        return found
    kept = np.isclose(carriers_hz, carrier_hz, SAME_CARRIER)
    if kept.all() or not kept.any():
        return found
    log.warning(
        "--carrier-hz picks %d of the file's %d sweeps; leave it out to keep every carrier.", kept.sum(), sweeps
    )
    facts = {
        key: each[kept] if key in SWEEP_KEYS and each.size == sweeps else each for key, each in found.facts.items()
    }
    return replace(found, values=found.values[kept], facts=facts)


def _with_flags(found: Measurement, hints: Hints) -> Measurement:
    carriers_hz = np.ravel(found.facts.get("carrier_hz", [])) if hints.carrier_hz is None else [hints.carrier_hz]
    carrier_hz = float(np.median(carriers_hz)) if len(carriers_hz) else None
    hints = replace(hints, range_m=parse_range(hints.range_m, carrier_hz))
    given = {key: np.array(getattr(hints, key), float) for key in SWEEP_KEYS if getattr(hints, key) is not None}
    for key in given:
        own = np.ravel(found.facts.get(key, []))
        if len(own := own[np.isfinite(own)]) and not np.allclose(own, own[0], SAME_CARRIER, 0):
            flag = "--" + key.replace("_", "-")
            log.warning("%s relabels every sweep, though the file gives %g to %g.", flag, own.min(), own.max())
    facts = {**found.facts, **given}
    if hints.spacing_m is not None:
        facts["spacing_m"] = np.array(hints.pitch_m(carrier_hz))
    return replace(found, facts=facts)


def _with_gaps(measurement: Measurement) -> Measurement:
    """Complex values, with NaN wherever nothing was measured. MATLAB drops an imaginary part that is zero."""
    values = measurement.values.astype(np.result_type(measurement.values, np.complex64), copy=False)
    if values.size:
        values = without_zeros(without_marks(values).reshape(len(values), -1)).reshape(values.shape)
    if not (measured := ~np.isnan(values).all(axis=(0, *range(2, values.ndim)))).any():
        raise InputError("it holds no measured value: the snapshots are empty or all NaN")
    optional = measurement.facts.keys() & {"noise_var", *PLACE_KEYS}
    facts = {key: fact_without_marks(key, each) if key in optional else each for key, each in measurement.facts.items()}
    return replace(measurement, antennas=measurement.antennas[measured], values=values[:, measured], facts=facts)


def _check_counts(measurement: Measurement, hints: Hints) -> None:
    known = {*measurement.facts, *(key for key in _REQUIRED if getattr(hints, key) is not None)}
    if missing := [key for key in _REQUIRED if key not in known and (key != "spacing_m" or "positions_m" not in known)]:
        flags = " and ".join(_REQUIRED[key] for key in missing)
        raise InputError(f"it does not give {' or '.join(missing)}; pass {flags}")
    sweeps = len(measurement.values)
    for key in SWEEP_KEYS:
        if (count := np.size(measurement.facts.get(key, 0))) not in (1, sweeps) and (
            hints.tones or getattr(hints, key) is None
        ):
            raise InputError(
                f"{key} has {count} values for {sweeps} sweeps; give one, or one for each sweep, "
                "or pass --axes if the sweeps are not the first axis"
            )


def _noise_of(measurement: Measurement) -> list[float | None]:
    noise_vars = measurement.per_sweep("noise_var")
    if len(wrong := noise_vars[(noise_vars < 0) | np.isinf(noise_vars)]):
        raise InputError(f"noise_var is {wrong[0]:g}, but must be a variance in the snapshots' units, not in dB")
    return [None if math.isnan(each) else each for each in noise_vars.tolist()]


def _places_of(measurement: Measurement, array: Array) -> list[Place | None]:
    """A NaN angle is no place, and a NaN range the far field. A level array needs no elevation."""
    facts = (
        {"elevation_deg": np.array(0.0), **measurement.facts} if not np.ptp(array.points()[:, 2]) else measurement.facts
    )
    missing = [key for key in PLACE_KEYS[:2] if key not in facts]
    if missing and any(key in measurement.facts for key in PLACE_KEYS):
        flags = " and ".join("--" + key.replace("_", "-") for key in missing)
        log.warning("The source's place is left out, as it has no %s; pass %s to keep it.", " or ".join(missing), flags)
    columns = (replace(measurement, facts=facts).per_sweep(key).tolist() for key in PLACE_KEYS)
    return [
        None
        if math.isnan(elevation_deg) or math.isnan(azimuth_deg)
        else known_place(elevation_deg, azimuth_deg, None if math.isnan(range_m) else range_m, array)
        for elevation_deg, azimuth_deg, range_m in zip(*columns, strict=True)
    ]
