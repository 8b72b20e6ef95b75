"""Tells arrays apart, and names them and their antennas in messages."""

from collections.abc import Iterable, Sequence

import numpy as np

from estimator import Array
from estimator.arrays import FloatArray

_PITCH_TOLERANCE = 1e-3  # room for a pitch that was typed with four digits
_POSITION_TOLERANCE = 0.01  # of the usual gap between free antennas


def same_array(one: Array, other: Array) -> bool:
    """A line array's pitch across itself does not count, and a grid is the same as its points."""
    if one.is_grid and other.is_grid:
        alike = np.isclose(one.spacing_m, other.spacing_m, rtol=_PITCH_TOLERANCE, atol=0)
        return one.shape == other.shape and bool(np.all(alike | np.equal(one.shape, 1)))
    return one.size == other.size and _farthest_moved_m(one, other) <= _POSITION_TOLERANCE * min(one.spacing_m)


def describe_array(array: Array) -> str:
    if not array.is_grid:
        return f"{array.size:,} free antennas, over {' x '.join(f'{m * 1e3:.4g}' for m in _extent_m(array))} mm"
    vertical_m, horizontal_m = array.spacing_m
    return f"{array.rows}x{array.cols}, pitch {vertical_m * 1e3:.5g} x {horizontal_m * 1e3:.5g} mm"


def describe_difference(one: Array, other: Array) -> str:
    if one.size == other.size and not (one.is_grid and other.is_grid):
        return f"its antennas lie up to {_farthest_moved_m(one, other) * 1e3:.3g} mm from these"
    return f"{describe_array(one)}, not {describe_array(other)}"


def name_antenna(array: Array, antenna: int) -> str:
    return f"{antenna} (row {antenna // array.cols}, col {antenna % array.cols})" if array.is_grid else str(antenna)


def name_antennas(array: Array, antennas: Iterable[int]) -> str:
    return name_some([name_antenna(array, antenna) for antenna in antennas], 12)


def name_swaps(array: Array, miswired: Iterable[tuple[int, int]]) -> str:
    """From (the antenna that was meant, the one that was heard)."""
    pairs, swaps = set(miswired), []
    for meant, heard in sorted(pairs):
        one, other = name_antenna(array, meant), name_antenna(array, heard)
        if (heard, meant) not in pairs:
            swaps.append(f"the port of {one} hears {other}")
        elif meant < heard:
            swaps.append(f"{one} with {other}")
    return name_some(swaps)


def name_some(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def _extent_m(array: Array) -> FloatArray:
    return np.round(np.ptp(array.points(), axis=0), 9)


def _farthest_moved_m(one: Array, other: Array) -> float:
    return float(np.linalg.norm(one.points() - other.points(), axis=1).max())
