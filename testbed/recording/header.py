"""What a recording holds once: the header, and which part of which run the file is."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from calib.hdf5 import check_format, dataset, stamp
from estimator import Array, InputError
from estimator.limits import MAX_ANTENNAS, MAX_BEAMS, MAX_READINGS, MAX_TONES
from estimator.model.front_end import check_size, checked_weights
from estimator.model.tones import checked_tones
from testbed.sweep import Header
from testbed.version import __version__

KIND = "recording"
FORMAT_VERSION = 2
CONTINUES = "continues"  # the one byte that is set at a roll-over, by which a missing last part is known
MAX_USERS = 64

_MEANINGS = {
    "antennas": "the number of each selected antenna, from 0; on a grid it is row * cols + col",
    "positions_m": "x, y, z of every antenna, from their mean",
    "tone_offsets_hz": "each tone's distance from the carrier",
    "tone_users": "who sends on each tone, from 0",
    "weights": "a beam's reading is sum(weights * channel) over `antennas`",
    "note": "the user's own words, in UTF-8",
    CONTINUES: "1 once the run has gone on to a next part",
}
_SINCE_VERSION_2 = {"positions_m", "tone_offsets_hz", "tone_users", "weights", "truth_details"}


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


def header_datasets(header: Header) -> dict[str, NDArray[Any]]:
    array, users = header.array, header.tone_users
    datasets = {
        "antennas": header.antennas.astype("<i4"),
        "positions_m": None if array.is_grid else array.points(),
        "tone_offsets_hz": header.tone_offsets_hz,
        "tone_users": None if users is None else users.astype("<i4"),
        "weights": header.weights,
        "rig": np.bytes_(header.rig_toml.encode()) if header.rig_toml else None,
        "note": np.bytes_(header.note.encode(errors="backslashreplace")) if header.note else None,
        "calibration": np.frombuffer(header.calibration, np.uint8) if header.calibration else None,
        CONTINUES: np.uint8(0),
    }
    return {name: np.asarray(values) for name, values in datasets.items() if values is not None}


def write_header(file: h5py.File, header: Header, part: Part, columns: tuple[str, ...]) -> None:
    """The file gets the oldest format version that holds the header and these `columns`, so that most can read it."""
    datasets = header_datasets(header)
    stamp(file, KIND, 2 if _SINCE_VERSION_2 & {*datasets, *columns} else 1)
    file.attrs.update(
        software_version=part.software_version,
        created=part.created,
        run_id=part.run_id,
        part=part.number,
        carrier_hz=header.carrier_hz,
        source=header.source,
        radio=json.dumps(dict(header.radio)),
    )
    if header.array.is_grid:
        file.attrs.update(rows=header.array.rows, cols=header.array.cols, spacing_m=header.array.spacing_m)
    if header.seed is not None:
        file.attrs["seed"] = header.seed
    for name, values in datasets.items():
        file[name] = values
        if name in _MEANINGS:
            file[name].attrs["meaning"] = _MEANINGS[name]


def read_header(file: h5py.File, path: Path) -> tuple[Header, Part]:
    check_format(file, path, KIND, FORMAT_VERSION)
    stored = file.attrs
    array = _array_in(file)
    antennas = dataset(file, "antennas", [None])[: array.size + 1].astype(np.int64)
    tones = _optional(file, "tone_offsets_hz", [None], MAX_TONES)
    weights = _optional(file, "weights", [None, len(antennas)], min(MAX_BEAMS, MAX_READINGS // max(len(antennas), 1)))
    header = Header(
        array,
        antennas,
        float(stored["carrier_hz"]),
        str(stored["source"]),
        rig_toml=_text(file, "rig"),
        radio=dict(json.loads(stored["radio"])),
        seed=int(stored["seed"]) if "seed" in stored else None,
        calibration=dataset(file, "calibration", [None])[()].tobytes() if has(file, "calibration") else b"",
        tone_offsets_hz=tones,
        weights=weights,
        tone_users=_optional(file, "tone_users", [None], MAX_TONES),
        note=_text(file, "note"),
    )
    check_header(header)
    part = Part(str(stored["run_id"]), str(stored["created"]), int(stored["part"]), str(stored["software_version"]))
    return header, part


def check_header(header: Header) -> None:
    """Refuse what no recording may hold. The writer asks too, so that it never makes a file that cannot be read."""
    array, antennas, tones, users = header.array, header.antennas, header.tone_offsets_hz, header.tone_users
    array.check_carrier(header.carrier_hz)
    if not antennas.size or antennas[0] < 0 or antennas[-1] >= array.size or np.any(np.diff(antennas) <= 0):
        raise InputError(f"'antennas' are not ascending antenna numbers of an array of {array.size:,}")
    count = 1 if tones is None else len(checked_tones(tones, header.carrier_hz))
    if header.weights is not None:
        checked_weights(header.weights, Array(1, len(antennas), array.spacing_m))
    check_size(array, header.readings, count)
    if users is not None:
        if tones is None or users.shape != (count,) or users.dtype.kind not in "iu" or users.min() < 0:
            raise InputError("tone_users must hold one whole number from 0 for each of tone_offsets_hz")
        if len(header.user_tones) > MAX_USERS:
            raise InputError(f"tone_users names {len(header.user_tones):,} users, past the limit of {MAX_USERS}")


def continues(file: h5py.File) -> bool:
    return has(file, CONTINUES) and bool(dataset(file, CONTINUES, [])[()])


def has(file: h5py.File, name: str) -> bool:
    return file.get(name, getlink=True) is not None


def _array_in(file: h5py.File) -> Array:
    if (positions_m := _optional(file, "positions_m", [None, 3], MAX_ANTENNAS)) is not None:
        return Array.from_positions(positions_m)
    vertical_m, horizontal_m = file.attrs["spacing_m"]
    return Array(int(file.attrs["rows"]), int(file.attrs["cols"]), (float(vertical_m), float(horizontal_m)))


def _optional(file: h5py.File, name: str, shape: list[int | None], most: int) -> Any:
    if not has(file, name):
        return None
    if len(stored := dataset(file, name, shape)) > most:
        raise InputError(f"{name!r} has {len(stored):,} entries, past the limit of {most:,}")
    return stored[()]


def _text(file: h5py.File, name: str) -> str:
    return bytes(dataset(file, name, [])[()]).decode() if has(file, name) else ""
