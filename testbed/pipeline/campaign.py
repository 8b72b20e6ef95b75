"""`testbed estimate` from end to end, for one recording or many. A bad file does not stop the others."""

import logging
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from calib.sightings import name_some
from estimator import InputError
from testbed.calibrating import load_calibration
from testbed.pipeline.jobs import Delivery, Job
from testbed.pipeline.reporting import Reporter
from testbed.pipeline.runs import Run, estimate_runs
from testbed.pipeline.stopping import stop_if_asked
from testbed.recording import Excerpt
from testbed.results import Result
from testbed.results.records import source_name
from testbed.views.status import Status

_log = logging.getLogger(__name__)
_APPEARS_WITHIN_S = 5.0  # a recording appears with its first sweep, so `--follow` may well be first


def run_estimate(
    paths: Sequence[Path],
    job: Job,
    delivery: Delivery,
    chosen: slice = slice(None),
    *,
    follow: bool = False,
    scheduler: str | None = None,
) -> None:
    """Every recording is opened and every output checked before the first sweep is estimated."""
    if follow:
        _await_capture(paths, scheduler)
    if job.calibration:
        load_calibration(job.calibration)
    failures = _Failures(len(paths))
    runs = _runs_of(paths, job, chosen, follow, failures)
    delivery.check([*paths, *(file for run in runs for file in run.sweeps.files), *job.inputs])
    if runs:
        lines = sum(run.estimation.count_results(len(run.sweeps)) for run in runs)
        delivery.outputs.check_channels(lines, {run.sweeps.header.channel_shape for run in runs})
    with delivery.outputs, closing(estimate_runs(runs, scheduler)) as estimated:
        for run, results in estimated:
            with failures.noting(run.sweeps.path):
                _report(run, results, delivery, is_one_of_many=len(paths) > 1)
    failures.raise_any()


class _Failures:
    """Of several recordings, each bad one is named when it is met, and the command fails once the rest are done."""

    def __init__(self, recordings: int) -> None:
        self._recordings = recordings
        self._names: list[str] = []

    @contextmanager
    def noting(self, path: Path) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if self._recordings == 1:
                raise
            _log.error("%s%s", f"{path}: " * (str(path) not in str(error)), error)
            self._names.append(str(path))

    def raise_any(self) -> None:
        if names := self._names:
            raise InputError(f"{len(names):,} of {self._recordings:,} recordings failed: {name_some(names)}")


def _await_capture(paths: Sequence[Path], scheduler: str | None) -> None:
    if len(paths) > 1 or scheduler:
        raise InputError("--follow keeps up with one capture on this computer; name one recording and no --scheduler")
    deadline_s = time.monotonic() + _APPEARS_WITHIN_S
    while not paths[0].exists() and time.monotonic() < deadline_s:
        time.sleep(0.05)


def _runs_of(paths: Sequence[Path], job: Job, chosen: slice, follow: bool, failures: _Failures) -> list[Run]:
    """A pattern such as *.h5 also names a recording's later parts, which are read with its first, and only there."""
    names = Counter(path.name for path in dict.fromkeys(paths))
    runs: dict[Path, Run] = {}
    for path in paths:
        with failures.noting(path):
            sweeps = Excerpt.of(path, chosen, follow=follow)
            estimation = job.estimation(sweeps.header, source_name(path, whole=names[path.name] > 1))
            runs.setdefault(path.resolve(), Run(sweeps, estimation))
        stop_if_asked()
    later_parts = {file.resolve() for run in runs.values() for file in run.sweeps.files[1:]}
    return [run for path, run in runs.items() if path not in later_parts]


def _report(run: Run, results: Iterator[Result], delivery: Delivery, *, is_one_of_many: bool) -> None:
    sweeps, estimation = run.sweeps, run.estimation
    total = 0 if sweeps.follows else len(sweeps)
    status = Status(sweeps.path, sweeps.header, estimation.calibration, total, False, is_one_of_many, sweeps.damaged)
    reporter = Reporter(status, delivery, estimation)
    with reporter.running():
        for result in results:
            status.part = sweeps.reading
            reporter.deliver(result)
            stop_if_asked()
    if not status.estimated:
        raise InputError(f"{sweeps.path} holds no sweep that can be estimated")
