"""What differs between Linux, macOS and Windows, and between the disks that they mount.

A function that asks the disk for a favour returns False where the disk cannot do it, as on a network share or a stick.
"""

import errno
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

WINDOWS = sys.platform == "win32"
NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)
_BUSY_S = 2.0  # a virus scanner or a follower lets go of a file well within this
_NICENESS = 5

if sys.platform == "win32":
    import ctypes
    import msvcrt

    def _lock(descriptor: int, shared: bool) -> None:
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            raise BlockingIOError from None
        if shared:  # Windows has no shared lock here, and may be slow to drop one on closing
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)

    def start_apart(command: list[str], *, gives_way: bool, **options: Any) -> "subprocess.Popen[bytes]":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | (subprocess.BELOW_NORMAL_PRIORITY_CLASS if gives_way else 0)
        return subprocess.Popen(command, creationflags=flags, **options)

    def give_way() -> None:
        kernel = ctypes.windll.kernel32
        kernel.SetPriorityClass(ctypes.c_void_p(kernel.GetCurrentProcess()), subprocess.BELOW_NORMAL_PRIORITY_CLASS)

else:
    import fcntl

    def _lock(descriptor: int, shared: bool) -> None:
        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)

    def start_apart(command: list[str], *, gives_way: bool, **options: Any) -> "subprocess.Popen[bytes]":
        """Start a process that Ctrl-C at the terminal does not reach. One that `gives_way` has a low priority."""
        process = subprocess.Popen(command, start_new_session=True, **options)
        if gives_way:
            os.setpriority(os.PRIO_PROCESS, process.pid, min(os.nice(0) + _NICENESS, 19))
        return process

    def give_way() -> None:
        """Lower this process's priority. On Linux, that holds for the threads that it starts afterwards."""
        os.nice(_NICENESS)


def lock(file: IO[bytes], *, only_to_test: bool = False) -> bool:
    """Lock a file until it is closed, or its process ends. Raises BlockingIOError if another holds the lock."""
    try:
        _lock(file.fileno(), only_to_test)
    except BlockingIOError:
        raise
    except OSError:
        return False
    return True


def reserve(file: IO[bytes], size: int) -> bool:
    """Set aside room for the file to grow to `size` bytes, or at least check that there is room."""
    if allocate := getattr(os, "posix_fallocate", None):
        try:
            allocate(file.fileno(), 0, size)
            return True
        except OSError as error:
            if error.errno in NO_ROOM:
                raise
    total, _, free = shutil.disk_usage(Path(file.name).parent)
    if total and free < size - os.fstat(file.fileno()).st_size:  # some shares give 0 for both
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    if not WINDOWS:  # there, this would write zeros all the way
        file.truncate(size)  # it finds a limit on the size of a file
    return allocate is None  # on Windows and macOS no disk does better


def sync(file: IO[bytes]) -> bool:
    """Wait until what was written is on the disk."""
    try:
        getattr(os, "fdatasync", os.fsync)(file.fileno())
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
        return False
    return True


def sync_folder(folder: Path) -> bool:
    """Wait until a new name is on the disk. Windows has no such step, as NTFS journals names."""
    if WINDOWS:
        return True
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError:
        return False
    return True


def once_free(step: Callable[[], object]) -> None:
    """Rename or remove a file. Windows refuses that while any program has the file open, so there it waits a little."""
    deadline_s = time.monotonic() + _BUSY_S
    while True:
        try:
            step()
            return
        except PermissionError:
            if not WINDOWS:
                raise
            if time.monotonic() > deadline_s:
                raise OSError("it is open in another program, or is read-only") from None
            time.sleep(0.02)


def is_closed_pipe(error: OSError) -> bool:
    """Whether a write to a pipe failed because its reader has gone."""
    return isinstance(error, BrokenPipeError) or (WINDOWS and error.errno == errno.EINVAL)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
