"""Where the commands speak: data to stdout, messages to stderr. Plain strings are never read as markup."""

import logging

from rich.console import Console
from rich.text import Text

stdout = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
stderr = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def printable(text: str) -> str:
    """Text from a user's file, less the control characters that a terminal would act on."""
    return "".join(each if each.isprintable() or each == "\n" else repr(each)[1:-1] for each in text)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = {logging.WARNING: ("warning: ", "yellow"), logging.ERROR: ("error: ", "bold red")}
        stderr.print(Text.assemble(prefix.get(record.levelno, ""), printable(record.getMessage())))


_HANDLER = _Handler()


def show_log_messages() -> None:
    """The packages speak only through `logging`; this puts what they say on stderr."""
    for package in ("estimator", "calib", "drivers", "testbed"):
        logger = logging.getLogger(package)
        logger.setLevel(logging.INFO)
        logger.addHandler(_HANDLER)
