"""`testbed export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from testbed.cli.options import Force, Quiet
from testbed.views.console import printable, stderr

EXAMPLE = "testbed export first.h5 first.mat"


def command(
    recording: Annotated[Path, Argument(metavar="REC.h5", help="The recording to read.")],
    output: Annotated[Path, Argument(metavar="OUT", help="Its suffix picks the format: .npz .mat .csv .sigmf-meta")],
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Write a recording's snapshots for another program.

    The values are uncalibrated, as recorded. An antenna that was not measured, or was flagged, is NaN; in a CSV it has
    no line. Each format imports back with no flags: a CSV's carrier and array go into OUT.csv.json beside it.
    """
    from testbed.formats.registry import write_sweeps
    from testbed.recording import Recording

    with Recording(recording) as source:
        written = write_sweeps(output, source, force=force, inputs=source.paths())
    if not quiet:
        stderr.print(printable(f"Wrote {' and '.join(map(str, written))}"))
