"""Finds the snapshots and the facts among a file's named arrays."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from estimator import InputError
from estimator.limits import MAX_ANTENNAS, MAX_READINGS, MAX_TONES
from testbed.formats.arrays.axes import arrange, doubt_order
from testbed.formats.hints import Hints
from testbed.formats.limits import MAX_SWEEPS
from testbed.formats.measurement import KEYS, RIG_KEYS, SWEEP_KEYS, Measurement
from testbed.quantities import UNITS, WAVELENGTH, factor, parse_quantity, unit_named, unit_of

# The names under which a complex number is kept as two real ones.
_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
# The keys that are no plain list, with their shapes; and the most numbers that a key may hold.
_TABLES = {"positions_m": "[antennas, 3]", "weights": "[beams, rows, cols] or [beams, antennas]"}
_MOST = {
    "positions_m": 3 * MAX_ANTENNAS,
    "weights": MAX_READINGS,
    "tone_offsets_hz": MAX_TONES,
    "tone_users": MAX_TONES,
}


@dataclass(frozen=True)
class Variable:
    """An array as its file declares it. Nothing is read until `load` is called."""

    shape: tuple[int, ...]
    kind: str  # "complex", "real", "text", or what else it is
    load: Callable[[], np.ndarray]
    unit: str = ""  # where the file states one apart from the name


def kind_of(dtype: np.dtype) -> str:
    if _fields_of(dtype):
        return "complex"
    kinds = {"c": "complex", "fiub": "real", "SU": "text", "O": "pickled objects, which are never loaded"}
    return next((kind for letters, kind in kinds.items() if dtype.kind in letters), "not numbers")


def measurement_from(variables: Mapping[str, Variable], hints: Hints) -> Measurement:
    name, variable = _choose(variables, hints.variable)
    if variable.kind not in ("complex", "real"):
        raise InputError(f"{name} is {variable.kind}; save the snapshots as a plain complex array")
    facts, converted = _facts(variables, hints)
    order = arrange(name, variable.shape, variable.kind == "real", hints, facts)
    values = order.apply(_loaded(variable))
    values = _joined(values[..., 0], values[..., 1]) if "parts" in order.lengths else values[..., 0]
    counted = any(facts[key].size == len(values) > 1 for key in SWEEP_KEYS if key in facts)
    if hints.axes is None and hints.shape is None and not counted and facts.keys() & RIG_KEYS <= {"spacing_m"}:
        doubt_order(name, values.reshape(len(values), *order.shape))
    reading = {"axes": f"{name} is {order}"}
    if converted:
        reading["units"] = f"complex numbers, as stored; {', '.join(converted)}"
    values = values if "tone_offsets_hz" in facts else values[..., 0]
    return Measurement(order.shape, np.arange(values.shape[1]), values, facts, reading)


def _loaded(variable: Variable) -> np.ndarray:
    stored = variable.load()
    return _joined(stored[fields[0]], stored[fields[1]]) if (fields := _fields_of(stored.dtype)) else stored


def _fields_of(dtype: np.dtype) -> tuple[str, str] | None:
    """The real and the imaginary field of a record that is a complex number."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "fiu"}
    return next(((names[real], names[imag]) for real, imag in _PARTS if names.keys() == {real, imag}), None)


def _joined(real: np.ndarray, imag: np.ndarray) -> np.ndarray:
    values = real.astype(np.result_type(real, np.complex64))
    values.imag = imag  # 1j * inf would give NaN
    return values


def _find(variables: Mapping[str, Variable], name: str) -> str | None:
    """The variable of that name, in any letter case, or else the one field of that name in a struct or a group."""
    if name in variables:
        return name
    name = name.lower().strip("/").replace("/", ".")
    alike = [each for each in variables if name in (each.lower(), each.lower().rpartition(".")[2])]
    return alike[0] if len(alike) == 1 else None


def _choose(variables: Mapping[str, Variable], wanted: str | None) -> tuple[str, Variable]:
    if name := _find(variables, wanted or "snapshots"):
        return name, variables[name]
    arrays = {name: each for name, each in variables.items() if each.kind == "complex" and math.prod(each.shape) != 1}
    arrays = {} if wanted else arrays
    if len(arrays := arrays or _pairs(variables, wanted or "")) == 1:
        return arrays.popitem()
    listing = ", ".join(f"{name} {list(each.shape)} ({each.kind})" for name, each in list(variables.items())[:20])
    if wanted:
        raise InputError(f"it has no variable {wanted!r}; it holds {listing or 'nothing'}")
    problem = "several complex arrays" if arrays else "no complex array, nor real and imaginary parts"
    remedy = "Save magnitude and phase as one complex array, or name" if not arrays else "Name"
    raise InputError(
        f"it has {problem}, and none named snapshots; it holds {listing or 'nothing'}. "
        f"{remedy} the snapshots with --variable NAME"
    )


