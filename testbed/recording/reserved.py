"""One file of a recording, with room reserved for its rows.

HDF5 writes the structure once, and is then closed. Rows go straight to their offsets: the data, then a checksum and a
written flag, then a sync. No index or header ever changes, so no crash can break one.
"""

from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from estimator import InputError
from testbed.recording.header import CONTINUES, Part, header_datasets, write_header
from testbed.recording.layout import COLUMNS, SEALS, checksums, pack
from testbed.storage import systems
from testbed.sweep import Header, Sweep

_STRUCTURE_BYTES = 2**15  # ample for HDF5's own headers
_COPY_BYTES = 2**22


class ReservedFile:
    """A new file with room for `capacity` sweeps."""

    def __init__(self, path: Path, header: Header, part: Part, row_type: np.dtype[np.void], capacity: int) -> None:
        self.part, self.row_type, self.capacity, self.filled = part, row_type, capacity, 0
        if (shape := row_type["snapshots"].shape) != header.values_shape:
            raise InputError(f"a sweep's values have the shape {list(shape)}, not {list(header.values_shape)}")
        header_bytes = sum(each.nbytes for each in header_datasets(header).values())
        self._file = path.open("x+b", buffering=0)
        try:
            # HDF5 crashes the process on a full disk, so prove that the space is there before it writes anything.
            systems.reserve(self._file, _STRUCTURE_BYTES + header_bytes + capacity * (row_type.itemsize + 5))
            self._offsets = _write_structure(path, header, part, row_type, capacity)
            self.is_reserved = systems.reserve(self._file, path.stat().st_size)
            self.is_synced = systems.sync(self._file)
        except BaseException:
            self.close()
            raise

    def fill(self, sweeps: Sequence[Sweep]) -> None:
        rows = pack(sweeps, self.row_type)
        for name in self.row_type.names or ():
            self._put(name, rows[name])
        self._put("checksum", checksums(rows))
        self._put("written", np.ones(len(rows), np.uint8))
        systems.sync(self._file)
        self.filled += len(rows)

    def fill_from(self, other: "ReservedFile", path: Path) -> None:
        """Copy the rows of `other`, which lies at `path`."""
        row_bytes = {name: self.row_type[name].itemsize for name in self.row_type.names or ()}
        row_bytes |= {name: np.dtype(column.dtype).itemsize for name, column in SEALS.items()}
        with path.open("rb") as source:
            for name, size in row_bytes.items():
                source.seek(other._offsets[name])
                for start in range(0, size * other.filled, _COPY_BYTES):
                    self._write(self._offsets[name] + start, source.read(min(_COPY_BYTES, size * other.filled - start)))
        systems.sync(self._file)
        self.filled = other.filled

    def mark_continued(self) -> None:
        self._write(self._offsets[CONTINUES], b"\1")

    def reopen(self, path: Path) -> None:
        """Go on writing, under the name that the file was given while it was closed."""
        self._file = path.open("r+b", buffering=0)

    def close(self) -> None:
        self._file.close()

    def _put(self, name: str, rows: NDArray[np.generic]) -> None:
        self._write(self._offsets[name] + self.filled * (rows.nbytes // len(rows)), rows.tobytes())

    def _write(self, offset: int, data: bytes) -> None:
        self._file.seek(offset)
        left = memoryview(data)
        while left:
            left = left[self._file.write(left) :]


def _write_structure(
    path: Path, header: Header, part: Part, row_type: np.dtype[np.void], capacity: int
) -> dict[str, int]:
    """Write all but the rows, and return where each dataset's first row lies.

    The seals come first and the largest dataset last, as NTFS and exFAT fill with zeros all that lies before a write.
    """
    shapes = dict.fromkeys(SEALS, ()) | {name: row_type[name].shape for name in row_type.names or ()}
    with h5py.File(path, "w", libver="earliest", locking=False) as file:
        write_header(file, header, part, row_type.names or ())
        offsets = {CONTINUES: file[CONTINUES].id.get_offset()}
        for name, shape in shapes.items():
            column = (COLUMNS | SEALS)[name]
            early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            stored = file.create_dataset(name, (capacity, *shape), column.dtype, dcpl=early)
            stored.attrs["meaning"] = column.meaning
            offsets[name] = stored.id.get_offset()
    return offsets
