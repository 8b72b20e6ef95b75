"""Flags that several commands share."""

from typing import Annotated

from typer import Option

Force = Annotated[bool, Option("--force", help="Replace an output file that exists.")]
Quiet = Annotated[bool, Option("--quiet", help="Show no tables and no progress.")]
RigName = Annotated[
    str | None,
    Option("--rig", metavar="PRESET|FILE.toml", help="A rig file, or xl-28ghz (default), pluto-4x4 or fmcomms5-8x16."),
]
Seed = Annotated[int | None, Option(min=0, max=2**63 - 1, show_default=False, help="Makes the run repeatable.")]
Uri = Annotated[str | None, Option(help="The radio's libiio address, such as ip:192.168.2.1.")]
ElevationDeg = Annotated[float | None, Option(help="The source's known elevation, -90 to 90.")]
AzimuthDeg = Annotated[float | None, Option(help="The source's known azimuth, 0 to 180; 90 is broadside.")]
RangeM = Annotated[float | None, Option(help="The source's known range; leave it out for the far field.")]
