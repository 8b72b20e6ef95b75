"""Estimates a capture while it runs.

The two meet only in the file. Estimation reads back what is already on disk, so it can lag or fail without holding
capture back, and nothing is reported that a crash could still lose.
"""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Self

from testbed.pipeline.estimating import Estimation
from testbed.pipeline.fitting import Fitter
from testbed.pipeline.stopping import INTERRUPTED
from testbed.recording import Recording
from testbed.results import Result
from testbed.sweep import Sweep
from testbed.views.console import ClosedPipeError
from testbed.views.status import Status
from testbed.workers.process import Worker

_log = logging.getLogger(__name__)
_GATHER_S = 0.02  # between looks at the file: each takes the interpreter's lock for a while
_MAX_LAG_S = 0.5  # of work waiting, past which a view alone skips ahead
_STALL_S = 3.0  # after an interruption, how long to wait for a result that does not come


class Sideline:
    """The thread that follows the recording, has a worker estimate each sweep, and hands on the results."""

    def __init__(
        self, estimation: Estimation, status: Status, deliver: Callable[[Result], None], keep_all: bool
    ) -> None:
        """Unless `keep_all` is set, sweeps may be skipped to keep the results recent."""
        self._estimation, self._status, self._deliver, self._keep_all = estimation, status, deliver, keep_all
        self._worker = Worker(Fitter(estimation.method, estimation.options), gives_way=True)
        self._thread = threading.Thread(target=self._run, args=(status.path,), daemon=True)
        self._captured, self._abandoned = threading.Event(), False
        self._failure: BaseException | None = None

    def notify(self) -> None:
        """Call after each sweep is recorded. Raises if nobody is listening any more."""
        if self._thread.ident is None:
            self._thread.start()
        if isinstance(self._failure, ClosedPipeError):
            raise self._failure

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """Wait for the remaining results; after an interruption, only if all are wanted and while they keep coming."""
        patient = kind is not KeyboardInterrupt
        self._captured.set()
        try:
            while self._thread.is_alive() and (patient or self._keep_all):
                before = self._status.estimated
                self._thread.join(_STALL_S)
                if self._thread.is_alive() and not patient and self._status.estimated == before:
                    break
        finally:
            self._abandon()
        if self._failure and kind is None:
            raise self._failure

    def _abandon(self) -> None:
        self._abandoned = True
        self._worker.kill()
        if self._thread.is_alive():
            if self._keep_all:
                _log.warning("the recording is whole, but not all of it was estimated; run `testbed estimate` on it")
            self._thread.join(1.0)
        if self._thread.is_alive():  # it is blocked on a pipe that nobody reads, and Python's own exit would be too
            os._exit(INTERRUPTED)
        self._worker.close()

    def _run(self, path: Path) -> None:
        try:
            with Recording(path) as recording:
                sweeps = recording.follow(lambda _: not self._captured.wait(_GATHER_S))
                for result in self._estimation.in_turn(self._recent(sweeps), self._worker):
                    self._deliver(result)
        except BaseException as error:
            if not self._abandoned:
                self._failure = error
                if not self._captured.is_set() and not isinstance(error, ClosedPipeError):
                    _log.warning("estimation has stopped, but the capture goes on: %s", error)

    def _recent(self, sweeps: Iterator[Sweep]) -> Iterator[Sweep]:
        costs_s = [0.0, 0.0]  # of the last two, since the first includes the worker's start
        for seen, sweep in enumerate(sweeps, 1):
            if self._abandoned:
                return
            if not self._keep_all and (self._status.recorded - seen) * min(costs_s) > _MAX_LAG_S:
                self._status.skipped += 1
                continue
            started_s = time.perf_counter()
            yield sweep
            costs_s = [costs_s[1], time.perf_counter() - started_s]
