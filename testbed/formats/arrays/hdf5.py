"""HDF5 files of other programs, MATLAB's v7.3 among them. Datasets and attributes are both variables."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from calib import hdf5
from estimator import InputError
from testbed.formats.arrays.variables import Variable, kind_of, measurement_from
from testbed.formats.hints import Hints
from testbed.formats.importing.unpacking import first_bytes
from testbed.formats.measurement import Measurement

_MAX_GROUP_DEPTH = 3
_OWN_ATTRIBUTES = ("MATLAB_", "DIMENSION_", "REFERENCE_", "H5PATH", "unit")


def read_hdf5(path: Path, hints: Hints) -> Measurement:
    from_matlab = path.suffix.lower() == ".mat" or first_bytes(path).startswith(b"MATLAB")
    with hdf5.open_hdf5(path) as file, hdf5.reading(path):
        if kind := hdf5.kind_of(file):
            raise InputError(f"it is a testbed {kind}, and needs no import")
        return measurement_from(dict(_variables(file, "", _MAX_GROUP_DEPTH, from_matlab)), hints)


def _variables(group: h5py.Group, prefix: str, depth: int, from_matlab: bool) -> Iterator[tuple[str, Variable]]:
    yield from _attributes(group, prefix)
    for key in group:
        if key.startswith("#"):  # MATLAB's own
            continue
        if not isinstance(group.get(key, getlink=True), h5py.HardLink):
            yield prefix + key, Variable((), "an external link, which is not followed", partial(np.empty, 0))
        elif isinstance(found := group[key], h5py.Dataset):
            yield prefix + key, _dataset(group, key, from_matlab)
            yield from _attributes(found, f"{prefix}{key}.")
        elif isinstance(found, h5py.Group) and depth:
            yield from _variables(found, f"{prefix}{key}.", depth - 1, from_matlab)


def _dataset(group: h5py.Group, key: str, from_matlab: bool) -> Variable:
    """MATLAB stores the axes in reverse order, and text as numbers."""
    found = group[key]

    def load() -> np.ndarray:
        stored = np.asarray(hdf5.dataset(group, key)[()])
        return stored.T if from_matlab else stored

    if "MATLAB_empty" in found.attrs:
        return Variable((0,), "empty", partial(np.empty, 0))
    if found.attrs.get("MATLAB_class") in (b"char", "char"):
        return Variable((), "text", lambda: np.array("".join(map(chr, load().ravel()))))
    unit = found.attrs.get("units", found.attrs.get("unit", ""))
    unit = unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)
    return Variable((found.shape or ())[:: -1 if from_matlab else 1], _kind_of(found.dtype), load, unit)


def _attributes(owner: h5py.HLObject, prefix: str) -> Iterator[tuple[str, Variable]]:
    for key in owner.attrs:
        if not key.startswith(_OWN_ATTRIBUTES):
            with suppress(OSError, TypeError):  # of a type that NumPy lacks
                value = np.asarray(owner.attrs[key])
                yield prefix + key, Variable(value.shape, _kind_of(owner.attrs.get_id(key).dtype), value.view)


def _kind_of(dtype: np.dtype) -> str:
    if h5py.check_string_dtype(dtype):
        return "text"
    return "not numbers" if dtype.hasobject else kind_of(dtype)
