"""Works out what each axis of a stored array means."""

import logging
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from estimator import InputError
from estimator.arrays import ComplexArray
from testbed.formats.hints import Hints
from testbed.formats.importing.placing import check_shape
from testbed.formats.limits import check_size

log = logging.getLogger(__name__)

_AXES = ("sweeps", "antennas", "beams", "rows", "cols", "tones", "parts")  # the parts are real and imaginary
_SPELLINGS = {spelling: axis for axis in _AXES for spelling in (axis, axis[:-1])} | {
    "columns": "cols",
    "column": "cols",
}
_LISTS = {"weights": "beams", "positions_m": "antennas"}  # the keys that make the readings a plain list, by rank
_ALIKE = 0.9  # the share of the power that slices have in common when they are repeats
_LONG = 8  # fewer slices may look like repeats by chance


@dataclass(frozen=True)
class Order:
    lengths: Mapping[str, int]  # by axis, in the file's order
    shape: tuple[int, int]

    def __str__(self) -> str:
        return "[" + ", ".join(f"{length:,} {axis}" for axis, length in self.lengths.items()) + "]"

    def apply(self, stored: np.ndarray) -> np.ndarray:
        """[sweeps, readings, tones, parts]."""
        axes = [list(self.lengths).index(axis) for axis in _AXES if axis in self.lengths]
        ordered = stored.reshape(tuple(self.lengths.values())).transpose(axes)
        sweeps, tones, parts = (self.lengths.get(axis, 1) for axis in ("sweeps", "tones", "parts"))
        return ordered.reshape(sweeps, math.prod(self.shape), tones, parts)


def arrange(name: str, shape: tuple[int, ...], is_real: bool, hints: Hints, facts: Mapping[str, np.ndarray]) -> Order:
    """Sizes are checked here, before the snapshots are read."""
    listing = next((key for key in _LISTS if key in facts), None)
    tones = len(facts["tone_offsets_hz"]) if "tone_offsets_hz" in facts else None
    if hints.axes is not None:
        axes = _named_axes(name, shape, hints.axes)
    else:
        last = tones or (len(facts[listing]) if listing else hints.shape and hints.shape[1])
        rest, ending = _ending(name, shape, is_real and (last != 2 or shape[-2:] == (2, 2)), tones)
        axes = _list_axes(rest, listing, facts) if listing else _grid_axes(name, rest, is_real, hints.shape)
        axes += ending
        if len(axes) < len(shape):
            raise InputError(f"{name} has the shape {list(shape)}, with too many axes for {listing}")
    # MATLAB drops trailing axes of length one.
    lengths = dict(zip(axes, shape + (1,) * len(axes), strict=False))
    if "parts" in lengths and (lengths["parts"] != 2 or not is_real):
        raise InputError(f"the axis `parts` must hold two real numbers, but {name} has the shape {list(shape)}")
    if lengths.get("tones", 1) != (tones or 1):
        raise InputError(
            f"tone_offsets_hz has {tones or 'no'} tones, but {name} has the shape {list(shape)}; "
            "it needs one value for each tone, on its last axis unless --axes names another"
        )
    readings = math.prod(lengths.get(axis, 1) for axis in ("antennas", "beams", "rows", "cols"))
    if listing and readings != len(facts[listing]):
        raise InputError(
            f"{listing} has {len(facts[listing]):,} {_LISTS[listing]}, but {name} has the shape {list(shape)}; "
            f"it must be [sweeps, {_LISTS[listing]}{', tones' * bool(tones)}]"
        )
    order = Order(lengths, (1, readings) if listing else _array_shape(name, lengths, hints.shape))
    check_shape(order.shape)
    check_size(lengths.get("sweeps", 1), math.prod(order.shape) * (tones or 1))
    return order


def doubt_order(name: str, grids: ComplexArray) -> None:
    """Warn where the longest axis is taken for antennas, but holds repeats of one snapshot."""
    axis = int(np.argmax(grids.shape))
    length, (sweeps, across) = grids.shape[axis], np.delete(grids.shape, axis)
    if axis == 0 or length < max(_LONG, 2 * sweeps, 2 * across) or sweeps * across < 3:
        return
    # A source at broadside looks the same, so the shape or the first axis must speak against the order too.
    lopsided = length > 4 * sweeps * across and across > 1
    if (lopsided or (sweeps > 1 and not _is_still(_slices(grids, 0)))) and _are_repeats(_slices(grids, axis)):
        log.warning(
            "%s is read as %d x %d x %d (sweeps x rows x columns), but its axis of %d looks like repeated sweeps. "
            "Pass --axes to settle it, such as rows,cols,sweeps or sweeps,rows,cols.",
            *(name, *grids.shape, length),
        )


