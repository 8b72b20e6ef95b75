"""`testbed calibrate`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from estimator import InputError
from testbed.cli.import_ import FirstIndex, Names, Parameter, Shape, SpacingM
from testbed.cli.options import Force, Quiet, quantity
from testbed.quantities import parse_range
from testbed.views.console import printable, stderr, stdout

EXAMPLE = "testbed calibrate left.h5 ahead.h5 right.h5 up.h5 --output cal.h5 --plot cal.png"


def command(
    inputs: Annotated[
        list[Path],
        Argument(metavar="REC.h5...", help="Recordings of a source at known places; Touchstone files or folders."),
    ],
    output: Annotated[Path, Option(metavar="CAL.h5", help="The calibration to write.")],
    elevation_deg: Annotated[list[float] | None, quantity("--elevation-deg", "DEG", "The source's elevation.")] = None,
    azimuth_deg: Annotated[
        list[float] | None, quantity("--azimuth-deg", "DEG", "Its azimuth; 90 is broadside.")
    ] = None,
    range_m: Annotated[list[str] | None, Option(metavar="R", help="Its range; without it, the far field.")] = None,
    model: Annotated[
        Literal["auto", "gains", "coupling", "patterns"],
        Option(help="What to solve for; auto takes the richest that wins on held-out places."),
    ] = "auto",
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw what was found.")] = None,
    base: Annotated[Path | None, Option(metavar="CAL.h5", help="An earlier calibration to compose with.")] = None,
    carrier_hz: Annotated[
        float | None,
        quantity("--carrier-hz", "F", "Use only this carrier's sweeps; interpolate Touchstone files to it."),
    ] = None,
    rig: Annotated[
        str | None, Option(metavar="PRESET|FILE.toml", help="Touchstone: the rig that gives the array and carrier.")
    ] = None,
    shape: Shape = None,
    spacing_m: SpacingM = None,
    names: Names = None,
    first_index: FirstIndex = None,
    parameter: Parameter = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Measure the array's gains, cables, coupling and patterns, for --calibration to take out.

    Over the air: give recordings of a source at one or many known places. The place is the one stored by `capture` or
    `import`, unless the flags give it: once for all recordings, or once for each. Four or more places let echoes be
    removed. Coupling and patterns need six or more, and are best from dozens.

    Conducted: give a folder with each port's transmission, named by antenna as r0_c3.s2p or port12.s2p. Given together
    with recordings, or with --base, the parts are composed into one calibration.
    """
    from testbed.calibrating import save_calibration, summary_rows
    from testbed.calibrating.inputs import StatedPlaces, calibration_from
    from testbed.formats.hints import Hints
    from testbed.plots.saving import check_figure_name, save_figure
    from testbed.storage.files import check_output
    from testbed.views.rows import print_rows

    read = [*inputs, *(Path(each) for each in (base, rig) if each)]
    check_output(output, force=force, inputs=read)
    if plot is not None:
        check_figure_name(plot)
        if plot.resolve() == output.resolve():
            raise InputError(f"--plot and --output both name {plot}; choose two names")
        check_output(plot, force=force, inputs=read)
    hints = Hints(carrier_hz, spacing_m, shape, first_index=first_index, names=names, parameter=parameter)
    ranges_m = _ranges_m(range_m, carrier_hz, inputs) if range_m else None
    places = StatedPlaces((elevation_deg, azimuth_deg, ranges_m))
    calibration = calibration_from(inputs, places, hints, rig=rig, base=base, model=model)
    save_calibration(output, calibration)
    if plot is not None:
        from testbed.plots.calibration import calibration_figure

        save_figure(calibration_figure(calibration), plot)
    if not quiet:
        print_rows(stdout, summary_rows(calibration))
        stderr.print(printable(f"Wrote {output}; use it with --calibration {output}"))


def _ranges_m(typed: list[str], carrier_hz: float | None, inputs: list[Path]) -> list[float]:
    """Wavelengths are those of --carrier-hz, or else of the first recording."""
    from testbed.formats.touchstone import is_touchstone
    from testbed.recording import Recording

    if carrier_hz is None and (first := next((each for each in inputs if not is_touchstone(each)), None)):
        with Recording(first) as recording:
            carrier_hz = recording.header.carrier_hz
    return [parse_range(each, carrier_hz) for each in typed]
