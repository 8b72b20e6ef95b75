"""Tells whether a file is still being written.

The writer holds a lock that the system drops however the writer ends. The lock is on a hidden side file, because HDF5
locks the file itself in every reader. On a disk with no locks, the side file's age stands in for the lock.
"""

import os
import time
import zlib
from contextlib import suppress
from pathlib import Path
from typing import IO

from estimator import InputError
from testbed.storage import systems

LOCK_SUFFIX = ".testbed-lock"
QUIET_S = 30.0  # with no locks, a writer that is silent for this long counts as gone
NAME_CHARACTERS = 48  # of a name within a longer one: at 4 bytes each, that stays under the limit of 255
_ATTEMPTS = 10  # 10 ms apart; one who only looks holds the lock for microseconds


class Lock:
    """The right to write `path`, until it is closed."""

    def __init__(self, path: Path) -> None:
        self._side = _side_file(path)
        for _ in range(_ATTEMPTS):
            self._file: IO[bytes] = self._side.open("ab", buffering=0)
            with suppress(BlockingIOError):
                self.is_real = systems.lock(self._file)
                if self._side.exists():  # or else its last holder removed it meanwhile
                    self.renew()
                    return
            self._file.close()
            time.sleep(0.01)
        raise being_written(path)

    def renew(self) -> None:
        """Show that the writer is alive."""
        if not self.is_real:
            with suppress(OSError):
                os.utime(self._side)

    def close(self) -> None:
        if not self._file.closed:
            _remove(self._side, self._file)


def is_locked(path: Path, quiet_s: float = QUIET_S) -> bool:
    try:
        with (side := _side_file(path)).open("rb") as file:
            return not systems.lock(file, only_to_test=True) and _age_s(side) < quiet_s
    except OSError as error:
        return isinstance(error, BlockingIOError)


def bars_writer(path: Path) -> bool:
    """Whether the lock that HDF5 takes to read `path` would stop a capture from writing it, as it does on Windows."""
    return systems.WINDOWS and is_locked(path)


def remove_if_abandoned(side: Path, quiet_s: float) -> None:
    """Remove a side file whose writer was killed."""
    with suppress(OSError), side.open("r+b", buffering=0) as file:
        if systems.lock(file) or _age_s(side) > quiet_s:
            _remove(side, file)


def being_written(path: Path) -> InputError:
    return InputError(f"{path} is being written by another capture; choose another name")


def _side_file(path: Path) -> Path:
    path = Path(os.path.realpath(path))
    digest = zlib.crc32(os.fsencode(path.name.casefold()))  # tells long names apart
    return path.with_name(f".{path.name[:NAME_CHARACTERS]}.{digest:08x}{LOCK_SUFFIX}")


def _age_s(side: Path) -> float:
    return time.time() - side.stat().st_mtime


def _remove(side: Path, file: IO[bytes]) -> None:
    """The name goes while the lock is held, so that it cannot be another's by then. Windows sees to that by itself."""
    with file, suppress(OSError):
        if systems.WINDOWS:
            file.close()
        systems.once_free(side.unlink)