def _slices(grids: ComplexArray, axis: int) -> np.ndarray:
    """[length, the rest], at a scale where squares cannot overflow."""
    slices = np.moveaxis(np.where(np.isfinite(grids), grids, 0), axis, 0).reshape(grids.shape[axis], -1)
    return slices / (abs(slices).max() or 1)


def _is_still(slices: ComplexArray) -> bool:
    return bool(np.sum(abs(slices.mean(axis=0)) ** 2) * len(slices) > _ALIKE * np.sum(abs(slices) ** 2))


def _are_repeats(slices: ComplexArray) -> bool:
    """Whether the slices are the same but for a phase, which does not advance steadily as a wave's would."""
    powers = np.sum(abs(slices) ** 2, axis=1)
    shares = slices @ slices[powers.argmax()].conj()
    alike = abs(shares).mean() ** 2 > _ALIKE * powers.max() * powers.mean()
    steps = shares[1:] * shares[:-1].conj()
    return _is_still(slices) or bool(alike and abs(steps.sum()) < 0.5 * abs(steps).sum())


def _named_axes(name: str, shape: tuple[int, ...], flag: str) -> list[str]:
    axes = [_SPELLINGS.get(word, "") for word in re.split(r"[\s,]+", flag.strip().lower())]
    if "" in axes or len(set(axes)) < len(axes) or ({"antennas", "beams"} & set(axes) and {"rows", "cols"} & set(axes)):
        raise InputError(
            f"--axes {flag} is not understood; name each axis once, in the file's order, "
            "such as rows,cols,sweeps or sweeps,antennas"
        )
    if math.prod(shape[len(axes) :]) != 1:
        raise InputError(f"--axes names {len(axes)} axes, but {name} has the shape {list(shape)}")
    return axes


def _ending(
    name: str, shape: tuple[int, ...], may_be_parts: bool, tones: int | None
) -> tuple[tuple[int, ...], list[str]]:
    """The shape up to the readings, and the axes that follow them."""
    ending = []
    if may_be_parts and len(shape) > 1 and shape[-1] == 2:
        log.warning("The last axis of %s is read as real and imaginary parts; pass --axes if it is not.", name)
        shape, ending = shape[:-1], ["parts"]
    if tones is not None and shape and (tones > 1 or shape[-1] == 1):
        shape, ending = shape[:-1], ["tones", *ending]
    return shape, ending


def _list_axes(shape: tuple[int, ...], key: str, facts: Mapping[str, np.ndarray]) -> list[str]:
    """[sweeps, readings], unless only the other order fits. Rows and columns are taken row by row."""
    if len(shape) == 2 and shape[0] == len(facts[key]) != shape[1]:
        return [_LISTS[key], "sweeps"]
    return [[], [_LISTS[key]], ["sweeps", _LISTS[key]], ["sweeps", "rows", "cols"]][len(shape) * (len(shape) < 4)]


def _grid_axes(name: str, shape: tuple[int, ...], is_real: bool, given: tuple[int, int] | None) -> list[str]:
    """The exchange form's order, unless only another one fits --shape."""
    if given is not None and shape[-2:] != given:
        if len(shape) == 2 and math.prod(given) in shape:
            return ["sweeps", "antennas"] if shape[1] == math.prod(given) else ["antennas", "sweeps"]
        if len(shape) == 3 and shape[:2] == given and math.prod(shape[1:]) != math.prod(given):
            return ["rows", "cols", "sweeps"]
    if not 1 <= len(shape) <= 3:
        example = "parts,sweeps,rows,cols, where the parts are real and imaginary" if is_real else "rows,cols,sweeps"
        raise InputError(
            f"{name} has the shape {list(shape)}, but snapshots are [sweeps, rows, cols] or [rows, cols]; "
            f"give tone_offsets_hz for a last axis of tones, or name the axes, as in --axes {example}"
        )
    return ["sweeps", "rows", "cols"][-len(shape) :]


def _array_shape(name: str, lengths: Mapping[str, int], given: tuple[int, int] | None) -> tuple[int, int]:
    if "beams" in lengths:
        raise InputError(f"{name} has an axis of beams, but the file has no weights")
    if given is None and "antennas" in lengths:
        raise InputError(f"{name} does not say how its antennas are laid out; pass --shape ROWS COLS")
    rows, cols = lengths.get("rows", 1), lengths.get("cols", lengths.get("antennas", 1))
    if given is None:
        return rows, cols
    transposed = given == (cols, rows) and rows != cols and 1 not in given
    if math.prod(given) != rows * cols or transposed:
        raise InputError(
            f"--shape {given[0]} {given[1]} does not fit {name}, whose sweeps are {rows}x{cols}; "
            "pass --axes if its axes are not sweeps,rows,cols"
        )
    return given
