"""Flags that several commands share. A dataclass is a group of flags, and its docstring their heading in `--help`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Option

from estimator import InputError, Options
from estimator.methods import METHODS
from testbed.pipeline.choices import parse_slice
from testbed.quantities import parse_quantity, unit_of

if TYPE_CHECKING:
    from testbed.pipeline.jobs import Delivery, Job


def quantity(flag: str, metavar: str, help: str) -> Any:
    """A flag that ends in its unit, and also takes another: 2.45GHz, 60 mm, 0.3rad."""
    unit = unit_of(flag) or ""
    return _parsed(flag, lambda typed: parse_quantity(typed, unit, name=flag), metavar, help)


def _parsed(flag: str, parse: Callable[[str], object], metavar: str, help: str) -> Any:
    def parser(typed: str) -> object:
        try:
            return parse(typed)
        except InputError as error:  # Typer would put words of its own before a ValueError's
            raise BadParameter(str(error).replace(flag, "it", 1)) from None

    return Option(flag, parser=parser, metavar=metavar, help=help)


Force = Annotated[bool, Option("--force", help="Replace an output file that exists.")]
Quiet = Annotated[bool, Option("--quiet", help="Show no tables and no progress.")]
RigName = Annotated[
    str | None,
    Option(
        "--rig", metavar="PRESET|FILE.toml", help="A rig file, or a preset such as pluto-4x4. The default is xl-28ghz."
    ),
]
Seed = Annotated[
    int | None, Option(metavar="N", min=0, max=2**63 - 1, show_default=False, help="Makes the run repeatable.")
]
Uri = Annotated[
    str | None, Option("--uri", metavar="URI", help="The radio's address: ip:192.168.2.1, or driver=uhd for soapy.")
]
ElevationDeg = Annotated[float | None, quantity("--elevation-deg", "DEG", "The source's known elevation, -90 to 90.")]
AzimuthDeg = Annotated[float | None, quantity("--azimuth-deg", "DEG", "The source's known azimuth; 90 is broadside.")]
# A length stays text until the carrier is known, as it may be in wavelengths.
RangeM = Annotated[str | None, Option(metavar="R", help="The source's known range; leave it out for the far field.")]

CalibrationFile = Annotated[
    Path | None,
    Option("--calibration", metavar="CAL.h5", help="Apply this calibration, rather than a stored one."),
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")]
Sweeps = Annotated[
    slice | None,
    _parsed(
        "--sweeps",
        parse_slice,
        metavar="N|START:STOP:STEP",
        help="Only the first N sweeps, or a slice of them as in Python: 100:200, ::10, or -50: for the last 50.",
    ),
]


@dataclass(frozen=True)
class Estimating:
    """Estimation"""

    method: Annotated[
        str, Option(metavar="NAME", help=f"joint, or one of the paper's or a baseline: {', '.join([*METHODS][1:])}.")
    ] = "joint"
    calibration: CalibrationFile = None
    no_calibration: Annotated[
        bool, Option("--no-calibration", help="Ignore the calibration stored in the recording.")
    ] = False
    independent: Annotated[
        bool, Option("--independent", help="Treat each sweep as a new scene; else paths are tracked.")
    ] = False
    pool: Annotated[
        int, Option(metavar="N", min=0, help="Fit each N sweeps as one still scene; 0 fits them all as one.")
    ] = 1
    exclude: Annotated[
        str, Option(metavar="3,17,40-47", help="Leave out these antennas. On a grid, a number is row * cols + col.")
    ] = ""
    min_range_m: Annotated[
        str | None, Option(metavar="R", help="The nearest range to search; the aperture sets a default.")
    ] = None
    false_alarm_rate: Annotated[
        float, Option(metavar="P", help="The share of sweeps in which noise may pass for a path.")
    ] = Options.false_alarm_rate
    max_paths: Annotated[int, Option(metavar="N", help="Find no more paths than this.")] = Options.max_paths
    window: Annotated[
        int | None, Option(metavar="N", help="For correlation and ms-music: use only the latest N sweeps.")
    ] = None
    published_stop: Annotated[
        bool, Option("--published-stop", help="For the paper's methods: use its own stopping rule.")
    ] = False

    def job(self) -> "Job":
        from testbed.pipeline.jobs import Job

        return Job.from_flags(**vars(self))


@dataclass(frozen=True)
class Delivering:
    """Output"""

    json: Annotated[
        Path | None, Option("--json", metavar="FILE|-", help="Write one JSON line for each sweep and user.")
    ] = None
    csv: Annotated[Path | None, Option("--csv", metavar="FILE|-", help="Write one CSV line for each path.")] = None
    channel: Annotated[
        Path | None,
        Option("--channel", metavar="FILE", help="Write every antenna's rebuilt channel, as .npy, .npz or .mat."),
    ] = None
    force: Force = False
    quiet: Quiet = False

    def delivery(self) -> "Delivery":
        from testbed.pipeline.jobs import Delivery
        from testbed.pipeline.outputs import Outputs

        return Delivery(Outputs(self.json, self.csv, self.channel), self.force, self.quiet)
