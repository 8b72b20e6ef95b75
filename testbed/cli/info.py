"""`testbed info`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from testbed.views.console import stdout

EXAMPLE = "testbed info room.h5"


def command(file: Annotated[Path, Argument(metavar="FILE.h5", help="A recording or a calibration.")]) -> None:
    """Summarise a recording or a calibration, and check every sweep's checksum."""
    from testbed.pipeline.describing import describe_file
    from testbed.views.rows import print_rows

    print_rows(stdout, describe_file(file))
