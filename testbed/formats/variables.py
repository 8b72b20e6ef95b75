"""Finds the snapshots among a file's named arrays, and puts their axes in our order."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from estimator import InputError
from estimator.arrays import FloatArray
from testbed.formats.hints import Hints
from testbed.formats.limits import MAX_SWEEPS, check_size
from testbed.formats.measurement import KEYS, Measurement
from testbed.formats.placing import check_shape

_AXES = ("sweeps", "antennas", "rows", "cols")
_SPELLINGS = {spelling: axis for axis in _AXES for spelling in (axis, axis[:-1])} | {
    "columns": "cols",
    "column": "cols",
}


@dataclass(frozen=True)
class Variable:
    """An array as its file declares it. Nothing is read until `load` is called."""

    shape: tuple[int, ...]
    kind: str  # "complex", "real", or what else it is
    load: Callable[[], np.ndarray]


def kind_of(dtype: np.dtype) -> str:
    kinds = {"c": "complex", "f": "real", "i": "real", "u": "real", "O": "pickled objects, which are never loaded"}
    return kinds.get(dtype.kind, "not numbers")


def measurement_from(variables: Mapping[str, Variable], hints: Hints) -> Measurement:
    name = _choose(variables, hints.variable)
    variable = variables[name]
    if variable.kind not in ("complex", "real"):
        raise InputError(f"{name} is {variable.kind}; save the snapshots as a plain complex array")
    axes = _axes_of(name, variable.shape, hints)
    # MATLAB drops trailing axes of length one.
    lengths = dict(zip(axes, variable.shape + (1,) * len(axes), strict=False))
    sweeps, shape = lengths.get("sweeps", 1), _array_shape(name, lengths, hints.shape)
    check_shape(shape)
    check_size(sweeps, math.prod(shape))
    facts = {
        key: _load_fact(found, variables[found])
        for key in KEYS
        if getattr(hints, key) is None and (found := _find(variables, key))
    }
    ordered = variable.load().reshape(tuple(lengths.values())).transpose([axes.index(a) for a in _AXES if a in axes])
    return Measurement.from_grids(ordered.reshape(sweeps, *shape), facts)


def _find(variables: Mapping[str, Variable], name: str) -> str | None:
    """The variable of that name, in any letter case, or else the one field of that name in a struct."""
    if name in variables:
        return name
    alike = [each for each in variables if name.lower() in (each.lower(), each.lower().rpartition(".")[2])]
    return alike[0] if len(alike) == 1 else None


def _choose(variables: Mapping[str, Variable], wanted: str | None) -> str:
    if name := _find(variables, wanted or "snapshots"):
        return name
    listing = ", ".join(f"{name} {list(each.shape)} ({each.kind})" for name, each in list(variables.items())[:20])
    if wanted:
        raise InputError(f"it has no variable {wanted!r}; it holds {listing or 'nothing'}")
    arrays = [name for name, each in variables.items() if each.kind == "complex" and math.prod(each.shape) != 1]
    if len(arrays) == 1:
        return arrays[0]
    problem = "several complex arrays" if arrays else "no complex array"
    raise InputError(
        f"it has {problem}, and none named snapshots; it holds {listing or 'nothing'}. "
        "Name the snapshots with --variable NAME"
    )


def _axes_of(name: str, shape: tuple[int, ...], hints: Hints) -> list[str]:
    if hints.axes is not None:
        axes = [_SPELLINGS.get(word, "") for word in re.split(r"[\s,]+", hints.axes.strip().lower())]
        if "" in axes or len(set(axes)) < len(axes) or ("antennas" in axes and {"rows", "cols"} & set(axes)):
            raise InputError(
                f"--axes {hints.axes} is not understood; name each axis once, in the file's order, "
                "such as rows,cols,sweeps or sweeps,antennas"
            )
        if math.prod(shape[len(axes) :]) != 1:
            raise InputError(f"--axes names {len(axes)} axes, but {name} has the shape {list(shape)}")
        return axes
    if len(shape) == 2 and hints.shape not in (None, shape) and shape[1] == math.prod(hints.shape or ()):
        return ["sweeps", "antennas"]
    if not 1 <= len(shape) <= 3:
        raise InputError(f"{name} has the shape {list(shape)}, but snapshots are [sweeps, rows, cols] or [rows, cols]")
    return ["sweeps", "rows", "cols"][-len(shape) :]


def _array_shape(name: str, lengths: Mapping[str, int], given: tuple[int, int] | None) -> tuple[int, int]:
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


def _load_fact(name: str, variable: Variable) -> FloatArray:
    if variable.kind != "real":
        raise InputError(f"{name} is {variable.kind}, but must be real numbers")
    count = math.prod(variable.shape)
    if count > MAX_SWEEPS or count not in (1, *variable.shape):
        raise InputError(
            f"{name} has the shape {list(variable.shape)}, but must be one number or a list, "
            f"within the limit of {MAX_SWEEPS:,}"
        )
    return variable.load().astype(float).ravel()
