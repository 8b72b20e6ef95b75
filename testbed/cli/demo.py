"""`testbed demo`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from testbed.cli.options import Force, Seed
from testbed.views.console import stdout

EXAMPLE = "testbed demo --output demo"


def command(
    output: Annotated[Path | None, Option(metavar="FOLDER", help="Keep the recordings and the calibration.")] = None,
    seed: Seed = None,
    force: Force = False,
) -> None:
    """Capture, calibrate and estimate on the simulator: a wrong answer, then the right one."""
    from tempfile import TemporaryDirectory

    from testbed.pipeline.demo import run_demo

    if output is not None:
        output.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix="testbed-demo-") as scratch:
        run_demo(stdout, output or Path(scratch), seed or 0, force)
