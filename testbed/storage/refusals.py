"""Turns what goes wrong in a reader into one message."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from estimator import InputError, RunError


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Put the file's name before any refusal that does not start with it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise InputError(f"{path}: {error}") from None


@contextmanager
def refusing(kind: str, damage: tuple[type[Exception], ...]) -> Iterator[None]:
    """Refuse a file on which a library's parser raises one of `damage`."""
    try:
        yield
    except (InputError, RunError):
        raise
    except damage as error:
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise InputError(f"it is damaged, cut short or not {kind} ({reason}); save or copy it again") from None
