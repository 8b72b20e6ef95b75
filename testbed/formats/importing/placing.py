"""Works out which antenna each reading belongs to, from indices or from coordinates on a grid."""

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

log = logging.getLogger(__name__)

# The ways to give a position, in order of preference. One of a pair is enough for a line array.
POSITIONS = (("row", "col"), ("z", "x"), ("antenna",))
_TOLERANCE = 0.05  # of the pitch: room for rounded coordinates, and for a positioner's read-back


@dataclass(frozen=True, eq=False)
class Layout:
    shape: tuple[int, int]
    antennas: IntArray  # of each reading
    facts: Mapping[str, FloatArray] = field(default_factory=dict)  # spacing_m, where coordinates give it
    reading: Mapping[str, str] = field(default_factory=dict)  # as in Measurement


def check_shape(shape: tuple[int, int]) -> None:
    """Refuse an array past the limits, before its pitch is known."""
    Array(*shape, (1.0, 1.0))


def locate(positions: Mapping[str, FloatArray], hints: Hints) -> Layout:
    """`positions` holds a finite number for each reading, under names from POSITIONS; x and z are in metres."""
    if hints.shape is not None:
        check_shape(hints.shape)
    if "row" in positions or "col" in positions:
        return _from_indices(positions, hints)
    if "z" in positions or "x" in positions:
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
    indices, pitches_m, counts = [], [], []
    likely_m = None
    with suppress(InputError):  # a pitch in wavelengths must wait for the carrier
        likely_m = hints.pitch_m(hints.carrier_hz)
    for axis, (name, coordinates) in enumerate(_steadied(positions).items()):
        index, pitch_m = _on_grid(name, coordinates, likely_m[axis] if likely_m else None)
        count = hints.shape[axis] if hints.shape else int(index.max()) + 1
        if count != index.max() + 1:
            index = index + _offset_in(count, name, coordinates, pitch_m)
        indices.append(index)
        pitches_m.append(pitch_m)
        counts.append(count)
    check_shape((counts[0], counts[1]))
    reading = {"first index": "none: row 0 has the lowest z, and column 0 the lowest x"}
    # A line array has no pitch across itself, and no use for one.
    facts = {"spacing_m": np.array([each or max(pitches_m) for each in pitches_m])} if any(pitches_m) else {}
    return Layout((counts[0], counts[1]), indices[0] * counts[1] + indices[1], facts, reading)


def _steadied(positions: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
    """z and x. Across a line array, a positioner's read-back wanders by a small part of the steps along it."""
    z, x = np.broadcast_arrays(*(positions.get(name, np.zeros(1)) for name in ("z", "x")))

    def steady(across: FloatArray, along: FloatArray) -> FloatArray:
        gaps = np.diff(np.unique(along))
        step = np.median(gaps[gaps > gaps.max() / 5]) if len(gaps) else 0
        return np.full(len(across), across.mean()) if np.ptp(across) < _TOLERANCE * step else across

    return {"z": steady(z, x), "x": steady(x, z)}


def _on_grid(name: str, coordinates: FloatArray, likely_pitch_m: float | None) -> tuple[IntArray, float]:
    """Indices on the coarsest even grid that holds the coordinates, and its pitch, which is 0 for a single line."""
    distinct, which = np.unique(np.round(coordinates, 9), return_inverse=True)
    if len(distinct) == 1:
        return which, 0.0
    gaps = np.diff(distinct)
    ranked = np.sort(gaps)[::-1]
    # Below a sharp drop in the ranked gaps lie those within one grid line; the gap above it is about one pitch.
    smallest_steps = ranked[np.append(ranked[1:] < ranked[:-1] / 5, True)]
    pitches = [float(np.median(gaps[(gaps >= step) & (gaps < 1.5 * step)])) for step in smallest_steps]
    if likely_pitch_m and 0 < likely_pitch_m < math.inf:
        pitches.append(likely_pitch_m)
    for rough in pitches:
        index = np.append(0, np.cumsum(np.round(gaps / rough)))
        if 0 < index[-1] < MAX_ANTENNAS:
            pitch, start = np.polyfit(index, distinct, 1)
            if abs(start + pitch * index - distinct).max() <= _TOLERANCE * pitch:
                return index.astype(np.int64)[which], float(f"{pitch:.12g}")
    raise InputError(
        f"its {name} coordinates are not on an even grid: their steps run from {gaps.min():g} to {gaps.max():g} m. "
        "Correct them, or pass --spacing-m if no two neighbours were measured"
    )


def _offset_in(count: int, name: str, coordinates: FloatArray, pitch_m: float) -> int:
    """Where part of an array starts within the whole, which is centred on the coordinates' origin."""
    lowest, highest = (
        each / (pitch_m or math.nan) + (count - 1) / 2 for each in (coordinates.min(), coordinates.max())
    )
    if not (lowest > -0.5 and highest < count - 0.5 and abs(lowest - round(lowest)) <= 2 * _TOLERANCE):
        raise InputError(
            f"its {name} coordinates do not lie on {count} lines centred on 0, as --shape says; leave --shape out"
        )
    return round(lowest)
