"""Reads recordings block by block, across roll-overs, and while they are still being written."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Self

import numpy as np

from calib.hdf5 import open_hdf5, reading
from estimator import InputError
from testbed.recording.layout import checksums, read_header, stored_row_type, unpack
from testbed.storage.files import check_input
from testbed.storage.locking import is_locked
from testbed.sweep import Sweep

_log = logging.getLogger(__name__)
_BLOCK_ROWS = 512
_BLOCK_BYTES = 2**22
_POLL_S = 0.05


def _wait_for_writer(path: Path) -> bool:
    time.sleep(_POLL_S)
    return is_locked(path)


class Recording:
    """A recording as a source of sweeps. Iterating skips reserved rows, and names and skips damaged ones."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._first = _File(self.path)
        self.header, self.part = self._first.header, self._first.part
        self.fields: tuple[str, ...] = self._first.row_type.names or ()  # the per-sweep datasets that it holds
        self.reading = self.path  # the file that iterating has come to
        self.damaged: set[int] = set()  # the numbers of the sweeps that iterating has passed over

    def __len__(self) -> int:
        """How many sweeps have been written so far, damaged ones included."""
        return sum(file.rows_written() for file in self._files())

    def __iter__(self) -> Iterator[Sweep]:
        return self._sweeps(wait=None)

    def follow(self, wait: Callable[[Path], bool] = _wait_for_writer) -> Iterator[Sweep]:
        """As iterating, but keep up with a running capture until it ends.

        `wait` passes the time between two looks at a file, and says whether more may still come after the next.
        """
        return self._sweeps(wait)

    def paths(self) -> list[Path]:
        """This file, and those that the run rolled over to."""
        return [file.path for file in self._files()]

    def close(self) -> None:
        self._first.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _files(self) -> Iterator["_File"]:
        file = self._first
        yield file
        while following := file.following():
            with closing(following):
                yield (file := following)

    def _sweeps(self, wait: Callable[[Path], bool] | None) -> Iterator[Sweep]:
        index = -1
        for file in self._files():
            self.reading = file.path
            for row, sweep in enumerate(file.rows(wait)):
                index = sweep.index if sweep else index + 1
                if sweep:
                    yield sweep
                elif index not in self.damaged:
                    self.damaged.add(index)
                    _log.warning("%s: sweep %d is damaged (row %d fails its checksum); skipped", file.path, index, row)


class _File:
    """One file of a recording."""

    def __init__(self, path: Path) -> None:
        check_input(path)
        self.path, self._file = path, open_hdf5(path)
        try:
            with reading(path):
                self.header, self.part = read_header(self._file, path)
                self.row_type = stored_row_type(self._file, self.header)
                self._capacity = len(self._file["written"])
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._file.close()

    def following(self) -> "_File | None":
        """The file that the run rolled over to, if it did."""
        path = self.part.next_path(self.path)
        if not path.exists():
            return None
        try:
            file = _File(path)
        except InputError as error:
            _log.warning("%s; the recording is read only as far as %s", error, self.path)
            return None
        if file.part.run_id == self.part.run_id:
            return file
        file.close()  # left by an earlier run of the same name
        return None

    def rows_written(self, start: int = 0) -> int:
        """One past the last row whose flag is set, given that `start` rows are known to be written."""
        with reading(self.path):
            # Each look opens the dataset anew: HDF5 caches what an open one has read.
            flagged = np.flatnonzero(self._file["written"][start:])
        return start + int(flagged[-1]) + 1 if flagged.size else start

    def rows(self, wait: Callable[[Path], bool] | None) -> Iterator[Sweep | None]:
        """Each written row as a sweep, or as None where it is damaged."""
        step = max(1, min(_BLOCK_ROWS, _BLOCK_BYTES // self.row_type.itemsize))
        done, live = 0, True
        while True:
            written = self.rows_written(done)
            for start in range(done, written, step):
                yield from self._block(slice(start, min(start + step, written)))
            if wait is None or not live:
                return
            if written == self._capacity and (following := self.following()):
                following.close()
                return
            done, live = written, wait(self.path)

    def _block(self, span: slice) -> Iterator[Sweep | None]:
        rows = np.empty(span.stop - span.start, self.row_type)
        with reading(self.path):
            for name in self.row_type.names or ():
                rows[name] = self._file[name][span]
            whole = (checksums(rows) == self._file["checksum"][span]) & (self._file["written"][span] != 0)
        sweeps = unpack(rows if whole.all() else rows[whole])
        return (next(sweeps) if each else None for each in whole.tolist())
