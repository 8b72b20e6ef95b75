"""Where the commands speak: data to stdout, messages to stderr. Plain strings are never read as markup."""

import codecs
import io
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO, cast

from rich.console import Console
from rich.text import Text

from estimator import RunError
from testbed.storage.systems import is_closed_pipe

# What stands in for a sign that the console's encoding lacks. Each is one column wide, as the sign is.
_PLAIN_SIGNS = dict(zip("│─└·±°…━╸╺", "|-+.~ .---", strict=True))


class ClosedPipeError(RunError):
    """Whoever was reading standard output has gone, as `head` does. The command then ends without a word."""

    def __init__(self) -> None:
        super().__init__("standard output was closed by the program reading it")
        _discard(sys.stdout)


class _Console(Console):
    def print(self, *objects: Any, **options: Any) -> None:
        try:
            super().print(*objects, **options)
        except OSError as error:  # Rich knows only POSIX's form of it
            if not is_closed_pipe(error):
                raise
            self.on_broken_pipe()

    def on_broken_pipe(self) -> None:
        self.quiet = True
        if not self.stderr:
            raise ClosedPipeError
        _discard(sys.stderr)


def _discard(stream: TextIO) -> None:
    """Send the rest of a stream nowhere, or Python would complain when it flushes at exit."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def prepare_streams() -> None:
    """Let any text be printed, whatever the console's encoding, and also where there is no console."""
    codecs.register_error("plain-signs", _plain_signs)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115
        if isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            stream.reconfigure(errors="plain-signs")


def _plain_signs(error: UnicodeError) -> tuple[str, int]:
    failed = cast(UnicodeEncodeError, error)
    signs = failed.object[failed.start : failed.end]
    return "".join(_PLAIN_SIGNS.get(sign) or ascii(sign)[1:-1] for sign in signs), failed.end


stdout = _Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
stderr = _Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def printable(text: str) -> str:
    """Text from a user's file, less the control characters that a terminal would act on."""
    return "".join(each if each.isprintable() or each == "\n" else repr(each)[1:-1] for each in text)


class _Handler(logging.Handler):
    console: Console = stderr

    def emit(self, record: logging.LogRecord) -> None:
        prefix = {logging.WARNING: ("warning: ", "yellow"), logging.ERROR: ("error: ", "bold red")}
        self.console.print(Text.assemble(prefix.get(record.levelno, ""), printable(record.getMessage())))


_HANDLER = _Handler()


@contextmanager
def messages_above(console: Console) -> Iterator[None]:
    """While a live view is on `console`, messages for the same screen must go through it, or they would tear it."""
    _HANDLER.console = console if stderr.is_terminal else stderr
    try:
        yield
    finally:
        _HANDLER.console = stderr


def show_log_messages() -> None:
    """The packages speak only through `logging`; this puts what they say on stderr."""
    for package in ("estimator", "calib", "drivers", "testbed"):
        logger = logging.getLogger(package)
        logger.setLevel(logging.INFO)
        logger.addHandler(_HANDLER)
