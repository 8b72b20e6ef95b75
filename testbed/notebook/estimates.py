"""The results of a whole run, as a table, an array and a figure."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self, overload

import numpy as np

from estimator import RunError
from estimator.arrays import ComplexArray
from testbed.notebook.display import rows_as_html, rows_as_text, table_as_html
from testbed.pipeline.estimating import Estimation
from testbed.results import Result
from testbed.results.records import COLUMNS, flat_records
from testbed.views.status import Status
from testbed.views.summary import summary_rows
from testbed.views.table import columns_for, path_cells

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_NOT_FLOATS = {"sweep": "int64", "user": "int64", "id": "Int64"}  # a sweep with no path has no id
_NOT_NUMBERS = {"method", "warnings", "visible", "left_out", "source"}


class Estimates(Sequence[Result]):
    """A result for each sweep and user, in the order of the JSON lines."""

    def __init__(self, results: Sequence[Result], estimation: Estimation) -> None:
        self._results, self._estimation = results, estimation

    def to_dataframe(self) -> "DataFrame":
        """The table of `--csv`: a row for each path, with NaN where JSON has null."""
        try:
            from pandas import DataFrame
        except ImportError:
            raise RunError('to_dataframe needs pandas; in the checkout, run: pip install ".[all]"') from None
        table = DataFrame([row for result in self for row in flat_records(result)], columns=COLUMNS)
        return table.astype({key: _NOT_FLOATS.get(key, "float64") for key in COLUMNS if key not in _NOT_NUMBERS})

    def channels(self) -> ComplexArray:
        """The array of `--channel`: [results, rows, cols] or [results, antennas], and a last axis for any tones."""
        channels = np.empty((len(self), *self._estimation.header.channel_shape), np.complex64)
        for number, result in enumerate(self):
            channels[number] = result.channel()
        return channels

    def plot(self, sweep: int | None = None, user: int | None = None) -> "Figure":
        """The figure of `testbed plot`, of the last sweep and the first user unless others are named."""
        from testbed.plots.overview import figure_of_results

        return figure_of_results(self, self._estimation.source, sweep, user)

    def __len__(self) -> int:
        return len(self._results)

    @overload
    def __getitem__(self, chosen: int) -> Result: ...

    @overload
    def __getitem__(self, chosen: slice) -> Self: ...

    def __getitem__(self, chosen: int | slice) -> Result | Self:
        if isinstance(chosen, slice):
            return type(self)(self._results[chosen], self._estimation)
        return self._results[chosen]

    def __repr__(self) -> str:
        return rows_as_text(self._rows)

    def _repr_html_(self) -> str:
        """The last sweep's paths, and the summary."""
        last = list(self._status.latest.values())
        columns = columns_for(self._estimation.header, last)
        cells = [path_cells(path, result) for result in last for path in result.estimate.paths]
        paths = table_as_html(
            [each.heading for each in columns.values()], ([*map(row.__getitem__, columns)] for row in cells)
        )
        return paths + rows_as_html(self._rows)

    @cached_property
    def _status(self) -> Status:
        estimation = self._estimation
        status = Status(Path(estimation.source), estimation.header, estimation.calibration, len(self), capturing=False)
        for result in self:
            status.note_result(result, timed=False)
        return status

    @cached_property
    def _rows(self) -> list[tuple[str, str]]:
        rows = list(summary_rows(self._status, self._estimation.passed_over, self._estimation.options))
        return rows or [("Estimated", "no sweep")]
