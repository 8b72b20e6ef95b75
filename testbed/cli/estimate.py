"""`testbed estimate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from estimator import Options
from testbed.cli import options as flags

EXAMPLE = "testbed estimate room.h5 --calibration cal.h5 --json paths.jsonl"


def command(
    recording: Annotated[Path, Argument(metavar="REC.h5", help="A recording, from `capture` or `import`.")],
    method: flags.MethodName = "joint",
    calibration: flags.CalibrationFile = None,
    no_calibration: flags.NoCalibration = False,
    independent: flags.Independent = False,
    min_range_m: flags.MinRangeM = None,
    false_alarm_rate: flags.FalseAlarmRate = Options.false_alarm_rate,
    max_paths: flags.MaxPaths = Options.max_paths,
    window: flags.Window = None,
    published_stop: flags.PublishedStop = False,
    json: flags.JsonFile = None,
    csv: flags.CsvFile = None,
    channel: flags.ChannelFile = None,
    follow: Annotated[bool, Option("--follow", help="Keep up with a capture that is still running.")] = False,
    force: flags.Force = False,
    quiet: flags.Quiet = False,
) -> None:
    """Find each sweep's paths: elevation, azimuth, range and gain."""
    from testbed.pipeline.jobs import Job, run_estimate
    from testbed.pipeline.outputs import Outputs

    options = Options(independent, min_range_m, false_alarm_rate, max_paths, window, published_stop)
    job = Job(method, options, calibration, no_calibration, Outputs(json, csv, channel), force, quiet)
    run_estimate(recording, job, follow=follow)
