"""Format version 1: how a header and a sweep map to attributes and dataset rows, in both directions."""

import json
import math
import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from calib.hdf5 import check_format, dataset, stamp
from estimator import Array, ChannelPath, InputError, Place
from testbed.sweep import Header, Sweep
from testbed.version import __version__

KIND = "recording"
FORMAT_VERSION = 1
CONTINUES = "continues"  # the one byte that is set at a roll-over, by which a missing last part is known


@dataclass(frozen=True)
class Column:
    """A dataset with one row for each sweep."""

    dtype: str
    row_shape: tuple[int | str | None, ...]  # None stands for any length
    meaning: str
    required: bool = False


# A row's checksum is the CRC-32 of its bytes in these datasets, in this order.
COLUMNS = {
    "sweep": Column("<i8", (), "the sweep's number; a gap is a sweep lost to a fault", required=True),
    "time_s": Column("<f8", (), "seconds since the start of the run", required=True),
    "carrier_hz": Column("<f8", (), "the carrier", required=True),
    "noise_var": Column("<f8", (), "noise variance per antenna; NaN where unknown", required=True),
    "snapshots": Column("<c8", ("antennas",), "the uncalibrated value of each of `antennas`", required=True),
    "flags": Column("u1", ("antennas",), "0 good; bit 0 clipped; bit 1 pilot lost"),
    "order": Column("<i4", (None,), "the switch states, as visited"),
    "place": Column("<f8", (3,), "the main source's known elevation_deg, azimuth_deg, range_m; NaN where unknown"),
    "truth": Column("<f8", (None, 5), "simulated paths: elevation_deg, azimuth_deg, range_m, gain_re, gain_im"),
    "raw": Column("<i2", (None, None, None, 2), "I and Q counts by dwell, receiver and sample"),
}
SEALS = {
    "checksum": Column("<u4", (), "CRC-32 of the row's bytes"),
    "written": Column("u1", (), "1 once the row is whole; rows with 0 are only reserved space"),
}


@dataclass(frozen=True)
class Part:
    """Which file of which run this is. A long run rolls over from NAME.h5 to NAME.part2.h5, and so on."""

    run_id: str
    created: str  # ISO 8601
    number: int = 1
    software_version: str = __version__

    def path_of(self, number: int, path: Path) -> Path:
        """The name of the run's part `number`, given that this part lies at `path`."""
        return path.with_name(f"{self._stem(path)}.part{number}{path.suffix}")

    def later_paths(self, path: Path) -> dict[int, Path]:
        """The files, of whatever run, that have the names of this run's later parts; by number, ascending."""
        stem = self._stem(path)
        name = re.compile(rf"{re.escape(stem)}\.part([1-9]\d*){re.escape(path.suffix)}", re.IGNORECASE)
        numbers = {int(match[1]) for each in path.parent.glob("*.part*") if (match := name.fullmatch(each.name))}
        paths = {number: self.path_of(number, path) for number in sorted(numbers) if number > self.number}
        return {number: each for number, each in paths.items() if each.exists()}  # case may or may not matter

    def _stem(self, path: Path) -> str:
        return path.stem.removesuffix(f".part{self.number}") if self.number > 1 else path.stem


def write_header(file: h5py.File, header: Header, part: Part) -> None:
    stamp(file, KIND, FORMAT_VERSION)
    file.attrs.update(
        software_version=part.software_version,
        created=part.created,
        run_id=part.run_id,
        part=part.number,
        rows=header.array.rows,
        cols=header.array.cols,
        spacing_m=header.array.spacing_m,
        carrier_hz=header.carrier_hz,
        source=header.source,
        radio=json.dumps(dict(header.radio)),
    )
    if header.seed is not None:
        file.attrs["seed"] = header.seed
    file["antennas"] = header.antennas.astype("<i4")
    file["antennas"].attrs["meaning"] = "row * cols + col of each selected antenna, from 0"
    file[CONTINUES] = np.uint8(0)
    file[CONTINUES].attrs["meaning"] = "1 once the run has gone on to a next part"
    if header.rig_toml:
        file["rig"] = np.bytes_(header.rig_toml.encode())
    if header.calibration:
        file["calibration"] = np.frombuffer(header.calibration, np.uint8)


