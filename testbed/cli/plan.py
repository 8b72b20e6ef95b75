"""`testbed plan`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from estimator import InputError
from testbed.cli.options import Force, Quiet, RigName, Seed
from testbed.cli.progress import print_table, progress
from testbed.quantities import parse_quantity, parse_range
from testbed.views.console import printable, stderr, stdout

EXAMPLE = "testbed plan planned.toml --rig xl-28ghz --count 201"
_Span = tuple[str, str] | None


def command(
    output: Annotated[Path, Argument(metavar="OUT.toml", help="The rig file to write. Its figure goes to OUT.png.")],
    count: Annotated[int, Option(metavar="N", min=2, help="How many antennas to choose.")],
    rig: RigName = None,
    elevation_deg: Annotated[_Span, Option(metavar="LO HI", help="Where sources may be; by default -35 35.")] = None,
    azimuth_deg: Annotated[_Span, Option(metavar="LO HI", help="By default 40 140; 90 is broadside.")] = None,
    range_m: Annotated[_Span, Option(metavar="LO HI", help="By default all that are searched; inf is far.")] = None,
    like: Annotated[Path | None, Option(metavar="REC.h5", help="Plan for this recording's paths instead.")] = None,
    seed: Seed = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Choose the antennas with which the whole array's channel is rebuilt best, and write them as a rig."""
    from testbed.planning.choosing import ROUNDS
    from testbed.planning.figure import plan_figure
    from testbed.planning.outlook import table_of
    from testbed.planning.planner import make_plan, region_for
    from testbed.planning.rig_file import rig_to_plan
    from testbed.planning.scenes import Recorded
    from testbed.plots.saving import save_figure
    from testbed.storage.files import check_output, replacing

    given = rig_to_plan(rig)
    if output.suffix.lower() != ".toml":
        raise InputError(f"{output}: a rig file's name must end in .toml")
    if like and (elevation_deg or azimuth_deg or range_m):
        raise InputError("--like takes the paths from a recording, so it does not go with a region; give one of them")
    for file in (output, picture := output.with_suffix(".png")):
        check_output(file, force=force, inputs=[Path(each) for each in (rig, like) if each])

    def span(typed: _Span, unit: str, name: str) -> tuple[float, float] | None:
        return typed and (
            _number(typed[0], unit, given.carrier_hz, name),
            _number(typed[1], unit, given.carrier_hz, name),
        )

    angles = span(elevation_deg, "deg", "--elevation-deg"), span(azimuth_deg, "deg", "--azimuth-deg")
    scenes = Recorded.of(like) if like else region_for(given, *angles, span(range_m, "m", "--range-m"))
    with progress("plan", ROUNDS, "rounds", quiet) as on_round:
        plan = make_plan(given, count, scenes, str(output), seed or 0, on_round)
    title = f"{count} of {given.geometry.size} antennas at {given.tables.simulation.snr_db:g} dB SNR, for {scenes}"
    with replacing(output) as scratch:
        scratch.write_text(plan.rig.text, "utf-8")
    save_figure(plan_figure(plan.outlooks, given.geometry, printable(title)), picture)
    if not quiet:
        stdout.print(printable(title))
        print_table(table_of(plan.outlooks))
        stderr.print(printable(f"Wrote {output} and {picture}. Next: testbed capture --rig {output}"))


def _number(typed: str, unit: str, carrier_hz: float, name: str) -> float:
    return parse_range(typed, carrier_hz, name) if unit == "m" else parse_quantity(typed, unit, name=name)
