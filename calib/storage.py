"""The calibration file. It gets the oldest format version that holds it, so that most releases can read it."""

import io
import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from calib.calibration import Calibration
from calib.hdf5 import check_format, dataset, open_hdf5, reading, stamp
from calib.quality import Quality, Score, Trust
from calib.spectrum import Spectrum
from estimator import Array, InputError
from estimator.limits import MAX_ANTENNAS
from estimator.model.front_end import Patterns

KIND = "calibration"
FORMAT_VERSION = 2
_QUALITY = "quality_"
_MAX_ENTRIES = 2**24  # of a table: many times what `calibrate` writes for the largest array


def to_bytes(calibration: Calibration, software_version: str = "") -> bytes:
    """A whole calibration file. It is built in memory, because HDF5 does not survive a full disk."""
    image, array = io.BytesIO(), calibration.array
    needs_version_2 = not array.is_grid or calibration.spectrum is not None or calibration.model != "gains"
    with h5py.File(image, "w", libver="earliest") as file:
        stamp(file, KIND, 2 if needs_version_2 else 1)
        file.attrs.update(
            software_version=software_version,
            created=calibration.created,
            kind=calibration.kind,
            carrier_hz=calibration.carrier_hz,
            radio=json.dumps(dict(calibration.radio)),
        )
        if array.is_grid:
            file.attrs.update(rows=array.rows, cols=array.cols, spacing_m=array.spacing_m)
        for name, value in (asdict(calibration.quality) if calibration.quality else {}).items():
            file.attrs[_QUALITY + name] = json.dumps(value) if isinstance(value, tuple) else value
        for name, values in _tables_of(calibration).items():
            file.create_dataset(name, data=values, fletcher32=np.ndim(values) > 0)
    return image.getvalue()


def load(source: Path | str | bytes, name: str | None = None) -> Calibration:
    """Read a calibration file, or the bytes of one. Messages call it `name`, by default its path."""
    name = name or ("the calibration" if isinstance(source, bytes) else str(source))
    with open_hdf5(source, name) as file, reading(name):
        check_format(file, name, KIND, FORMAT_VERSION)
        attributes, array = file.attrs, _array_in(file)
        array.check_carrier(carrier_hz := float(attributes["carrier_hz"]))
        stored = dataset(file, "antennas", [None])
        if (count := len(stored)) > array.size:
            raise InputError(f"it declares {count:,} antennas, past the limit of its array's {array.size:,}")
        antennas = stored[()].astype(np.int64, casting="same_kind")
        if antennas[0] < 0 or antennas[-1] >= array.size or (np.diff(antennas) <= 0).any():
            raise InputError("its antenna numbers are not ascending and within the array; calibrate again")
        if not (gains := _table(file, "gains", [count], complex)).any():
            raise InputError("its gains are all zero; calibrate again")
        return Calibration(
            str(attributes["kind"]),
            array,
            carrier_hz,
            antennas,
            gains,
            dict(json.loads(attributes["radio"])),
            _quality_in(file) if _QUALITY + "places" in attributes else None,
            str(attributes["created"]),
            _spectrum_in(file, count) if _has(file, "spectrum") else None,
            _table(file, "coupling", [count, count], complex) if _has(file, "coupling") else None,
            _patterns_in(file, count) if _has(file, "patterns") else None,
            _trust_in(file) if _has(file, "trust") else None,
            abs(float(_table(file, "noise_ceiling", []))) if _has(file, "noise_ceiling") else None,
        )


def _tables_of(calibration: Calibration) -> dict[str, Any]:
    tables = {
        "antennas": calibration.antennas.astype("<i4"),
        "gains": calibration.gains,
        "positions_m": None if calibration.array.is_grid else calibration.array.points(),
        "coupling": calibration.coupling,
        "noise_ceiling": calibration.noise_ceiling,
    }
    for group in ("spectrum", "patterns", "trust"):
        if part := getattr(calibration, group):
            tables |= {f"{group}/{each.name}": getattr(part, each.name) for each in fields(part)}
    return {name: values for name, values in tables.items() if values is not None}


def _has(file: h5py.File, name: str) -> bool:
    return file.get(name, getlink=True) is not None


def _table(file: h5py.File, name: str, shape: list[int | None], kind: type = float) -> Any:
    stored = dataset(file, name, shape)
    if not 0 < stored.size <= _MAX_ENTRIES:
        raise InputError(f"{name!r} has {stored.size:,} entries, none or past the limit of {_MAX_ENTRIES:,}")
    values: np.ndarray = np.asarray(stored[()]).astype(kind, casting="same_kind")
    if not np.isfinite(values).all():
        raise InputError(f"{name!r} holds numbers that are not finite; calibrate again")
    return values


def _array_in(file: h5py.File) -> Array:
    if not _has(file, "positions_m"):
        return Array(int(file.attrs["rows"]), int(file.attrs["cols"]), tuple(file.attrs["spacing_m"]))
    if (count := len(dataset(file, "positions_m", [None, 3]))) > MAX_ANTENNAS:
        raise InputError(f"it declares {count:,} antennas, past the limit of {MAX_ANTENNAS:,}")
    return Array.from_positions(_table(file, "positions_m", [None, 3]))


def _spectrum_in(file: h5py.File, antennas: int) -> Spectrum:
    tones = _table(file, "spectrum/tone_offsets_hz", [None])
    if len(tones) < 2 or (np.diff(tones) <= 0).any():
        raise InputError("its tones are not two or more, ascending; calibrate again")
    delays_s = _table(file, "spectrum/delays_s", [antennas])
    return Spectrum(tones, delays_s, _table(file, "spectrum/shapes", [antennas, len(tones)], complex))


def _patterns_in(file: h5py.File, antennas: int) -> Patterns:
    centres, scale = _table(file, "patterns/centres", [None, 3]), _table(file, "patterns/scale", [3, 3])
    return Patterns(centres, scale, _table(file, "patterns/heights", [antennas, len(centres)], complex))


def _trust_in(file: h5py.File) -> Trust:
    axes, directions = (_table(file, f"trust/{name}", [None, 3]) for name in ("axes", "directions"))
    up, across = _table(file, "trust/inside", [2]).tolist()
    numbers = {each.name: float(_table(file, f"trust/{each.name}", [])) for each in fields(Trust) if each.type is float}
    if min(numbers.values()) < 0 or not numbers["far"] or numbers["ghost_share"] >= 1:
        raise InputError("'trust' holds a number that is out of its range; calibrate again")
    return Trust(axes, directions, inside=(up, across), **numbers)


def _quality_in(file: h5py.File) -> Quality:
    """The figures that the first release did not write keep their defaults."""
    readers: dict[str, Any] = {each.name: each.type for each in fields(Quality)} | {
        "scores": lambda text: tuple(
            Score(str(each["model"]), float(each["misfit_db"]), float(each["halved_db"])) for each in json.loads(text)
        ),
        "miswired": lambda text: tuple((int(meant), int(heard)) for meant, heard in json.loads(text)),
    }
    stored = {name: file.attrs[_QUALITY + name] for name in readers if _QUALITY + name in file.attrs}
    return Quality(**{name: readers[name](value) for name, value in stored.items()})
