"""Tells whether a capture is still writing a recording.

The writer holds a lock that the system drops however the writer ends. It is a byte-range lock far past the end of
the file, so that it does not meet the whole-file lock that HDF5 takes in every reader.
"""

import os
import struct
import sys
from pathlib import Path

_OFFSET = 2**62

if sys.platform == "linux":
    import fcntl

    # Open-file-description locks: unlike lockf's, they outlive the closing of another descriptor of the same file.
    _REQUEST = struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, _OFFSET, 1, 0)

    def lock(descriptor: int) -> None:
        fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, _REQUEST)

    def _held(descriptor: int) -> bool:
        return fcntl.fcntl(descriptor, fcntl.F_OFD_GETLK, _REQUEST)[:2] != struct.pack("h", fcntl.F_UNLCK)

elif sys.platform == "win32":
    import msvcrt

    def lock(descriptor: int) -> None:
        os.lseek(descriptor, _OFFSET, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _held(descriptor: int) -> bool:
        try:
            lock(descriptor)
        except PermissionError:
            return True
        return False

else:
    # BSD and macOS make the two kinds of lock conflict, so a lock here would shut readers out.

    def lock(descriptor: int) -> None:
        pass

    def _held(descriptor: int) -> bool:
        return False


def is_locked(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return _held(file.fileno())
    except OSError:
        return False
