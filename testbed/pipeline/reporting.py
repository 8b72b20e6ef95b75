"""Sends each result to the output files and to whichever view suits the terminal, and ends with the summary."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from testbed.pipeline.outputs import STDOUT, Outputs
from testbed.results import Result
from testbed.views.console import ClosedPipeError, stderr, stdout
from testbed.views.live import LiveView
from testbed.views.plain import print_plainly
from testbed.views.status import Status
from testbed.views.summary import print_summary
from testbed.wording import counted

_log = logging.getLogger(__name__)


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
    def running(self, count_passed_over: Callable[[], int], *, with_paths: bool = True) -> Iterator[None]:
        """The run ends with its summary, unless nobody is reading."""
        self._outputs.check_size(self._status.total, self._status.header.array.size)
        try:
            with self._outputs, ExitStack() as stack:
                if self._live:
                    stack.enter_context(LiveView(self._status, self._console, with_paths=with_paths).shown())
                yield
        except ClosedPipeError:
            self._quiet = True
            if self._status.capturing or set(self._outputs.paths) - {STDOUT}:
                _log.info("The output was closed, so the files end after %s.", counted(self._status.done, "sweep"))
            raise
        finally:
            if not self._quiet and self._status.done:
                print_summary(self._console, self._status, count_passed_over())

    def deliver(self, result: Result) -> None:
        self._outputs.write(result, live=self._status.capturing or not self._status.total)
        if self._plain:
            print_plainly(result, first=not self._status.estimated)
        self._status.note_result(result)
