"""`testbed export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from estimator import InputError
from testbed.cli.options import CalibrationFile, Force, Quiet, Sweeps
from testbed.views.console import printable, stderr

EXAMPLE = "testbed export first.h5 first.mat"


def command(
    recording: Annotated[Path, Argument(metavar="REC.h5", help="The recording to read.")],
    output: Annotated[Path, Argument(metavar="OUT", help="Its suffix picks the format: .npz .mat .csv .sigmf-meta")],
    calibration: CalibrationFile = None,
    calibrated: Annotated[bool, Option("--calibrated", help="Apply the calibration stored in the recording.")] = False,
    sweeps: Sweeps = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Write a recording's snapshots for another program.

    The values are as recorded, unless a calibration is asked for. An antenna that was not measured, or was flagged, is
    NaN; in a CSV it has no line. Each format imports back with no flags: a CSV's carrier and array go into
    OUT.csv.json beside it.
    """
    from testbed.calibrating import calibration_for
    from testbed.formats.calibrated import Calibrated
    from testbed.formats.registry import write_sweeps
    from testbed.recording import Excerpt
    from testbed.sweep import Source

    chosen = Excerpt.of(recording, sweeps or slice(None))
    source: Source = chosen
    if calibrated or calibration:
        if (gains := calibration_for(chosen.header, calibration)) is None:
            raise InputError(f"{recording} holds no calibration; name one with --calibration CAL.h5")
        source = Calibrated(source, gains)
    written = write_sweeps(output, source, force=force, inputs=[*chosen.files, *filter(None, [calibration])])
    if not quiet:
        stderr.print(printable(f"Wrote {' and '.join(map(str, written))}"))
