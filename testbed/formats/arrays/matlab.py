"""MATLAB's .mat files: v5 (also saved as -v6 and -v7), and v4. Version 7.3 is HDF5."""

import math
import subprocess
import sys
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io as scipy_io

from estimator import InputError
from testbed.formats.arrays.variables import Variable, kind_of, measurement_from
from testbed.formats.hints import Hints
from testbed.formats.limits import MAX_VALUES
from testbed.formats.measurement import Measurement
from testbed.storage.refusals import refusing

_PLAIN = {"double", "single", "char", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_DAMAGE = (scipy_io.matlab.MatReadError, zlib.error, ValueError, TypeError, IndexError, OSError, NotImplementedError)
_MAX_V5_BYTES = 2**31 - 2**10


def read_mat(path: Path, hints: Hints) -> Measurement:
    with refusing("a MATLAB file", _DAMAGE), warnings.catch_warnings(action="ignore"):
        return measurement_from(_v5_variables(path, hints.variable or ""), hints)


def write_mat(measurement: Measurement, path: Path) -> None:
    if measurement.values[:, 0].nbytes * math.prod(measurement.shape) > _MAX_V5_BYTES:
        raise InputError("the snapshots are past the limit of 2 GB for a MATLAB v5 variable; export to .npz instead")
    with path.open("wb") as file:
        scipy_io.savemat(file, {"snapshots": measurement.snapshots(), **measurement.facts}, oned_as="column")


def _v5_variables(path: Path, wanted: str) -> dict[str, Variable]:
    """The listing does not say which arrays are complex, so all are read once their sizes are known to be safe."""
    listed = {name: (shape, kind) for name, shape, kind in scipy_io.whosmat(str(path), appendmat=False)}
    parent = wanted.partition(".")[0]
    # A struct's size cannot be known beforehand, so one is opened only when the user names it.
    names = [name for name, (shape, kind) in listed.items() if kind in _PLAIN or (name, shape) == (parent, (1, 1))]
    if sum(math.prod(listed[name][0]) for name in names) > MAX_VALUES:
        raise InputError(f"its arrays are past the limit of {MAX_VALUES:,} values; save the snapshots by themselves")
    _try_loading(path, names)
    loaded = scipy_io.loadmat(str(path), appendmat=False, variable_names=names)
    variables: dict[str, Variable] = {}
    for name, (shape, kind) in listed.items():
        if name in names:
            variables.update(_fields(name, loaded[name]))
        else:
            advice = f"; name a field as --variable {name}.FIELD" if kind == "struct" else ""
            variables[name] = Variable(shape, f"a {kind} array{advice}", partial(np.empty, 0))
    return variables


def _try_loading(path: Path, names: list[str]) -> None:
    """SciPy's reader crashes its process on some damaged type tags, so another process tries first."""
    load = "import sys, scipy.io; scipy.io.loadmat(sys.argv[1], appendmat=False, variable_names=sys.argv[2:])"
    trial = subprocess.run([sys.executable, "-P", "-c", load, path, *names], capture_output=True, errors="replace")
    if trial.returncode:
        raise ValueError(trial.stderr.strip().rpartition("\n")[2] or "it crashes SciPy's reader")


def _fields(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
    array = np.asarray(value)
    if array.dtype.names and array.size == 1:
        for field in array.dtype.names:
            yield from _fields(f"{name}.{field}", array[field].item())
    else:
        yield name, Variable(array.shape, "not numbers" if array.dtype.hasobject else kind_of(array.dtype), array.view)
