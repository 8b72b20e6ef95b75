"""Reads recordings block by block, across roll-overs, and while they are still being written."""

import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Self

import numpy as np

from calib.hdf5 import open_hdf5, reading
from estimator import InputError
from testbed.recording.header import Part, continues, read_header
from testbed.recording.layout import checksums, stored_row_type, unpack
from testbed.storage.files import check_input
from testbed.storage.locks import bars_writer, is_locked
from testbed.sweep import Sweep

_log = logging.getLogger(__name__)
_BLOCK_ROWS = 512
_BLOCK_BYTES = 2**22
_POLL_S = 0.05
_MAX_NAMED = 10  # missing parts in one gap
_MAX_MISSING = 10**5  # a stray name may claim any number


def _wait_for_writer(path: Path) -> bool:
    time.sleep(_POLL_S)
    return is_locked(path)


class Recording:
    """A recording as a source of sweeps. Iterating skips reserved rows, and names and skips what is damaged."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        if not self.path.exists() and (parts := Part("", "").later_paths(self.path)):
            raise InputError(f"{self.path} does not exist; to read the rest of its run, name {parts[min(parts)]}")
        self._first = _File(self.path)
        self.header, self.part = self._first.header, self._first.part
        self.fields: tuple[str, ...] = self._first.row_type.names or ()  # the per-sweep datasets that it holds
        self.reading = self.path  # the file that iterating has come to
        self.damaged: set[int] = set()  # the numbers of the sweeps that iterating has passed over
        self.missing_parts: set[int] = set()  # the numbers of those found to be absent or unreadable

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

    def at(self, positions: range, *, follow: bool = False) -> Iterator[Sweep]:
        """The sweeps at these ascending positions, counted from 0 with damaged ones included. The rest are not read."""
        return self._sweeps(_wait_for_writer if follow else None, positions)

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
        yield self._first
        file = self._after(self._first)
        while file:
            with closing(file):
                yield file
                file = self._after(file)

    def _after(self, file: "_File") -> "_File | None":
        """The run's next part that can be read. Those that are passed over are named."""
        expected, goes_on = file.part.number + 1, file.continues()  # asked first, as a capture may be rolling over
        faults: dict[int, str] = {}
        for number, path in _later_paths(file):
            try:
                if following := file.open_part(path):
                    self._name_missing(file, range(expected, number), faults)
                    return following
            except InputError as error:
                faults[number] = str(error)
        self._name_missing(file, sorted({*faults, *[expected] * goes_on}), faults)
        return None

    def _name_missing(self, file: "_File", numbers: Sequence[int], faults: dict[int, str]) -> None:
        for count, number in enumerate(numbers[:_MAX_MISSING]):
            if number not in self.missing_parts and count < _MAX_NAMED:
                path = file.part.path_of(number, file.path)
                fault = faults.get(number) or f"{path} {'is of another run' if path.exists() else 'is missing'}"
                more = f", and so are those of {len(numbers) - _MAX_NAMED:,} more parts"
                _log.warning("%s; its sweeps are left out%s", fault, more * (count + 1 == _MAX_NAMED < len(numbers)))
            self.missing_parts.add(number)

    def _sweeps(self, wait: Callable[[Path], bool] | None, positions: range = range(sys.maxsize)) -> Iterator[Sweep]:
        before, lost = 0, 0  # the rows of earlier files; by how much the sweeps' numbers run ahead of their positions
        for file in self._files():
            self.reading, rows = file.path, range(positions.start - before, positions.stop - before, positions.step)
            for row, sweep in file.rows(wait, rows):
                if sweep:
                    lost = sweep.index - before - row
                    yield sweep
                elif (index := before + row + lost) not in self.damaged:
                    self.damaged.add(index)
                    _log.warning("%s: sweep %d is damaged (row %d fails its checksum); skipped", file.path, index, row)
            if (before := before + file.rows_written()) >= positions.stop:
                return


def _later_paths(file: "_File") -> Iterator[tuple[int, Path]]:
    """The next name is tried first, which spares a run of many parts from listing its folder for each."""
    if file.next_path.exists():
        yield file.part.number + 1, file.next_path
    yield from (each for each in file.part.later_paths(file.path).items() if each[1] != file.next_path)


class _File:
    """One file of a recording."""

    def __init__(self, path: Path) -> None:
        check_input(path)
        self.path, self._file = path, open_hdf5(path, locking=not bars_writer(path))
        try:
            with reading(path):
                self.header, self.part = read_header(self._file, path)
                self.row_type = stored_row_type(self._file, self.header)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._file.close()

    @property
    def next_path(self) -> Path:
        return self.part.path_of(self.part.number + 1, self.path)

    def open_part(self, path: Path) -> "_File | None":
        """The file at `path`, unless it was left by an earlier run of the same name."""
        file = _File(path)
        if file.part.run_id == self.part.run_id and file.part.number > self.part.number:
            return file
        file.close()
        return None

    def continues(self) -> bool:
        with reading(self.path):
            return continues(self._file)

    def rows_written(self, start: int = 0) -> int:
        """One past the last row whose flag is set, given that `start` rows are known to be written."""
        with reading(self.path):
            # Each look opens the dataset anew: HDF5 caches what an open one has read.
            flagged = np.flatnonzero(self._file["written"][start:])
        return start + int(flagged[-1]) + 1 if flagged.size else start

    def rows(self, wait: Callable[[Path], bool] | None, wanted: range) -> Iterator[tuple[int, Sweep | None]]:
        """Each wanted row that is written, with its sweep, or with None where it is damaged."""
        most = max(1, min(_BLOCK_ROWS, _BLOCK_BYTES // self.row_type.itemsize))
        done, live = 0, True
        while True:
            written = self.rows_written(done)
            new = wanted[len(range(wanted.start, done, wanted.step)) : len(range(wanted.start, written, wanted.step))]
            for start in range(0, len(new), most):
                block = new[start : start + most]
                yield from zip(block, self._block(slice(block[0], block[-1] + 1, block.step)), strict=True)
            if wait is None or not live or written >= wanted.stop:
                return
            done, live = written, not self._has_rolled_over() and wait(self.path)

    def _has_rolled_over(self) -> bool:
        if self.continues():
            return True
        with suppress(InputError):  # on Windows, a reader's lock may have kept the writer from saying so
            if is_locked(self.next_path) and (following := self.open_part(self.next_path)):
                following.close()
                return True
        return False

    def _block(self, span: slice) -> Iterator[Sweep | None]:
        rows = np.empty(len(range(span.start, span.stop, span.step)), self.row_type)
        with reading(self.path):
            for name in self.row_type.names or ():
                rows[name] = self._file[name][span]
            whole = (checksums(rows) == self._file["checksum"][span]) & (self._file["written"][span] != 0)
        sweeps = unpack(rows if whole.all() else rows[whole])
        return (next(sweeps) if each else None for each in whole.tolist())
