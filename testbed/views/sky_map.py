"""A small map of the paths' directions, in characters."""

import math
from collections.abc import Sequence

from rich.text import Text

from estimator import ChannelPath
from testbed.views.table import colour_of

WIDTH, HEIGHT = 19, 9  # cells of 10 (all round, 20) by 22.5 degrees, with azimuth 90 in the middle


def sky_map(paths: Sequence[ChannelPath], all_round: bool = False) -> Text:
    """As seen from the array, so azimuth grows to the left; 24 columns by 11 lines. A path is its id's last digit."""
    cells = [[Text(_background(row, col), "dim") for col in range(WIDTH)] for row in range(HEIGHT)]
    for path in reversed(paths):
        left_rad = (path.azimuth_rad + math.pi / 2) % math.tau - math.pi  # of +y
        col = round((0.5 - left_rad / (math.tau if all_round else math.pi)) * (WIDTH - 1))
        row = round((0.5 - path.elevation_rad / math.pi) * (HEIGHT - 1))
        cells[row][min(max(col, 0), WIDTH - 1)] = Text(str(path.id % 10), f"bold {colour_of(path)}")
    labels = {0: "90", HEIGHT // 4: "45", HEIGHT // 2: "el 0", 3 * (HEIGHT // 4): "-45", HEIGHT - 1: "-90"}
    lines = [Text.assemble((f"{labels.get(row, ''):>4}│", "dim"), *line) for row, line in enumerate(cells)]
    azimuths = " az 270 180  90    0 270" if all_round else "    180    az 90       0"
    lines += [Text("    └" + "─" * WIDTH, "dim"), Text(azimuths, "dim")]
    return Text("\n", no_wrap=True).join(lines)


def _background(row: int, col: int) -> str:
    return "·" if row == HEIGHT // 2 or col == WIDTH // 2 else " "
