"""The path table."""

import cmath
import math
from collections.abc import Sequence

from rich.table import Table

from estimator import ChannelPath

HEADINGS = ("id", "elevation°", "azimuth°", "range m", "power dB", "phase°")
_COLOURS = ("bright_cyan", "bright_yellow", "bright_magenta", "bright_green", "bright_blue", "bright_red")


def colour_of(path: ChannelPath) -> str:
    return _COLOURS[(path.id - 1) % len(_COLOURS)]


def path_cells(path: ChannelPath, sign: str = "±") -> tuple[str, ...]:
    """One cell for each of HEADINGS. A value is followed by its standard deviation, where there is one."""

    def angle(value_rad: float, std_rad: float | None) -> str:
        return _with_error(math.degrees(value_rad), std_rad and math.degrees(std_rad), sign)

    return (
        str(path.id),
        angle(path.elevation_rad, path.elevation_std_rad),
        angle(path.azimuth_rad, path.azimuth_std_rad),
        _with_error(path.range_m, path.range_std_m, sign) if path.range_m < math.inf else "far",
        f"{path.power_db:z.1f}",
        f"{math.degrees(cmath.phase(path.gain)):z.0f}",
    )


def path_table(paths: Sequence[ChannelPath], most: int | None = None) -> Table:
    """At most 54 columns wide. Its columns keep their places as the numbers change."""
    table = Table(box=None, padding=0, header_style="bold")
    for heading, width in zip(HEADINGS, (3, 12, 12, 11, 9, 7), strict=True):
        table.add_column(heading, justify="right", min_width=width, no_wrap=True)
    shown = paths if most is None or len(paths) <= most else paths[: most - 1]
    for path in shown:
        table.add_row(*path_cells(path), style=colour_of(path))
    if len(shown) < len(paths) or not paths:
        table.add_row("", f"+{len(paths) - len(shown)} weaker" if paths else "no path", style="dim")
    return table


def _with_error(value: float, std: float | None, sign: str) -> str:
    """An error bar is rounded up to the last digit shown, never to zero."""
    if std is None:
        return f"{value:z.2f}"
    digits = 2 if std < 0.995 else 1 if std < 9.95 else 0
    return f"{value:z.{digits}f}{sign}{max(std, 0.01):.{digits}f}"
