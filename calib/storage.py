"""The calibration file, format version 1."""

import io
import json
from dataclasses import asdict, fields
from pathlib import Path

import h5py
import numpy as np

from calib.calibration import Calibration, Quality
from calib.hdf5 import check_format, dataset, open_hdf5, reading, stamp
from estimator import Array, InputError

KIND = "calibration"
FORMAT_VERSION = 1
_QUALITY = "quality_"


def to_bytes(calibration: Calibration, software_version: str = "") -> bytes:
    """A whole calibration file. It is built in memory, because HDF5 does not survive a full disk."""
    image = io.BytesIO()
    with h5py.File(image, "w", libver="earliest") as file:
        stamp(file, KIND, FORMAT_VERSION)
        file.attrs.update(
            software_version=software_version,
            created=calibration.created,
            kind=calibration.kind,
            rows=calibration.array.rows,
            cols=calibration.array.cols,
            spacing_m=calibration.array.spacing_m,
            carrier_hz=calibration.carrier_hz,
            radio=json.dumps(dict(calibration.radio)),
        )
        if calibration.quality is not None:
            file.attrs.update({_QUALITY + name: value for name, value in asdict(calibration.quality).items()})
        for name, values in (("antennas", calibration.antennas.astype("<i4")), ("gains", calibration.gains)):
            file.create_dataset(name, data=values, fletcher32=True)
    return image.getvalue()


def load(source: Path | str | bytes, name: str | None = None) -> Calibration:
    """Read a calibration file, or the bytes of one. Messages call it `name`, by default its path."""
    name = name or ("the calibration" if isinstance(source, bytes) else str(source))
    with open_hdf5(source, name) as file, reading(name):
        check_format(file, name, KIND, FORMAT_VERSION)
        attributes = file.attrs
        array = Array(int(attributes["rows"]), int(attributes["cols"]), tuple(attributes["spacing_m"]))
        array.check_carrier(carrier_hz := float(attributes["carrier_hz"]))
        stored = dataset(file, "antennas", [None])
        if len(stored) > array.size:
            raise InputError(f"it declares {len(stored):,} antennas, past the limit of its array's {array.size:,}")
        antennas = stored[()].astype(np.int64, casting="same_kind")
        gains = dataset(file, "gains", [len(antennas)])[()].astype(complex)
        if antennas[0] < 0 or antennas[-1] >= array.size or (np.diff(antennas) <= 0).any():
            raise InputError("its antenna numbers are not ascending and within the array; calibrate again")
        if not np.isfinite(gains).all() or not gains.any():
            raise InputError("its gains are not finite, or are all zero; calibrate again")
        radio = dict(json.loads(attributes["radio"]))
        kind, created = str(attributes["kind"]), str(attributes["created"])
        return Calibration(kind, array, carrier_hz, antennas, gains, radio, _quality_in(file), created)


def _quality_in(file: h5py.File) -> Quality | None:
    if _QUALITY + "places" not in file.attrs:
        return None
    return Quality(*(each.type(file.attrs[_QUALITY + each.name]) for each in fields(Quality)))  # type: ignore[operator]