def read_header(file: h5py.File, path: Path) -> tuple[Header, Part]:
    check_format(file, path, KIND, FORMAT_VERSION)
    stored = file.attrs
    vertical_m, horizontal_m = stored["spacing_m"]
    array = Array(int(stored["rows"]), int(stored["cols"]), (float(vertical_m), float(horizontal_m)))
    array.check_carrier(float(stored["carrier_hz"]))
    listed = dataset(file, "antennas", [None])
    antennas = listed[: array.size + 1].astype(np.int64)
    if not antennas.size or antennas[0] < 0 or antennas[-1] >= array.size or np.any(np.diff(antennas) <= 0):
        raise InputError(f"'antennas' are not ascending antenna numbers of a {array.rows}x{array.cols} array")
    header = Header(
        array,
        antennas,
        float(stored["carrier_hz"]),
        str(stored["source"]),
        rig_toml=bytes(dataset(file, "rig", [])[()]).decode() if _has(file, "rig") else "",
        radio=dict(json.loads(stored["radio"])),
        seed=int(stored["seed"]) if "seed" in stored else None,
        calibration=dataset(file, "calibration", [None])[()].tobytes() if _has(file, "calibration") else b"",
    )
    part = Part(str(stored["run_id"]), str(stored["created"]), int(stored["part"]), str(stored["software_version"]))
    return header, part


def continues(file: h5py.File) -> bool:
    return _has(file, CONTINUES) and bool(dataset(file, CONTINUES, [])[()])


def stored_row_type(file: h5py.File, header: Header) -> np.dtype[np.void]:
    """The packed record of one sweep in this file, once each dataset's shape has been checked."""
    capacity = len(dataset(file, "written", [None]))
    dataset(file, "checksum", [capacity])
    fields = []
    for name, column in COLUMNS.items():
        if column.required or _has(file, name):
            shape = [len(header.antennas) if isinstance(each, str) else each for each in column.row_shape]
            fields.append((name, column.dtype, dataset(file, name, [capacity, *shape]).shape[1:]))
    return np.dtype(fields)


def row_type_for(sweeps: Sequence[Sweep]) -> np.dtype[np.void]:
    """The packed record that holds every field that any of these sweeps gives."""
    shapes = {name: np.shape(value) for sweep in sweeps for name, value in _fields(sweep).items()}
    return np.dtype([(name, column.dtype, shapes[name]) for name, column in COLUMNS.items() if name in shapes])


def pack(sweeps: Sequence[Sweep], row_type: np.dtype[np.void]) -> NDArray[np.void]:
    rows = np.zeros(len(sweeps), row_type)
    for name in {"place", "truth"} & set(row_type.names or ()):
        rows[name] = np.nan
    for row, sweep in zip(rows, sweeps, strict=True):
        for name, value in _fields(sweep).items():
            row[name] = value
    return rows


def unpack(rows: NDArray[np.void]) -> Iterator[Sweep]:
    def column(name: str, as_lists: bool = False) -> Any:
        if name not in (rows.dtype.names or ()):
            return [None] * len(rows)
        # A copy for each row: a view would keep the whole block in memory for as long as one sweep is kept.
        return rows[name].tolist() if as_lists else [row.copy() for row in rows[name]]

    scalars = (column(name, as_lists=True) for name in ("sweep", "time_s", "carrier_hz", "noise_var", "place", "truth"))
    arrays = (column(name) for name in ("snapshots", "flags", "order", "raw"))
    for index, time_s, carrier_hz, noise_var, place, truth, values, flags, order, raw in zip(
        *scalars, *arrays, strict=True
    ):
        yield Sweep(
            index,
            time_s,
            carrier_hz,
            values,
            noise_var=None if math.isnan(noise_var) else noise_var,
            flags=flags,
            order=order,
            place=None if place is None or math.isnan(place[0]) else Place.from_degrees(*place),
            truth=None if truth is None else tuple(_path(*each) for each in truth if not math.isnan(each[0])),
            raw=raw,
        )


def checksums(rows: NDArray[np.void]) -> NDArray[np.uint32]:
    return np.array([zlib.crc32(row.data) for row in rows.view(np.uint8).reshape(len(rows), rows.itemsize)], "<u4")


def _has(file: h5py.File, name: str) -> bool:
    return file.get(name, getlink=True) is not None


def _fields(sweep: Sweep) -> dict[str, Any]:
    fields = {
        "sweep": sweep.index,
        "time_s": sweep.time_s,
        "carrier_hz": sweep.carrier_hz,
        "noise_var": math.nan if sweep.noise_var is None else sweep.noise_var,
        "snapshots": sweep.values,
        "flags": sweep.flags,
        "order": sweep.order,
        "place": sweep.place and _in_degrees(sweep.place),
        "truth": [(*_in_degrees(path), path.gain.real, path.gain.imag) for path in sweep.truth or ()] or None,
        "raw": sweep.raw,
    }
    return {name: value for name, value in fields.items() if value is not None}


def _in_degrees(place: Place) -> tuple[float, float, float]:
    return math.degrees(place.elevation_rad), math.degrees(place.azimuth_rad), place.range_m


def _path(elevation_deg: float, azimuth_deg: float, range_m: float, gain_re: float, gain_im: float) -> ChannelPath:
    return ChannelPath(math.radians(elevation_deg), math.radians(azimuth_deg), range_m, complex(gain_re, gain_im))
