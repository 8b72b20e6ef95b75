"""Makes sure that one Ctrl-C ends a run.

Python raises KeyboardInterrupt wherever the program happens to be. In a finaliser, or under C code that clears errors,
it is lost. So the request is also noted, and the long loops look at that note after each sweep.
"""

import signal

from drivers.interrupts import stop_signals

_received: list[int] = []


def heed_stop_signals() -> None:
    """From now on, each of them cleans up as Ctrl-C does."""
    _received.clear()
    for each in stop_signals():
        signal.signal(each, _interrupt)


def stop_if_asked() -> None:
    if _received:
        raise KeyboardInterrupt


def _interrupt(number: int, _frame: object) -> None:
    _received.append(number)
    raise KeyboardInterrupt
