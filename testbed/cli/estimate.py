"""`testbed estimate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from testbed.cli import options as flags

EXAMPLE = "testbed estimate room.h5 --calibration cal.h5 --json paths.jsonl"


def command(
    recordings: Annotated[list[Path], Argument(metavar="REC.h5...", help="Recordings, from `capture` or `import`.")],
    *,
    sweeps: flags.Sweeps = None,
    follow: Annotated[bool, Option("--follow", help="Keep up with a capture that is still running.")] = False,
    scheduler: flags.Scheduler = None,
    estimating: flags.Estimating,
    delivering: flags.Delivering,
) -> None:
    """Find each sweep's paths: direction, range, delay and gain.

    Several recordings are estimated one after another into the same files, where `source` names each line's.
    """
    from testbed.pipeline.campaign import run_estimate

    job, delivery = estimating.job(), delivering.delivery()
    run_estimate(recordings, job, delivery, sweeps or slice(None), follow=follow, scheduler=scheduler)
