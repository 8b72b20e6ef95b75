"""The path table for a pipe or a log: one line for each path of each sweep, in ASCII."""

import sys

from testbed.results import Result
from testbed.storage.systems import is_closed_pipe
from testbed.views.console import ClosedPipeError, printable
from testbed.views.status import Status
from testbed.views.table import columns_for, path_cells

_WIDTHS = {"user": 4, "id": 4, "power_db": 9, "phase_deg": 9}
_USUAL_WIDTH = 15


def print_plainly(result: Result, status: Status) -> None:
    """The columns are the same for a whole run, so the share of the array that a shadowed path reaches is a remark."""
    widths = {key: _WIDTHS.get(key, _USUAL_WIDTH) for key in columns_for(status.header)}
    source = printable(result.source) + " " if status.is_one_of_many else ""

    def line(cells: dict[str, str], start: str = f"{source}{result.sweep.index:>7}") -> str:
        row = " ".join([start, *(cells.get(key, "").rjust(width) for key, width in widths.items())]).rstrip()
        return row + (f"  visible {cells['visible']}\n" if cells.get("visible", "all") != "all" else "\n")

    lines = [line(path_cells(path, result, "+-")) for path in result.estimate.paths]
    lines = lines or [line({"user": str(result.user), "id": "-"}).rstrip() + " no path\n"]
    if not status.results:
        lines.insert(0, line({key: key for key in widths}, f"{'source' * bool(source):<{len(source)}}{'sweep':>7}"))
    try:
        sys.stdout.write("".join(lines))
        sys.stdout.flush()
    except OSError as error:
        raise ClosedPipeError() if is_closed_pipe(error) else error from None
