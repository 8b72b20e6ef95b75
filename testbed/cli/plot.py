"""`testbed plot`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from testbed.cli import options as flags
from testbed.views.console import printable, stderr

EXAMPLE = "testbed plot room.h5 --output room.pdf"


def command(
    recording: Annotated[Path, Argument(metavar="REC.h5", help="A recording, from `capture` or `import`.")],
    output: Annotated[Path, Option(metavar="FILE", help="The figure to write: .png, .pdf or .svg.")],
    sweep: Annotated[int | None, Option(metavar="N", min=0, help="The sweep to show; by default the last.")] = None,
    user: Annotated[int | None, Option(metavar="N", min=0, help="The user to show; by default the first.")] = None,
    sweeps: flags.Sweeps = None,
    force: flags.Force = False,
    quiet: flags.Quiet = False,
    *,
    estimating: flags.Estimating,
) -> None:
    """Draw one sweep's angle spectrum, scene and phases, and each path over time."""
    from testbed.plots.overview import figure_of
    from testbed.plots.saving import check_figure_name, save_figure
    from testbed.recording import Excerpt
    from testbed.storage.files import check_output

    job, source = estimating.job(), Excerpt.of(recording, sweeps or slice(None))
    check_output(output, force=force, inputs=[*source.files, *job.inputs])
    check_figure_name(output)
    save_figure(figure_of(source, job.estimation(source.header), sweep, user), output)
    if not quiet:
        stderr.print(printable(f"Wrote {output}"))
