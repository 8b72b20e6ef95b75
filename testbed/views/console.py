"""Where the commands speak: data to stdout, messages to stderr. Plain strings are never read as markup."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.text import Text

from estimator import RunError


class ClosedPipeError(RunError):
    """Whoever was reading standard output has gone."""

    def __init__(self) -> None:
        super().__init__("standard output was closed by the program reading it (broken pipe); stopped")
        with suppress(OSError):  # or Python would complain again, when it flushes at exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class _Console(Console):
    def on_broken_pipe(self) -> None:
        self.quiet = True
        if not self.stderr:
            raise ClosedPipeError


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
