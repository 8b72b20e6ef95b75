"""The path table for a pipe or a log: one line for each path of each sweep, in ASCII."""

import sys

from testbed.results import Result
from testbed.storage.systems import is_closed_pipe
from testbed.views.console import ClosedPipeError
from testbed.views.table import path_cells

_LINE = "{:>7} {:>4} {:>15} {:>15} {:>15} {:>9} {:>9}\n"
_HEADING = _LINE.format("sweep", "id", "elevation_deg", "azimuth_deg", "range_m", "power_db", "phase_deg")


def print_plainly(result: Result, *, first: bool) -> None:
    index = result.sweep.index
    lines = [_LINE.format(index, *path_cells(path, "+-")) for path in result.estimate.paths]
    try:
        sys.stdout.write(_HEADING * first + ("".join(lines) or f"{index:>7}    - no path\n"))
        sys.stdout.flush()
    except OSError as error:
        raise ClosedPipeError() if is_closed_pipe(error) else error from None
