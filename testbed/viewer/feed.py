"""Follows a recording in a thread of its own, and keeps a bounded number of its sweeps with their estimates."""

import math
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from calib.calibration import Calibration
from estimator import InputError, RunError
from testbed.pipeline.jobs import Job
from testbed.recording import Recording
from testbed.recording.excerpt import Excerpt, spread
from testbed.results import Result
from testbed.storage.locks import is_locked
from testbed.sweep import Header, Sweep
from testbed.viewer.samples import Samples, samples_of

_MAX_MOMENTS = 1000  # more steps than this do not show on a slider
_MAX_KEPT_VALUES = 2**23
_LIVE_PERIOD_S = 0.05  # between two estimates of a running capture: the page draws no faster
_WATCH_S = 0.2


@dataclass(frozen=True, eq=False)
class Moment:
    """One sweep. It has no result where it could not be estimated, which is when the set-up matters most."""

    sweep: Sweep
    samples: Samples | None
    results: dict[int, Result] = field(default_factory=dict)  # by user


@dataclass(eq=False)
class Run:
    """One pass over a recording. Only the feed's thread changes it, and it replaces `moments` as a whole."""

    header: Header
    calibration: Calibration | None
    live: bool
    moments: tuple[Moment, ...] = ()
    whole: bool = False

    @property
    def room(self) -> int:
        return max(2, min(_MAX_MOMENTS, _MAX_KEPT_VALUES // math.prod(self.header.values_shape)))

    def keep(self, moment: Moment) -> None:
        """A long capture keeps its latest sweeps, and ever fewer of the earlier ones."""
        kept, half = self.moments, self.room // 2
        self.moments = (*kept, moment) if len(kept) <= self.room else (*kept[:half:2], *kept[half:], moment)


def stamp_of(path: Path) -> str:
    """Changes whenever the file is written or replaced. Empty where there is none."""
    try:
        status = path.stat()
    except OSError:
        return ""
    return f"{status.st_ino}-{status.st_mtime_ns}"


class Feed:
    """While a capture runs, only its latest sweep is estimated. Once it ends, the whole of it is, for the slider."""

    def __init__(self, path: Path | str, job: Job, passed_over: str = "") -> None:
        """A file with the stamp `passed_over` is about to be replaced, and is not read."""
        self.path, self._job, self._seen = Path(path), job, passed_over
        self.run: Run | None = None
        self.problem = ""
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join(2.0)

    def _watch(self) -> None:
        while not self._stopped.is_set():
            if (stamp := stamp_of(self.path)) not in ("", self._seen):
                try:
                    self._seen = stamp
                    self._read()
                except (InputError, RunError, OSError) as error:
                    self.problem = str(error)
            self._stopped.wait(_WATCH_S)

    def _read(self) -> None:
        with Recording(self.path) as recording:
            estimation, files = self._job.estimation(recording.header), recording.paths()
            run = Run(recording.header, estimation.calibration, live=is_locked(files[0]) or is_locked(files[-1]))
            self.problem = ""
            if run.live:
                self._seen = ""  # so that it is read again when it has ended
            if run.live or self.run is None:
                self.run = run
            sweeps = self._latest(recording) if run.live else spread(Excerpt.of(self.path), run.room, self._job.pool)
            current: list[Moment] = []
            noted = self._noted(run, sweeps, current)
            try:
                for result in estimation.in_turn(noted):
                    current[-1].results[result.user] = result
            except InputError as refusal:  # of the method; the set-up can still be shown
                self.problem = str(refusal)
                for _ in noted:
                    pass
            if current:
                run.keep(current[0])
            run.whole = not run.live
            self.run = run

    def _noted(self, run: Run, sweeps: Iterator[Sweep], current: list[Moment]) -> Iterator[Sweep]:
        """A sweep is kept once the next is asked for, as all its results are then in. A pool's last stands for it."""
        for number, sweep in enumerate(sweeps, 1):
            if self._stopped.is_set():
                return
            current[:] = [Moment(replace(sweep, raw=None), samples_of(sweep, run.header))]
            yield current[0].sweep
            if self._job.pool and number % self._job.pool == 0:
                run.keep(current.pop())

    def _latest(self, recording: Recording) -> Iterator[Sweep]:
        """The newest sweep, or the newest pool, whenever the page is due for another."""
        size = self._job.pool or sys.maxsize
        newest, taken = len(recording), 0
        for number, sweep in enumerate(recording.follow(self._goes_on), 1):
            if taken % size or number + len(recording.damaged) + size > newest:
                due_s, taken = time.perf_counter() + _LIVE_PERIOD_S, taken + 1
                yield sweep
                if taken % size == 0:
                    self._stopped.wait(due_s - time.perf_counter())
                    newest = len(recording)

    def _goes_on(self, path: Path) -> bool:
        return not self._stopped.wait(_LIVE_PERIOD_S / 2) and is_locked(path)
