"""`testbed view`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from estimator import Options
from testbed.cli import options as flags

EXAMPLE = "testbed view room.h5"


def command(
    recording: Annotated[Path, Argument(metavar="REC.h5", help="A recording, finished or still being captured.")],
    port: Annotated[
        int | None, Option(metavar="N", min=0, max=65_535, help="By default 8765, or any free one.")
    ] = None,
    method: flags.MethodName = "joint",
    calibration: flags.CalibrationFile = None,
    no_calibration: flags.NoCalibration = False,
    independent: flags.Independent = False,
    min_range_m: flags.MinRangeM = None,
    false_alarm_rate: flags.FalseAlarmRate = Options.false_alarm_rate,
    max_paths: flags.MaxPaths = Options.max_paths,
) -> None:
    """Show a recording in a browser, live or with a slider.

    The page has the paths, and each antenna's level and phase. It is served to this computer alone, until Ctrl-C.
    """
    from testbed.pipeline.jobs import Job
    from testbed.viewer.launching import view

    job = Job(method, Options(independent, min_range_m, false_alarm_rate, max_paths), calibration, no_calibration)
    view(recording, job, port)
