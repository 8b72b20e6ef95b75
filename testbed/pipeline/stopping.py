"""Makes sure that one Ctrl-C ends a run, with no traceback.

Python raises KeyboardInterrupt wherever the program happens to be. In a finaliser it is printed and lost, and a library
may swallow it or turn it into another error. So the request is also noted, and the long loops look at that note.
"""

import signal
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from drivers.interrupts import stop_signals

INTERRUPTED = 130  # the exit status

_received: list[int] = []


def heed_stop_signals() -> None:
    """From now on, each of them cleans up as Ctrl-C does."""
    _received.clear()
    sys.unraisablehook = partial(_unless_interrupted, sys.unraisablehook)
    for each in stop_signals():
        signal.signal(each, _interrupt)


def stop_was_asked() -> bool:
    return bool(_received)


def stop_if_asked() -> None:
    if stop_was_asked():
        raise KeyboardInterrupt


def _interrupt(number: int, _frame: object) -> None:
    _received.append(number)
    raise KeyboardInterrupt


def _unless_interrupted(report: Callable[[Any], object], lost: "sys.UnraisableHookArgs") -> None:
    """Keep quiet about the interrupt itself, and about the finalisers of what it left half built."""
    if not stop_was_asked():
        report(lost)
