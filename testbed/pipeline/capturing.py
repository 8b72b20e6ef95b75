"""`testbed capture` from end to end: record a source, and estimate it meanwhile."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from estimator import InputError
from testbed.calibrating import load_calibration
from testbed.pipeline.jobs import Delivery, Job
from testbed.pipeline.reporting import Reporter
from testbed.pipeline.sideline import Sideline
from testbed.pipeline.stopping import stop_if_asked
from testbed.recording import Recorder
from testbed.recording.writer import check_names
from testbed.results.records import source_name
from testbed.sweep import Source
from testbed.views.status import Status


@dataclass(frozen=True)
class Capture:
    """What the user asked of the recording."""

    path: Path
    sweeps: int  # 0 until stopped
    sweeps_per_file: int
    estimate: bool
    inputs: Sequence[Path] = ()  # the files that the source reads
    note: str = ""


def check_capture(capture: Capture, job: Job, delivery: Delivery) -> None:
    """Look at every file, before the radio is opened."""
    if delivery.outputs.paths and not capture.estimate:
        raise InputError("--json, --csv and --channel hold estimates, so they do not go with --no-estimate")
    check_names(capture.path, force=delivery.force, inputs=[*capture.inputs, *job.inputs])
    delivery.check([capture.path, *capture.inputs, *job.inputs])
    if job.calibration:
        load_calibration(job.calibration)


def run_capture(opening: AbstractContextManager[Source], capture: Capture, job: Job, delivery: Delivery) -> None:
    """The radio is closed before estimation catches up."""
    stop_if_asked()
    with ExitStack() as afterwards, opening as source:
        header = replace(source.header, note=capture.note or source.header.note)
        if job.calibration:
            header = replace(header, calibration=job.calibration.read_bytes())
        estimation = job.estimation(header, source_name(capture.path))
        delivery.outputs.check_channels(estimation.count_results(capture.sweeps), {header.channel_shape})
        status = Status(capture.path, header, estimation.calibration, capture.sweeps, capturing=True)
        reporter = Reporter(status, delivery, estimation)
        recorder = Recorder(
            capture.path, header, capture.sweeps, sweeps_per_file=capture.sweeps_per_file, force=delivery.force
        )
        afterwards.enter_context(delivery.outputs)
        afterwards.enter_context(reporter.running(with_paths=capture.estimate))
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
            status.recorded = recorder.count  # one more, where Ctrl-C came while a sweep was being written
    if not status.recorded:
        raise InputError("the source holds no whole sweep, so nothing was recorded")
