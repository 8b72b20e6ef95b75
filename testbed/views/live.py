"""The live view. It fits 80 by 24, and keeps one height, so that it is redrawn in place."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from testbed.results import Result
from testbed.views import facts
from testbed.views.console import messages_above, printable
from testbed.views.sky_map import HEIGHT, sky_map
from testbed.views.status import Status
from testbed.views.table import columns_for, path_table, width_of

_FRAMES_PER_S = 6
_WARNING_LINES = 4
_BAR_WIDTH = 24
_MAP_COLUMNS = 25  # with the gap before it


class LiveView:
    """Draws whatever the status holds when its turn comes; the pipeline never waits for it."""

    def __init__(self, status: Status, console: Console, *, with_paths: bool = True) -> None:
        self._status, self._console, self._with_paths = status, console, with_paths
        self._drawn, self._last_drawn = 0, 0

    @contextmanager
    def shown(self) -> Iterator[None]:
        live = Live(
            console=self._console,
            get_renderable=self.frame,
            refresh_per_second=_FRAMES_PER_S,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            vertical_overflow="crop",
        )
        with live, messages_above(self._console):
            yield

    def frame(self) -> RenderableType:
        status, result = self._status, self._status.result
        faults = facts.antenna_faults(
            status.header, status.sweep, status.calibration, result.estimate if result else None
        )
        antennas = _line("Antennas", facts.joined([f"{len(status.header.antennas):,} selected", *faults]), bool(faults))
        rate = facts.rate(status.sweeps_per_s)
        if not self._with_paths:
            return Group(self._progress(), _line("Rate", facts.joined(rate)), antennas)
        results = list(status.latest.values())
        heading = ["starting the estimator", *rate]
        if result:
            whose = [f"user {result.user}"] * (len(results) > 1)
            heading = [result.estimate.method, *rate, *whose, *facts.quality(result.estimate)]
        return Group(
            self._progress(),
            _line(f"Sweep {result.sweep.index}" if result else "", facts.joined(heading)),
            "",
            self._paths(results),
            _line("Calibration", facts.calibration_in_use(status.calibration)),
            antennas,
            _line("View", self._lag()),
            *self._warnings([*dict.fromkeys(warning for each in results for warning in each.estimate.warnings)]),
        )

    def _paths(self, results: list[Result]) -> Table:
        """The map stands beside the table where there is room. With several users it marks each path by its user."""
        header, beside = self._status.header, self._console.width - _MAP_COLUMNS
        has_map = width_of(columns_for(header, (), beside)) <= beside
        table = path_table(
            results, columns_for(header, results, beside if has_map else self._console.width), HEIGHT + 1
        )
        several = len(header.user_tones) > 1
        paths = [replace(path, id=each.user) if several else path for each in results for path in each.estimate.paths]
        all_round = bool(results) and results[0].estimate.snapshot.frame().all_round
        body = Table.grid(padding=(0, 1))
        body.add_row(table, sky_map(paths, all_round) if has_map else "\n" * (HEIGHT + 1))
        return body

    def _progress(self) -> Table:
        status, row = self._status, Table.grid(padding=(0, 1))
        done = status.done
        count = f"{done:,}/{status.total:,} sweeps" if status.total else f"{done:,} sweeps; Ctrl-C stops"
        name = Text(printable((status.part or status.path).name), "bold", no_wrap=True)
        name.truncate(max(8, self._console.width - _BAR_WIDTH - len(count) - 15), overflow="ellipsis")
        bar = ProgressBar(status.total, done, _BAR_WIDTH) if status.total else ""
        row.add_row(Text(f"{'Recording' if status.capturing else 'Reading':<12}", "dim"), name, bar, count)
        return row

    def _lag(self) -> str:
        status = self._status
        estimated = status.estimated
        self._drawn += estimated > self._last_drawn
        self._last_drawn = estimated
        skipped, behind = estimated + status.skipped - self._drawn, status.recorded - estimated - status.skipped
        notes = [f"skipped {skipped:,} sweeps (the files keep all)" if skipped else "shows every sweep"]
        return facts.joined(notes + [f"{behind:,} behind"] * (status.capturing and behind > 10))

    def _warnings(self, warnings: list[str]) -> list[Text]:
        width = self._console.width
        lines = [
            line for each in warnings for line in Text(f"! {each}", "yellow").wrap(self._console, width, no_wrap=False)
        ]
        if len(lines) > _WARNING_LINES:
            lines[_WARNING_LINES - 1 :] = [
                Text(f"! {len(warnings)} warnings in all; --json holds them whole", "yellow")
            ]
        return lines + [Text()] * (_WARNING_LINES - len(lines))


def _line(label: str, text: str, alarming: bool = False) -> Text:
    line = Text.assemble((f"{label:<13}", "dim"), (printable(text), "yellow" if alarming else ""))
    line.no_wrap, line.overflow = True, "ellipsis"
    return line
