"""Keeps Ctrl-C out of the few steps that must finish."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


def stop_signals() -> list[signal.Signals]:
    """Ctrl-C and SIGTERM; and Windows's Ctrl-Break or a closed terminal, unless `nohup` has said to ignore that."""
    others = [getattr(signal, name) for name in ("SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    return [signal.SIGINT, signal.SIGTERM, *(each for each in others if signal.getsignal(each) != signal.SIG_IGN)]


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold the stop signals back until the block has ended, and then deliver the first."""
    if threading.current_thread() is not threading.main_thread():  # only the main thread is ever interrupted
        yield
        return
    held: list[int] = []
    ours = [each for each in stop_signals() if signal.getsignal(each) is not None]  # a host's cannot be put back
    usual = {each: signal.signal(each, lambda number, _: held.append(number)) for each in ours}
    try:
        yield
    finally:
        for each, handler in usual.items():
            signal.signal(each, handler)
        if held:
            signal.raise_signal(held[0])