def _pairs(variables: Mapping[str, Variable], stem: str) -> dict[str, Variable]:
    """The complex arrays that are kept as two real ones, such as H_re and H_im, Hre and Him, or real_H and imag_H."""
    reals = {name.lower(): name for name, each in variables.items() if each.kind == "real"}

    def pair(real: Variable, imag: Variable) -> Variable:
        return Variable(real.shape, "complex", lambda: _joined(real.load(), imag.load()))

    return {
        f"{name} + j {other}": pair(variables[name], variables[other])
        for lower, name in reals.items()
        for real, imag in _PARTS
        for twin in _twins(lower, real, imag, stem.lower())
        if (other := reals.get(twin)) and variables[other].shape == variables[name].shape
    }


def _twins(name: str, real: str, imag: str, stem: str) -> Iterator[str]:
    """What the imaginary part would be called, if this were the real one. A single letter must stand apart."""
    apart = "" if len(real) > 1 else "[._]"
    if name.startswith(stem) and re.search(f"(^|{apart}){real}$", name):
        yield name.removesuffix(real) + imag
    elif name.endswith(stem) and re.match(real + apart, name):
        yield imag + name.removeprefix(real)


def _facts(variables: Mapping[str, Variable], hints: Hints) -> tuple[dict[str, np.ndarray], list[str]]:
    """The facts by key, and a phrase for each that was in another unit. A fact that a flag replaces may be faulty."""
    facts: dict[str, np.ndarray] = {}
    converted = []
    for key in KEYS:  # the carrier comes first, for lengths in wavelengths
        if (found := _fact_named(variables, key)) is None or 0 in variables[found[0]].shape:
            continue
        name, unit = found
        carrier_hz = hints.carrier_hz or (float(np.median(facts["carrier_hz"])) if "carrier_hz" in facts else None)
        try:
            facts[key] = _load_fact(key, name, variables[name], unit, carrier_hz)
        except InputError:
            if getattr(hints, key, None) is None:
                raise
        converted += [f"{name} in {unit}"] * (unit != (unit_of(key) or ""))
    return facts, converted


def _fact_named(variables: Mapping[str, Variable], key: str) -> tuple[str, str] | None:
    """The variable that holds a fact, and its unit. `carrier_ghz` stands for `carrier_hz`."""
    units = {key: unit_of(key) or ""}
    if own := UNITS.get(units[key]):
        others = [name for name, unit in UNITS.items() if unit.kind == own.kind]
        others += [WAVELENGTH, "wavelengths"] * (own.kind == "length")
        units |= {f"{key.rpartition('_')[0]}_{each}": unit_named(each) for each in others}
    for spelling, unit in units.items():
        if name := _find(variables, spelling):
            return name, unit_named(variables[name].unit) if own and variables[name].unit else unit
    return None


def _load_fact(key: str, name: str, variable: Variable, unit: str, carrier_hz: float | None) -> np.ndarray:
    if variable.kind not in ("real", "text" * bool(unit), "complex" * (key == "weights")):
        raise InputError(f"{name} is {variable.kind}, but must be real numbers")
    shape, count, most = variable.shape, math.prod(variable.shape), _MOST.get(key, MAX_SWEEPS)
    if count > most:
        raise InputError(f"{name} has {count:,} numbers, past the limit of {most:,}")
    fits = {"positions_m": shape[1:] == (3,), "weights": len(shape) in (2, 3)}.get(key, count in (1, *shape))
    if not fits:
        raise InputError(f"{name} has the shape {list(shape)}, but must be {_TABLES.get(key, 'one number or a list')}")
    if key == "weights":
        return _loaded(variable).astype(complex)
    stored = variable.load().ravel()
    if variable.kind == "text":
        texts = (each.decode(errors="replace") if isinstance(each, bytes) else str(each) for each in stored)
        stored = np.array([parse_quantity(each, unit, carrier_hz, name) for each in texts])
    try:
        return stored.astype(float).reshape(shape if key in _TABLES else -1) * factor(
            unit, unit_of(key) or "", carrier_hz
        )
    except InputError as error:
        raise InputError(f"{name} is in {unit!r}, but {error}") from None
