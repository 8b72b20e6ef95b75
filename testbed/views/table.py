"""The path table."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from rich.table import Table

from estimator import ChannelPath
from testbed.results import Result
from testbed.sweep import Header


class Column(NamedTuple):
    heading: str
    width: int  # so that columns keep their places as the numbers change


COLUMNS = {
    "user": Column("user", 4),
    "id": Column("id", 3),
    "elevation_deg": Column("elevation°", 12),
    "azimuth_deg": Column("azimuth°", 12),
    "range_m": Column("range m", 11),
    "delay_ns": Column("delay ns", 11),
    "power_db": Column("power dB", 9),
    "phase_deg": Column("phase°", 7),
    "visible": Column("visible", 8),
}
_SHORT_POWER = Column("dB", 6)
_COLOURS = ("bright_cyan", "bright_yellow", "bright_magenta", "bright_green", "bright_blue", "bright_red")


def colour_of(path: ChannelPath) -> str:
    return _COLOURS[(path.id - 1) % len(_COLOURS)]


def columns_for(header: Header, results: Sequence[Result] = (), width: float = math.inf) -> dict[str, Column]:
    """Those that say something of this run. Past `width`, the phase goes first, then a word, then the visible share."""
    shadowed = any(path.visible for result in results for path in result.estimate.paths)
    wanted = {"user": len(header.user_tones) > 1, "delay_ns": header.tone_offsets_hz is not None, "visible": shadowed}
    columns = {key: column for key, column in COLUMNS.items() if wanted.get(key, True)}
    if width_of(columns) > width:
        del columns["phase_deg"]
    if width_of(columns) > width:
        columns["power_db"] = _SHORT_POWER
    if width_of(columns) > width:
        columns.pop("visible", None)
    return columns


def width_of(columns: dict[str, Column]) -> int:
    return sum(column.width for column in columns.values())


def path_cells(path: ChannelPath, result: Result | None = None, sign: str = "±") -> dict[str, str]:
    """A cell for each of COLUMNS. A value is followed by its standard deviation, where there is one."""

    def angle(value_rad: float, std_rad: float | None) -> str:
        return _with_error(math.degrees(value_rad), std_rad and math.degrees(std_rad), sign, decimals_below=math.inf)

    delay_s, delay_std_s = path.delay_s, path.delay_std_s
    return {
        "user": str(result.user if result else path.user),
        "id": str(path.id),
        "elevation_deg": angle(path.elevation_rad, path.elevation_std_rad),
        "azimuth_deg": angle(path.azimuth_rad, path.azimuth_std_rad),
        "range_m": _with_error(path.range_m, path.range_std_m, sign) if path.range_m < math.inf else "far",
        "delay_ns": "-" if delay_s is None else _with_error(delay_s * 1e9, delay_std_s and delay_std_s * 1e9, sign),
        "power_db": f"{path.power_db:z.1f}",
        "phase_deg": f"{math.degrees(cmath.phase(path.gain)):z.0f}",
        "visible": _visible_share(path, result) if result else "",
    }


def path_table(results: Sequence[Result], columns: dict[str, Column], most: int | None = None) -> Table:
    """The users share the `most` lines evenly."""
    table = Table(box=None, padding=0, header_style="bold")
    for column in columns.values():
        table.add_column(column.heading, justify="right", min_width=column.width, no_wrap=True)
    rows = [(rank, result, path) for result in results for rank, path in enumerate(result.estimate.paths)]
    shown = rows if most is None or len(rows) <= most else sorted(rows, key=lambda row: row[0])[: most - 1]
    for _, result, path in sorted(shown, key=lambda row: row[1].user):
        cells = path_cells(path, result)
        table.add_row(*(cells[key] for key in columns), style=colour_of(path))
    if len(shown) < len(rows) or not rows:
        remark = f"+{len(rows) - len(shown)} weaker" if rows else "no path"
        table.add_row(*(remark * (key == "elevation_deg") for key in columns), style="dim")
    return table


def _visible_share(path: ChannelPath, result: Result) -> str:
    """Of the array's antennas, those on the side of the edge that the path reaches."""
    if (visible := path.visible) is None:
        return "all"
    return f"{np.mean(result.estimate.snapshot.array.points() @ visible.toward > visible.edge_m):.0%}"


def _with_error(value: float, std: float | None, sign: str, decimals_below: float = 99.995) -> str:
    """An error bar is rounded up to the last digit shown, never to zero. A long value drops one decimal."""
    if std is None:
        return f"{value:z.2f}"
    digits = 2 if std < 0.995 and abs(value) < decimals_below else 1 if std < 9.95 else 0
    return f"{value:z.{digits}f}{sign}{max(std, 10**-digits):.{digits}f}"
