"""Sends each result to the output files and to whichever view suits the terminal, and ends with the summary."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from testbed.pipeline.estimating import Result
from testbed.pipeline.outputs import STDOUT, Outputs
from testbed.views.console import stderr, stdout
from testbed.views.live import LiveView
from testbed.views.plain import print_plainly
from testbed.views.status import Status
from testbed.views.summary import print_summary


class Reporter:
    def __init__(self, status: Status, outputs: Outputs, *, quiet: bool) -> None:
        self._status, self._outputs, self._quiet = status, outputs, quiet
        data_on_stdout = STDOUT in outputs.paths
        self._console = stderr if data_on_stdout else stdout
        # Lines of data on the same screen would tear a live view.
        self._live = not quiet and self._console.is_interactive and not (data_on_stdout and stdout.is_terminal)
        self._plain = not quiet and not data_on_stdout and not self._live
        self.keeps_all = self._plain or bool(outputs.paths)  # whether every sweep's result is wanted

    @contextmanager
    def running(self, *, with_paths: bool = True) -> Iterator[None]:
        with self._outputs, ExitStack() as stack:
            if self._live:
                stack.enter_context(LiveView(self._status, self._console, with_paths=with_paths).shown())
            yield

    def deliver(self, result: Result) -> None:
        self._outputs.write(result, live=self._status.capturing or not self._status.total)
        if self._plain:
            print_plainly(result, first=not self._status.estimated)
        self._status.note_result(result)

    def summarise(self, passed_over: int = 0) -> None:
        if not self._quiet and self._status.done:
            print_summary(self._console, self._status, passed_over)
