"""Guards around the files that a user names, so that a slip never harms one."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from estimator import InputError, RunError
from testbed.storage.locking import is_locked


def check_input(path: Path) -> None:
    """Refuse what is not a readable file with something in it."""
    try:
        with path.open("rb") as file:
            if not file.read(1):
                raise InputError(f"{path} is empty")
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def check_output(path: Path, *, force: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse an output that is an input, exists without `force`, is being recorded to, or cannot be written."""
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}")
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    if path.is_file():
        if any(each.exists() and path.samefile(each) for each in inputs):
            raise InputError(f"{path} is also an input; choose another name for the output")
        if is_locked(path):
            raise InputError(f"{path} is being written by another capture; choose another name")
        if not force:
            raise InputError(f"{path} exists; choose another name, or pass --force to replace it")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{path} cannot be written: permission denied")


def scratch_beside(path: Path) -> Path:
    """An unused hidden name in the same folder, with the same suffix."""
    return path.with_name(f".{path.stem[:64]}.{secrets.token_hex(4)}.partial{path.suffix}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch name to write to. It becomes `path` only once it is whole."""
    scratch = scratch_beside(path)
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise write_failure(path, error) from None
    finally:
        scratch.unlink(missing_ok=True)


def write_failure(path: Path, error: OSError) -> RunError:
    return RunError(f"{path} cannot be written: {os.strerror(error.errno) if error.errno else error}")
