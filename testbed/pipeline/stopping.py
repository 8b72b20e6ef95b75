"""Makes sure that one Ctrl-C ends a run, with no traceback.

Python raises KeyboardInterrupt wherever the program happens to be. In a finaliser it is printed and lost, and a library
may swallow it or turn it into another error. So the request is also noted, and the long loops look at that note.
A compiled library that is interrupted while it loads may abort the process, so an import is left to finish first.
"""

import _thread
import signal
import sys
import time
from collections.abc import Callable
from functools import partial
from types import FrameType
from typing import Any

from drivers.interrupts import stop_signals

INTERRUPTED = 130  # the exit status
_IMPORT_S = 5.0  # an import that takes longer is stuck, and is interrupted after all
_RETRY_S = 0.02

_asked_at_s: list[float] = []
_put_off = False  # whether a request is waiting for an import


def heed_stop_signals() -> None:
    """From now on, each of them cleans up as Ctrl-C does."""
    _asked_at_s.clear()
    sys.unraisablehook = partial(_unless_interrupted, sys.unraisablehook)
    for each in stop_signals():
        signal.signal(each, partial(_interrupt, _imports_under_way(sys._getframe())))


def stop_was_asked() -> bool:
    return bool(_asked_at_s)


def stop_if_asked() -> None:
    global _put_off
    if stop_was_asked():
        _put_off = False
        raise KeyboardInterrupt


def _interrupt(imports_before: int, number: int, frame: FrameType | None) -> None:
    global _put_off
    _asked_at_s.append(time.monotonic())
    is_loading = _imports_under_way(frame) > imports_before or (_put_off and not _is_ours(frame))
    if is_loading and _asked_at_s[-1] - _asked_at_s[0] < _IMPORT_S:
        _put_off = True
        _thread.start_new_thread(_ask_again, (number,))  # not `threading`, whose locks the interrupted code may hold
    else:
        stop_if_asked()


def _ask_again(number: int) -> None:
    time.sleep(_RETRY_S)
    if _put_off:
        _thread.interrupt_main(signal.Signals(number))


def _is_ours(frame: FrameType | None) -> bool:
    """A library that has just been imported may still be setting itself up."""
    module = frame.f_globals.get("__name__", "") if frame else ""
    return module.partition(".")[0] in ("estimator", "calib", "drivers", "testbed")


def _imports_under_way(frame: FrameType | None) -> int:
    count = 0
    while frame:
        count += frame.f_code.co_filename == "<frozen importlib._bootstrap>"
        frame = frame.f_back
    return count


def _unless_interrupted(report: Callable[[Any], object], lost: "sys.UnraisableHookArgs") -> None:
    """Keep quiet about the interrupt itself, and about the finalisers of what it left half built."""
    if not stop_was_asked():
        report(lost)
