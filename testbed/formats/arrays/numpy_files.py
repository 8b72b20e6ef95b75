"""NumPy's .npz and .npy. Headers are read first, and nothing is ever unpickled."""

import math
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import IO

import numpy as np
from numpy.lib import format as npy

from estimator import InputError
from testbed.formats.arrays.variables import Variable, kind_of, measurement_from
from testbed.formats.hints import Hints
from testbed.formats.measurement import Measurement
from testbed.storage.refusals import refusing

_DAMAGE = (zipfile.BadZipFile, zlib.error, ValueError, EOFError, OSError, RuntimeError, SyntaxError, TokenError)


def read_npz(path: Path, hints: Hints) -> Measurement:
    with refusing("a NumPy .npz file", _DAMAGE), zipfile.ZipFile(path) as archive:
        variables = {
            member.filename.removesuffix(".npy"): _variable(partial(archive.open, member), member.file_size)
            for member in archive.infolist()
            if member.filename.endswith(".npy")
        }
        return measurement_from(variables, hints)


def read_npy(path: Path, hints: Hints) -> Measurement:
    with refusing("a NumPy .npy file", _DAMAGE):
        variable = _variable(lambda: path.open("rb"), path.stat().st_size)
        has_parts = variable.kind == "real" and (variable.shape[-1:] == (2,) or "part" in (hints.axes or ""))
        if variable.kind != "complex" and not has_parts:
            raise InputError(
                f"its array is {variable.kind}; save complex numbers, or real and imaginary parts on a last axis"
            )
        return measurement_from({hints.variable or "the array": variable}, hints)


def write_npz(measurement: Measurement, path: Path) -> None:
    """Most of a sparse selection's grid is NaN, which the lightest compression all but removes."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for key, array in {"snapshots": measurement.snapshots(), **measurement.facts}.items():
            with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, array, allow_pickle=False)


def _variable(opened: Callable[[], IO[bytes]], stored_bytes: int) -> Variable:
    with opened() as file:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)

    def load() -> np.ndarray:
        if math.prod(shape) * dtype.itemsize > stored_bytes:
            raise InputError(f"it is cut short: it declares an array of {list(shape)}, but does not hold it")
        with opened() as file:
            return npy.read_array(file, allow_pickle=False)

    return Variable(shape, kind_of(dtype), load)
