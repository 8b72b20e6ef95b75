"""From the facts that all sweeps share to a Header: the array, the tones and the beams."""

import logging
import math

import numpy as np

from estimator import Array, InputError
from estimator.arrays import FloatArray, IntArray
from estimator.limits import MAX_TONES
from estimator.model.front_end import check_size, checked_weights
from estimator.model.tones import checked_tones
from testbed.formats.hints import Hints
from testbed.formats.measurement import Measurement
from testbed.sweep import Header

log = logging.getLogger(__name__)

SPACING_FLAG = "--spacing-m VERTICAL HORIZONTAL"


def header_of(measurement: Measurement, hints: Hints) -> Header:
    facts, carriers_hz = measurement.facts, measurement.per_sweep("carrier_hz")
    array = _array_of(measurement, hints)
    _check_carriers(array, carriers_hz)
    tones = checked_tones(facts["tone_offsets_hz"], carriers_hz.min()) if "tone_offsets_hz" in facts else None
    weights = checked_weights(facts["weights"], array) if "weights" in facts else None
    if weights is not None and hints.conjugate:
        weights = weights.conj()
    header = Header(
        array,
        measurement.antennas if weights is None else np.arange(array.size),
        float(carriers_hz[0]),
        "import",
        tone_offsets_hz=tones,
        weights=weights,
        tone_users=_users_of(facts["tone_users"], tones) if "tone_users" in facts else None,
    )
    check_size(array, header.readings, 1 if tones is None else len(tones))
    return header


def _array_of(measurement: Measurement, hints: Hints) -> Array:
    facts, shape = measurement.facts, measurement.shape
    if "positions_m" in facts:
        if "spacing_m" in facts:
            raise InputError("give spacing_m (or --spacing-m) for a grid or positions_m for free antennas, not both")
        return Array.from_positions(facts["positions_m"])
    spacing_m = np.ravel(facts["spacing_m"])
    if len(spacing_m) not in (1, 2):
        raise InputError(f"spacing_m needs 2 values, but has {len(spacing_m)}; pass {SPACING_FLAG}")
    if "weights" in facts:
        each_beam = facts["weights"].shape[1:]
        if len(each_beam) == 1 and hints.shape is None:
            log.warning(
                "The weights' %d antennas are taken as one row; pass --shape ROWS COLS to settle it.", *each_beam
            )
        shape = hints.shape or (math.prod(each_beam[:-1]), each_beam[-1])
    return Array(*shape, (spacing_m[0], spacing_m[-1]))


def _check_carriers(array: Array, carriers_hz: FloatArray) -> None:
    try:
        array.check_carrier(float(np.median(carriers_hz)))
    except InputError as error:
        raise InputError(
            f"{error}, or write the unit: 2.45GHz, 60mm, lambda/2, a title such as x_mm, or Touchstone's # line"
        ) from None
    for carrier_hz in (carriers_hz.min(), carriers_hz.max()):
        try:
            array.check_carrier(carrier_hz)
        except InputError:
            raise InputError(
                f"its frequencies reach {carrier_hz:g} Hz, where this array cannot work; pick one with --carrier-hz F"
            ) from None


def _users_of(users: np.ndarray, tones: FloatArray | None) -> IntArray:
    if tones is None or users.shape != tones.shape:
        count = "no" if tones is None else f"{len(tones):,}"
        raise InputError(f"tone_users has {users.size:,} entries for {count} tone_offsets_hz; give one for each tone")
    if len(wrong := users[~np.isin(users, np.arange(MAX_TONES))]):
        raise InputError(f"tone_users has {wrong[0]:g}, but a user is a whole number from 0 to {MAX_TONES - 1:,}")
    return users.astype(np.int64)
