"""`testbed view`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from testbed.cli import options as flags

EXAMPLE = "testbed view room.h5"


def command(
    recording: Annotated[Path, Argument(metavar="REC.h5", help="A recording, finished or still being captured.")],
    port: Annotated[
        int | None, Option(metavar="N", min=0, max=65_535, help="By default 8765, or any free one.")
    ] = None,
    *,
    estimating: flags.Estimating,
) -> None:
    """Show a recording in a browser, live or with a slider.

    The page has the paths, and each antenna's level and phase. It is served to this computer alone, until Ctrl-C.
    """
    from testbed.viewer.launching import view

    view(recording, estimating.job(), port)
