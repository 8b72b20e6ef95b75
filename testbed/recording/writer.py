"""Writes recordings so that a crash or a full disk loses no sweep that was reported.

HDF5 writes the structure once, with all the space reserved, and is then closed. Rows go straight to their offsets:
the data, then a checksum and a written flag, then a sync. No index or header ever changes, so no crash can break one.
"""

import errno
import os
import shutil
import uuid
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

import h5py
import numpy as np
from numpy.typing import NDArray

from estimator import InputError, RunError
from testbed.recording.layout import COLUMNS, SEALS, Part, checksums, later_parts, pack, row_type_for, write_header
from testbed.storage.files import check_output, replacing, scratch_beside, write_failure
from testbed.storage.locking import lock
from testbed.sweep import Header, Sweep

OPEN_ENDED_SWEEPS_PER_FILE = 10_000
MAX_FILE_BYTES = 2**30
_STRUCTURE_BYTES = 2**15  # ample for HDF5's own headers


class Recorder:
    """Records sweeps one by one; each is on disk when `append` returns. The file appears with the first sweep."""

    def __init__(
        self, path: Path | str, header: Header, sweeps: int = 0, *, sweeps_per_file: int = 0, force: bool = False
    ) -> None:
        """`sweeps` is how many to reserve space for; 0 is open-ended. A full file rolls over to a next one."""
        self.path = Path(path)  # the file being written
        self.count = 0
        self._header, self._sweeps, self._force = header, sweeps, force
        self._sweeps_per_file = sweeps_per_file or sweeps or OPEN_ENDED_SWEEPS_PER_FILE
        self._part = _first_part()
        self._file: _ReservedFile | None = None
        self._first: _ReservedFile | None = None  # it stays locked throughout, as its name stands for the whole run
        check_names(self.path, force=force)

    def append(self, sweep: Sweep) -> None:
        try:
            file = self._file if self._file and self._file.free_rows else self._start_file(sweep)
            file.fill([sweep])
        except OSError as error:
            kept = f"the {self.count} sweeps so far are safe" if self.count else "nothing was recorded"
            remedy = "; free some space or record fewer sweeps" if error.errno in (errno.ENOSPC, errno.EFBIG) else ""
            raise RunError(f"{write_failure(self.path, error)}; {kept}{remedy}") from None
        self.count += 1

    def close(self) -> None:
        for file in filter(None, (self._file, self._first)):
            file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _start_file(self, sweep: Sweep) -> "_ReservedFile":
        if self._file:
            self.path, self._part = self._part.next_path(self.path), replace(self._part, number=self._part.number + 1)
        row_type = row_type_for([sweep])
        capacity = min(self._sweeps_per_file, max(1, MAX_FILE_BYTES // row_type.itemsize))
        if self._sweeps > self.count:
            capacity = min(capacity, self._sweeps - self.count)
        scratch, full = scratch_beside(self.path), self._file
        self._first = self._first or full
        try:
            self._file = _ReservedFile(scratch, self._header, self._part, row_type, capacity)
            _publish(scratch, self.path, self._force)
        finally:
            scratch.unlink(missing_ok=True)
        if full and full is not self._first:  # only now, so that a follower always finds a live writer or the next file
            full.close()
        return self._file


def check_names(path: Path, *, force: bool, inputs: Sequence[Path] = ()) -> None:
    """Check every name that a run may take. How many it needs is not known until a sweep shows its size."""
    check_output(path, force=force, inputs=inputs)
    for part in later_parts(path):
        check_output(part, force=force, inputs=inputs)


def write_recording(path: Path | str, header: Header, sweeps: Sequence[Sweep]) -> None:
    """Write sweeps that are already at hand, as one file. It takes the place of `path` only once it is whole."""
    if not sweeps:
        raise InputError(f"{path}: there are no sweeps to write")
    with replacing(Path(path)) as scratch:
        file = _ReservedFile(scratch, header, _first_part(), row_type_for(sweeps), len(sweeps))
        try:
            file.fill(sweeps)
        finally:
            file.close()


class _ReservedFile:
    """One file of a recording, with room for `capacity` sweeps."""

    def __init__(self, path: Path, header: Header, part: Part, row_type: np.dtype[np.void], capacity: int) -> None:
        self._row_type, self._capacity, self._filled = row_type, capacity, 0
        header_bytes = 4 * len(header.antennas) + len(header.rig_toml.encode()) + len(header.calibration)
        self._file = path.open("x+b", buffering=0)
        try:
            # HDF5 crashes the process on a full disk, so prove that the space is there before it writes anything.
            self._reserve(path, _STRUCTURE_BYTES + header_bytes + capacity * (row_type.itemsize + 5))
            self._offsets = _write_structure(path, header, part, row_type, capacity)
            self._reserve(path, path.stat().st_size)
            os.fsync(self._file.fileno())
            lock(self._file.fileno())
        except BaseException:
            self.close()
            raise

    @property
    def free_rows(self) -> int:
        return self._capacity - self._filled

    def fill(self, sweeps: Sequence[Sweep]) -> None:
        rows = pack(sweeps, self._row_type)
        for name in self._row_type.names or ():
            self._put(name, rows[name])
        self._put("checksum", checksums(rows))
        self._put("written", np.ones(len(rows), np.uint8))
        getattr(os, "fdatasync", os.fsync)(self._file.fileno())
        self._filled += len(rows)

    def close(self) -> None:
        self._file.close()

    def _put(self, name: str, rows: NDArray[np.generic]) -> None:
        self._file.seek(self._offsets[name] + self._filled * (rows.nbytes // len(rows)))
        left = memoryview(rows.tobytes())
        while left:
            left = left[self._file.write(left) :]

    def _reserve(self, path: Path, size: int) -> None:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(self._file.fileno(), 0, size)
        elif shutil.disk_usage(path).free < size:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _write_structure(
    path: Path, header: Header, part: Part, row_type: np.dtype[np.void], capacity: int
) -> dict[str, int]:
    """Write all but the rows, and return where each dataset's first row lies."""
    shapes = {name: row_type[name].shape for name in row_type.names or ()} | dict.fromkeys(SEALS, ())
    offsets = {}
    with h5py.File(path, "w", libver="earliest") as file:
        write_header(file, header, part)
        for name, shape in shapes.items():
            column = (COLUMNS | SEALS)[name]
            early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            stored = file.create_dataset(name, (capacity, *shape), column.dtype, dcpl=early)
            stored.attrs["meaning"] = column.meaning
            offsets[name] = stored.id.get_offset()
    return offsets


def _publish(scratch: Path, path: Path, force: bool) -> None:
    """Give the finished structure its name. A link, unlike a rename, fails if another capture got there first."""
    try:
        os.link(scratch, path)
    except OSError:  # the name is taken, or the file system has no links
        check_output(path, force=force)
        scratch.replace(path)
    if os.name == "posix":  # the new name must survive a power cut too
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _first_part() -> Part:
    return Part(uuid.uuid4().hex, datetime.now(UTC).isoformat(timespec="seconds"))
