"""Guards around the files that a user names, so that a slip never harms one."""

import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from estimator import InputError, RunError
from testbed.storage import systems
from testbed.storage.locks import LOCK_SUFFIX, NAME_CHARACTERS, Lock, being_written, is_locked, remove_if_abandoned

_SCRATCH_NAME = re.compile(r"\..+\.[0-9a-f]{8}\.partial(\.[^.]*)?")
_ABANDONED_S = 24 * 3600  # with no locks, only age tells that a scratch file's writer has gone


def check_input(path: Path | str) -> None:
    """Refuse what is not a readable file with something in it."""
    try:
        with Path(path).open("rb") as file:
            if not file.read(1):
                raise InputError(f"{path} is empty")
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except OSError as error:
        cause = "it is a folder" if os.path.isdir(path) else error.strerror  # noqa: PTH112, as Path's can raise
        raise InputError(f"{path} cannot be read: {cause}") from None


def check_output(path: Path | str, *, force: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse an output that is an input, exists without `force`, is being recorded to, or cannot be written."""
    path = Path(path)
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}")
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    if path.is_file():
        if any(Path(each).exists() and path.samefile(each) for each in inputs):
            raise InputError(f"{path} is also an input; choose another name for the output")
        if is_locked(path):
            raise being_written(path)
        if not force:
            raise already_there(path)
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{path} cannot be written: permission denied")


def is_stream(path: Path) -> bool:
    """Whether it is a device or a pipe, which is written to but never replaced."""
    return path.is_char_device() or path.is_fifo()


@contextmanager
def replacing(path: Path | str) -> Iterator[Path]:
    """Yield a scratch name to write to. It becomes `path` only once it is whole, and on the disk."""
    path = Path(path)
    try:
        if is_stream(path):
            yield path
            return
        with scratch_beside(path) as scratch:
            yield scratch
            with scratch.open("r+b") as file:
                systems.sync(file)
            move(scratch, path)
    except OSError as error:
        raise write_failure(path, error) from None


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """An unused hidden name in the same folder, with the same suffix. Whatever has that name afterwards is removed."""
    folder = Path(os.path.realpath(path)).parent
    _remove_leftovers(folder)
    scratch = folder / f".{path.stem[:NAME_CHARACTERS]}.{secrets.token_hex(4)}.partial{path.suffix}"
    with closing(Lock(scratch)):
        try:
            yield scratch
        finally:
            with suppress(OSError):
                systems.once_free(scratch.unlink)


def move(scratch: Path, path: Path) -> None:
    """Put a closed file in the place of `path`, or of what it links to, with the old file's permissions."""
    with suppress(OSError):
        shutil.copymode(path, scratch)
    systems.once_free(lambda: scratch.replace(os.path.realpath(path)))


def already_there(path: Path) -> InputError:
    return InputError(f"{path} exists; choose another name, or pass --force to replace it")


def write_failure(path: Path, error: OSError) -> RunError:
    return RunError(f"{path} cannot be written: {os.strerror(error.errno) if error.errno else error}")


def _remove_leftovers(folder: Path) -> None:
    """Remove the scratch files and locks of runs that were killed."""
    for hidden in folder.glob(".*"):
        if hidden.name.endswith(LOCK_SUFFIX):
            remove_if_abandoned(hidden, _ABANDONED_S)
        elif _SCRATCH_NAME.fullmatch(hidden.name) and not is_locked(hidden, _ABANDONED_S):
            with suppress(OSError):
                hidden.unlink()
