"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from estimator.methods import METHODS
from testbed.quantities import parse_quantity, unit_of


def quantity(flag: str, metavar: str, help: str) -> Any:
    """A flag that ends in its unit, and also takes another: 2.45GHz, 60 mm, 0.3rad."""
    unit = unit_of(flag) or ""
    return Option(flag, parser=lambda typed: parse_quantity(typed, unit, name=flag), metavar=metavar, help=help)


Force = Annotated[bool, Option("--force", help="Replace an output file that exists.")]
Quiet = Annotated[bool, Option("--quiet", help="Show no tables and no progress.")]
RigName = Annotated[
    str | None,
    Option("--rig", metavar="PRESET|FILE.toml", help="A rig file, or a preset: xl-28ghz (default), pluto-4x4..."),
]
Seed = Annotated[int | None, Option(min=0, max=2**63 - 1, show_default=False, help="Makes the run repeatable.")]
Uri = Annotated[str | None, Option(help="The radio's libiio address, such as ip:192.168.2.1.")]
ElevationDeg = Annotated[float | None, quantity("--elevation-deg", "DEG", "The source's known elevation, -90 to 90.")]
AzimuthDeg = Annotated[
    float | None, quantity("--azimuth-deg", "DEG", "The source's known azimuth, 0 to 180; 90 is broadside.")
]
RangeM = Annotated[
    float | None, quantity("--range-m", "R", "The source's known range; leave it out for the far field.")
]

# What `estimate` takes, and so `capture` too.
MethodName = Annotated[
    str,
    Option(
        "--method", metavar="NAME", help=f"joint, or one of the paper's or a baseline: {', '.join([*METHODS][1:])}."
    ),
]
CalibrationFile = Annotated[
    Path | None, Option("--calibration", metavar="CAL.h5", help="Apply this calibration, rather than a stored one.")
]
NoCalibration = Annotated[bool, Option("--no-calibration", help="Ignore the calibration stored in the recording.")]
Independent = Annotated[bool, Option("--independent", help="Treat each sweep as a new scene; else paths are tracked.")]
MinRangeM = Annotated[
    float | None, quantity("--min-range-m", "R", "The nearest range to search; the aperture sets a default.")
]
FalseAlarmRate = Annotated[float, Option(metavar="P", help="The share of sweeps in which noise may pass for a path.")]
MaxPaths = Annotated[int, Option(metavar="N", help="Find no more paths than this.")]
Window = Annotated[int | None, Option(metavar="N", help="correlation, ms-music: pool only the latest N sweeps.")]
PublishedStop = Annotated[bool, Option("--published-stop", help="The paper's methods: use its own stopping rule.")]
JsonFile = Annotated[Path | None, Option("--json", metavar="FILE|-", help="Write one JSON line for each sweep.")]
CsvFile = Annotated[Path | None, Option("--csv", metavar="FILE|-", help="Write one CSV line for each path.")]
ChannelFile = Annotated[
    Path | None,
    Option("--channel", metavar="FILE", help="Write the channel, [sweeps, rows, cols], as .npy, .npz or .mat."),
]
