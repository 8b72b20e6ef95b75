"""The two main jobs from end to end: estimate a recording, and capture one."""

import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from estimator import InputError, Options
from estimator.methods import check_method
from testbed.calibrating import calibration_for, load_calibration
from testbed.pipeline.estimating import Estimation
from testbed.pipeline.outputs import Outputs
from testbed.pipeline.reporting import Reporter
from testbed.pipeline.sideline import Sideline
from testbed.pipeline.stopping import stop_if_asked
from testbed.recording import Recorder, Recording
from testbed.recording.writer import check_names
from testbed.storage.locks import is_locked
from testbed.sweep import Header, Source
from testbed.views.status import Status

_APPEARS_WITHIN_S = 5.0  # a recording appears with its first sweep, so `--follow` may well be first


@dataclass(frozen=True)
class Job:
    """What the user asked of the estimation."""

    method: str
    options: Options
    calibration: Path | None
    no_calibration: bool
    outputs: Outputs = field(default_factory=Outputs)
    force: bool = False
    quiet: bool = False

    def __post_init__(self) -> None:
        check_method(self.method)
        if self.calibration and self.no_calibration:
            raise InputError("--calibration and --no-calibration contradict each other; give one")

    def check_outputs(self, other_files: Sequence[Path]) -> None:
        self.outputs.check(self.force, [*other_files, *filter(None, [self.calibration])])

    def estimation(self, header: Header) -> Estimation:
        calibration = None if self.no_calibration else calibration_for(header, self.calibration)
        return Estimation(header, self.method, self.options, calibration)


@dataclass(frozen=True)
class Capture:
    """What the user asked of the recording."""

    path: Path
    sweeps: int  # 0 until stopped
    sweeps_per_file: int
    estimate: bool
    inputs: Sequence[Path] = ()  # the files that the source reads


def run_estimate(path: Path, job: Job, *, follow: bool = False) -> None:
    deadline_s = time.monotonic() + _APPEARS_WITHIN_S
    while follow and not path.exists() and time.monotonic() < deadline_s:
        time.sleep(0.05)
    with Recording(path) as recording:
        files = recording.paths()
        job.check_outputs(files)
        estimation, follow = job.estimation(recording.header), follow and (is_locked(files[0]) or is_locked(files[-1]))
        status = Status(
            path, recording.header, estimation.calibration, 0 if follow else len(recording), capturing=False
        )
        reporter = Reporter(status, job.outputs, quiet=job.quiet)
        results = estimation.in_turn(recording.follow()) if follow else estimation.of_all(recording, status.total)
        with reporter.running(lambda: estimation.passed_over + len(recording.damaged)), closing(results):
            for result in results:
                status.part = recording.reading
                reporter.deliver(result)
                stop_if_asked()
    if not status.estimated:
        raise InputError(f"{path} holds no sweep that can be estimated")


def run_capture(opening: AbstractContextManager[Source], capture: Capture, job: Job) -> None:
    """Every file is checked before the radio is opened, and the radio is closed before estimation catches up."""
    if job.outputs.paths and not capture.estimate:
        raise InputError("--json, --csv and --channel hold estimates, so they do not go with --no-estimate")
    check_names(capture.path, force=job.force, inputs=[*capture.inputs, *filter(None, [job.calibration])])
    job.check_outputs([capture.path, *capture.inputs])
    if job.calibration:
        load_calibration(job.calibration)
    stop_if_asked()
    with ExitStack() as afterwards, opening as source:
        header = replace(source.header, calibration=job.calibration.read_bytes()) if job.calibration else source.header
        estimation = job.estimation(header)
        status = Status(capture.path, header, estimation.calibration, capture.sweeps, capturing=True)
        reporter = Reporter(status, job.outputs, quiet=job.quiet)
        recorder = Recorder(
            capture.path, header, capture.sweeps, sweeps_per_file=capture.sweeps_per_file, force=job.force
        )
        afterwards.enter_context(reporter.running(lambda: estimation.passed_over, with_paths=capture.estimate))
        afterwards.enter_context(recorder)  # it shrinks its file last, once the estimation has let go of it
        sideline = None
        if capture.estimate:
            sideline = afterwards.enter_context(Sideline(estimation, status, reporter.deliver, reporter.keeps_all))
        try:
            for sweep in source:
                recorder.append(sweep)
                status.note_recorded(sweep, recorder.path)
                if sideline:
                    sideline.notify()
                stop_if_asked()
        finally:
            recorder.stop()
    if not status.recorded:
        raise InputError("the source holds no whole sweep, so nothing was recorded")
