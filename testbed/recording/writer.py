"""Writes recordings so that a crash or a full disk loses no sweep that was reported."""

import logging
import os
import uuid
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from calib.hdf5 import open_hdf5, reading
from drivers.interrupts import uninterrupted
from estimator import InputError, RunError
from testbed.recording.header import Part, check_header, read_header
from testbed.recording.layout import row_type_for
from testbed.recording.reserved import ReservedFile
from testbed.storage import systems
from testbed.storage.files import already_there, check_output, is_stream, move, replacing, scratch_beside, write_failure
from testbed.storage.locks import QUIET_S, Lock, is_locked
from testbed.sweep import Header, Sweep

OPEN_ENDED_SWEEPS_PER_FILE = 10_000
MAX_FILE_BYTES = 2**30
_SPARE_BYTES = 2**16  # less unused room than this is not worth a copy

_log = logging.getLogger(__name__)


class Recorder:
    """Records sweeps one by one; each is on disk when `append` returns. The file appears with the first sweep in it."""

    def __init__(
        self, path: Path | str, header: Header, sweeps: int = 0, *, sweeps_per_file: int = 0, force: bool = False
    ) -> None:
        """`sweeps` is how many to reserve space for; 0 is open-ended. A full file rolls over to a next one."""
        self.path = Path(path)  # the file being written
        self.count = 0
        self._header, self._sweeps, self._force = header, sweeps, force
        self._sweeps_per_file = sweeps_per_file or sweeps or OPEN_ENDED_SWEEPS_PER_FILE
        self._file: ReservedFile | None = None
        self._locks: list[Lock] = []  # of the first file, whose name stands for the whole run, and of the one in use
        self._is_closed = False
        check_header(header)
        check_names(self.path, force=force)

    @uninterrupted()
    def append(self, sweep: Sweep) -> None:
        """Ctrl-C waits for it: a sweep that a reader has seen must be counted, or `close` would cut it off."""
        try:
            if not self._fill(sweep):
                self._start_file(sweep)
        except OSError as error:
            kept = f"the {self.count} sweeps so far are safe" if self.count else "nothing was recorded"
            remedy = "; free some space or record fewer sweeps" if error.errno in systems.NO_ROOM else ""
            raise RunError(f"{write_failure(self.path, error)}; {kept}{remedy}") from None
        self.count += 1
        for lock in self._locks:
            lock.renew()

    def stop(self) -> None:
        """End the run, so that its followers end too."""
        if self._file:
            self._file.close()
        while self._locks:
            self._locks.pop().close()

    def close(self) -> None:
        """End the run, and give back the room that it did not use."""
        self.stop()
        if self._file and not self._is_closed:
            self._is_closed = True
            try:
                _shrink(self._file, self.path, self._header)
            except (OSError, InputError) as error:
                _log.warning("%s keeps its unused room: %s", self.path, error)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _fill(self, sweep: Sweep) -> bool:
        """Whether the file in use took the sweep."""
        if not self._file or self._file.filled == self._file.capacity:
            return False
        try:
            self._file.fill([sweep])
        except PermissionError:  # on Windows, the lock that HDF5 takes in another program's reader bars all writing
            return False
        return True

    def _start_file(self, sweep: Sweep) -> None:
        full = self._file
        path = full.part.path_of(full.part.number + 1, self.path) if full else self.path
        part = replace(full.part, number=full.part.number + 1) if full else _first_part()
        row_type = row_type_for([sweep])
        capacity = min(self._sweeps_per_file, max(1, MAX_FILE_BYTES // row_type.itemsize))
        if self._sweeps > self.count:
            capacity = min(capacity, self._sweeps - self.count)
        with scratch_beside(path) as scratch:
            # It is closed while it takes its name, because Windows renames no open file.
            with closing(ReservedFile(scratch, self._header, part, row_type, capacity)) as file:
                file.fill([sweep])
            self._locks.append(Lock(path))
            _publish(scratch, path, self._force)
        file.reopen(path)
        self.path, self._file = path, file
        is_named = systems.sync_folder(path.parent)
        if full:  # only now, so that a follower always finds a live writer or the next file
            with closing(full), suppress(PermissionError):
                full.mark_continued()
            if len(self._locks) > 2:
                self._locks.pop(1).close()
        else:
            _warn_of_lacks(path, self._locks[0].is_real, file.is_reserved, file.is_synced, is_named)


def check_names(path: Path, *, force: bool, inputs: Sequence[Path] = ()) -> None:
    """Check every name that a run may take. How many it needs is not known until a sweep shows its size."""
    check_output(path, force=force, inputs=inputs)
    if is_stream(path):
        raise InputError(f"{path} is a device or a pipe, but a recording must be a file")
    for part in _first_part().later_paths(path).values():
        check_output(part, force=force, inputs=inputs)


def write_recording(path: Path | str, header: Header, sweeps: Sequence[Sweep]) -> None:
    """Write sweeps that are already at hand, as one file. It takes the place of `path` only once it is whole."""
    if not sweeps:
        raise InputError(f"{path}: there are no sweeps to write")
    check_header(header)
    with (
        replacing(path) as scratch,
        closing(ReservedFile(scratch, header, _first_part(), row_type_for(sweeps), len(sweeps))) as file,
    ):
        file.fill(sweeps)


def _publish(scratch: Path, path: Path, force: bool) -> None:
    """Give a file its name. A link, unlike a rename, fails if another capture got there first."""
    try:
        os.link(scratch, path)
    except OSError:  # the name is taken, or the disk has no links
        if path.exists() and not force:
            raise already_there(path) from None
        move(scratch, path)


def _shrink(file: ReservedFile, path: Path, header: Header) -> None:
    """Put a copy with no unused rows in the place of a file that is mostly empty."""
    unused = file.capacity - file.filled
    if unused < file.filled or unused * file.row_type.itemsize < _SPARE_BYTES:
        return
    with scratch_beside(path) as scratch:
        with closing(ReservedFile(scratch, header, file.part, file.row_type, file.filled)) as copy:
            copy.fill_from(file, path)
        with open_hdf5(path) as there, reading(path):
            is_ours = read_header(there, path)[1] == file.part  # another run may have taken the name since
        if is_ours and not is_locked(path):
            move(scratch, path)


def _warn_of_lacks(path: Path, locks: bool, reserves: bool, syncs: bool, syncs_names: bool) -> None:
    promises = [
        (locks, f"has no locks, so --follow and --force take a capture for ended after {QUIET_S:g} s with no sweep"),
        (reserves, "cannot reserve space, so it may fill up during the run, which then stops and keeps its sweeps"),
        (syncs, "cannot sync a file, so a power cut may lose the latest sweeps"),
        (syncs_names, "cannot sync a folder, so a power cut may lose a file that was begun just before"),
    ]
    if weaker := [text for is_kept, text in promises if not is_kept]:
        _log.warning("the disk of %s %s", path, "; it ".join(weaker))


def _first_part() -> Part:
    return Part(uuid.uuid4().hex, datetime.now(UTC).isoformat(timespec="seconds"))
