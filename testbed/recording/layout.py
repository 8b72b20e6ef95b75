"""How a sweep maps to dataset rows, in both directions."""

import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from calib.hdf5 import dataset
from estimator import ChannelPath, Place
from estimator.paths import Visibility
from testbed.recording.header import has
from testbed.sweep import Header, Sweep


@dataclass(frozen=True)
class Column:
    """A dataset with one row for each sweep."""

    dtype: str
    row_shape: tuple[int | str | None, ...]  # None stands for any length; "tones" is absent where there is one
    meaning: str
    required: bool = False


# A row's checksum is the CRC-32 of its bytes in these datasets, in this order.
COLUMNS = {
    "sweep": Column("<i8", (), "the sweep's number; a gap is a sweep lost to a fault", required=True),
    "time_s": Column("<f8", (), "seconds since the start of the run", required=True),
    "carrier_hz": Column("<f8", (), "the carrier", required=True),
    "noise_var": Column("<f8", (), "noise variance of one value; NaN where unknown", required=True),
    "snapshots": Column("<c8", ("readings", "tones"), "the uncalibrated value of each antenna or beam", required=True),
    "flags": Column("u1", ("readings",), "0 good; bit 0 clipped; bit 1 pilot lost"),
    "order": Column("<i4", (None,), "the switch states, as visited"),
    "place": Column("<f8", (3,), "the main source's known elevation_deg, azimuth_deg, range_m; NaN where unknown"),
    "truth": Column("<f8", (None, 5), "simulated paths: elevation_deg, azimuth_deg, range_m, gain_re, gain_im"),
    "truth_details": Column("<f8", (None, 8), "delay_s, user; visibility: toward x, y, z, edge_m, width_m, depth"),
    "raw": Column("<i2", (None, None, None, 2), "I and Q counts by dwell, receiver and sample"),
}
SEALS = {
    "checksum": Column("<u4", (), "CRC-32 of the row's bytes"),
    "written": Column("u1", (), "1 once the row is whole; rows with 0 are only reserved space"),
}


def stored_row_type(file: h5py.File, header: Header) -> np.dtype[np.void]:
    """The packed record of one sweep in this file, once each dataset's shape has been checked."""
    capacity = len(dataset(file, "written", [None]))
    dataset(file, "checksum", [capacity])
    named = {"readings": header.values_shape[:1], "tones": header.values_shape[1:]}
    fields = []
    for name, column in COLUMNS.items():
        if column.required or has(file, name):
            shape = [size for each in column.row_shape for size in (named[each] if isinstance(each, str) else [each])]
            fields.append((name, column.dtype, dataset(file, name, [capacity, *shape]).shape[1:]))
    row_type = np.dtype(fields)
    if "truth_details" in (row_type.names or ()):
        dataset(file, "truth", [capacity, row_type["truth_details"].shape[0], 5])
    return row_type


def row_type_for(sweeps: Sequence[Sweep]) -> np.dtype[np.void]:
    """The packed record that holds every field that any of these sweeps gives."""
    shapes = {name: np.shape(value) for sweep in sweeps for name, value in _fields(sweep).items()}
    return np.dtype([(name, column.dtype, shapes[name]) for name, column in COLUMNS.items() if name in shapes])


def pack(sweeps: Sequence[Sweep], row_type: np.dtype[np.void]) -> NDArray[np.void]:
    rows = np.zeros(len(sweeps), row_type)
    for name in {"place", "truth", "truth_details"} & set(row_type.names or ()):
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
    for index, time_s, carrier_hz, noise_var, place, truth, details, values, flags, order, raw in zip(
        *scalars, column("truth_details", as_lists=True), *arrays, strict=True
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
            truth=None if truth is None else _paths(truth, details),
            raw=raw,
        )


def checksums(rows: NDArray[np.void]) -> NDArray[np.uint32]:
    return np.array([zlib.crc32(row.data) for row in rows.view(np.uint8).reshape(len(rows), rows.itemsize)], "<u4")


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
    if any(path.delay_s is not None or path.user or path.visible for path in sweep.truth or ()):
        fields["truth_details"] = [_details(path) for path in sweep.truth or ()]
    return {name: value for name, value in fields.items() if value is not None}


def _in_degrees(place: Place) -> tuple[float, float, float]:
    return math.degrees(place.elevation_rad), math.degrees(place.azimuth_rad), place.range_m


def _details(path: ChannelPath) -> tuple[float, ...]:
    visible = path.visible
    shadow = (*visible.toward, visible.edge_m, visible.width_m, visible.depth) if visible else (math.nan,) * 6
    return math.nan if path.delay_s is None else path.delay_s, path.user, *shadow


def _paths(truth: list[list[float]], details: list[list[float]] | None) -> tuple[ChannelPath, ...]:
    return tuple(
        ChannelPath(math.radians(elevation), math.radians(azimuth), range_m, complex(real, imaginary), **_named(*more))
        for (elevation, azimuth, range_m, real, imaginary), more in zip(truth, details or repeat([]), strict=False)
        if not math.isnan(elevation)
    )


def _named(delay_s: float = math.nan, user: float = math.nan, *shadow: float) -> dict[str, Any]:
    if math.isnan(user):
        return {}
    x, y, z, edge_m, width_m, depth = shadow
    visible = None if math.isnan(depth) else Visibility((x, y, z), edge_m, width_m, depth)
    return {"delay_s": None if math.isnan(delay_s) else delay_s, "user": int(user), "visible": visible}
