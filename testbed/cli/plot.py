"""`testbed plot`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from estimator import Options
from testbed.cli import options as flags
from testbed.views.console import printable, stderr

EXAMPLE = "testbed plot room.h5 --output room.pdf"


def command(
    recording: Annotated[Path, Argument(metavar="REC.h5", help="A recording, from `capture` or `import`.")],
    output: Annotated[Path, Option(metavar="FILE", help="The figure to write: .png, .pdf or .svg.")],
    sweep: Annotated[int | None, Option(metavar="N", min=0, help="The sweep to show; by default the last.")] = None,
    method: flags.MethodName = "joint",
    calibration: flags.CalibrationFile = None,
    no_calibration: flags.NoCalibration = False,
    independent: flags.Independent = False,
    min_range_m: flags.MinRangeM = None,
    false_alarm_rate: flags.FalseAlarmRate = Options.false_alarm_rate,
    max_paths: flags.MaxPaths = Options.max_paths,
    force: flags.Force = False,
    quiet: flags.Quiet = False,
) -> None:
    """Draw one sweep's angle spectrum, scene and phases, and each path over time."""
    from testbed.pipeline.jobs import Job
    from testbed.plots.overview import overview_figure, results_to_draw
    from testbed.plots.saving import check_figure_name, save_figure
    from testbed.recording import Recording
    from testbed.storage.files import check_output

    job = Job(method, Options(independent, min_range_m, false_alarm_rate, max_paths), calibration, no_calibration)
    with Recording(recording) as source:
        check_output(output, force=force, inputs=[*source.paths(), *filter(None, [calibration])])
        check_figure_name(output)
        history, shown = results_to_draw(source, job.estimation(source.header), sweep)
    save_figure(overview_figure(history, shown, recording.name), output)
    if not quiet:
        stderr.print(printable(f"Wrote {output}"))
