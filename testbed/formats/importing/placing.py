"""Works out which antenna each reading belongs to, from indices or from coordinates."""

import logging
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from estimator import Array, InputError
from estimator.arrays import FloatArray, IntArray
from estimator.limits import MAX_ANTENNAS
from testbed.formats.hints import Hints
from testbed.formats.importing.coordinates import OffGridError, distinct_points, grid_of, steadied

log = logging.getLogger(__name__)

# The ways to give a position, in order of preference. One of a pair is enough for a line array.
POSITIONS = (("row", "col"), ("z", "x"), ("antenna",))


@dataclass(frozen=True, eq=False)
class Layout:
    shape: tuple[int, int]
    antennas: IntArray  # of each reading
    facts: Mapping[str, FloatArray] = field(default_factory=dict)  # spacing_m or positions_m, from coordinates
    reading: Mapping[str, str] = field(default_factory=dict)  # as in Measurement


def check_shape(shape: tuple[int, int]) -> None:
    """Refuse an array past the limits, before its pitch is known."""
    Array(*shape, (1.0, 1.0))


def locate(positions: Mapping[str, FloatArray], hints: Hints) -> Layout:
    """`positions` has a finite number for each reading, under names from POSITIONS and `y`. Lengths are metres."""
    if hints.shape is not None:
        check_shape(hints.shape)
    if "row" in positions or "col" in positions:
        return _from_indices(positions, hints)
    if positions.keys() & set("xyz"):
        return _from_coordinates(positions, hints)
    if hints.shape is None:
        raise InputError("its antennas are numbered, but not laid out; pass --shape ROWS COLS")
    given, counts = {"antenna": positions["antenna"]}, {"antenna": math.prod(hints.shape)}
    numbers, first = _from_zero(given, counts, hints.first_index)
    return Layout(hints.shape, numbers["antenna"], reading={"first index": f"{first}; antennas run row by row"})


def first_repeat(keys: IntArray) -> tuple[int, int] | None:
    """Two places in `keys` that hold the same number, if there are any."""
    order = np.argsort(keys, kind="stable")
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    return (int(order[same[0]]), int(order[same[0] + 1])) if len(same) else None


def _from_indices(positions: Mapping[str, FloatArray], hints: Hints) -> Layout:
    given = {name: positions[name] for name in ("row", "col") if name in positions}
    counts = dict(zip(("row", "col"), hints.shape, strict=True)) if hints.shape else {}
    if missing := [name for name, count in counts.items() if count > 1 and name not in given]:
        raise InputError(f"it gives no {missing[0]}, but --shape has {counts[missing[0]]} of them")
    indices, first = _from_zero(given, counts, hints.first_index)
    row, col = (indices.get(name, np.zeros(1, int)) for name in ("row", "col"))
    shape = hints.shape or (int(row.max()) + 1, int(col.max()) + 1)
    check_shape(shape)
    if hints.shape is None and (row.min() or col.min()):
        raise InputError(
            f"its rows start at {row.min()} and its columns at {col.min()}, so the array's size is not known; "
            "pass --shape ROWS COLS, or --first-index 1 if it counts from 1"
        )
    return Layout(shape, row * shape[1] + col, reading={"first index": f"{first}; that row is the lowest"})


def _from_zero(
    given: Mapping[str, FloatArray], counts: Mapping[str, int], first: int | None
) -> tuple[dict[str, IntArray], int]:
    """Whole indices counted from 0, and the file's first index. That is 1 if none is 0 and one reaches its count."""
    if first is None:
        lacks_zero = bool(counts) and all(each.min() >= 1 for each in given.values())
        first = int(lacks_zero and any(each.max() == counts[name] for name, each in given.items()))
        if lacks_zero and not first:
            log.warning(
                "No %s has the number 0, but they are taken to count from 0; pass --first-index 1 or 0 to settle it.",
                " or ".join(given),
            )
    for name, each in given.items():
        last = counts.get(name, MAX_ANTENNAS) - 1 + first
        if len(wrong := each[(each != np.round(each)) | (each < first) | (each > last)]):
            remedy = "see --shape and --first-index" if counts else f"the limit is {MAX_ANTENNAS:,} antennas"
            raise InputError(f"{name} {wrong[0]:g} is not a whole number from {first} to {last}; {remedy}")
    return {name: each.astype(np.int64) - first for name, each in given.items()}, first


def _from_coordinates(positions: Mapping[str, FloatArray], hints: Hints) -> Layout:
    """An upright grid where the points lie on one, and else free antennas, unless a flag says that it is a grid."""
    points = steadied(np.stack(np.broadcast_arrays(*(positions.get(name, 0.0) for name in "xyz")), axis=1))
    likely_m = None
    with suppress(InputError):  # a pitch in wavelengths must wait for the carrier
        likely_m = hints.pitch_m(hints.carrier_hz)
    try:
        shape, antennas, spacing_m = grid_of(points, hints.shape, likely_m)
    except OffGridError as error:
        if hints.shape is not None or hints.spacing_m is not None:
            raise InputError(f"{error}; leave out --shape and --spacing-m to take the points as they are") from None
        return _free(points)
    check_shape(shape)
    reading = {"first index": "none: row 0 has the lowest z, and column 0 the lowest x"}
    return Layout(shape, antennas, {"spacing_m": spacing_m} if spacing_m.any() else {}, reading)


def _free(points: FloatArray) -> Layout:
    with suppress(OffGridError):
        if not np.ptp(points[:, 2]) and min(grid_of(points[:, [0, 2, 1]], None, None)[0]) > 1:
            log.warning("The antennas form a level grid in x and y. If Y is the vertical, name it z, as in z=Y.")
    distinct, antennas = distinct_points(points)
    check_shape((1, len(distinct)))
    reading = {"first index": "none: the antennas are numbered from 0, as they first come"}
    return Layout((1, len(distinct)), antennas, {"positions_m": distinct}, reading)
