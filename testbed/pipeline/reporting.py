"""Sends each result to the output files and to whichever view suits the terminal, and ends with the summary."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from testbed.pipeline.estimating import Estimation
from testbed.pipeline.jobs import Delivery
from testbed.pipeline.outputs import STDOUT
from testbed.results import Result
from testbed.views.console import ClosedPipeError, stderr, stdout
from testbed.views.live import LiveView
from testbed.views.plain import print_plainly
from testbed.views.status import Status
from testbed.views.summary import print_summary
from testbed.wording import counted

_log = logging.getLogger(__name__)


class Reporter:
    def __init__(self, status: Status, delivery: Delivery, estimation: Estimation) -> None:
        outputs, quiet = delivery.outputs, delivery.quiet
        self._status, self._estimation, self._outputs, self._quiet = status, estimation, outputs, quiet
        data_on_stdout = STDOUT in outputs.paths
        self._console = stderr if data_on_stdout else stdout
        # Lines of data on the same screen would tear a live view.
        self._live = not quiet and self._console.is_interactive and not (data_on_stdout and stdout.is_terminal)
        self._plain = not quiet and not data_on_stdout and not self._live
        self.keeps_all = self._plain or bool(outputs.paths) or not estimation.pool  # whether every sweep is wanted

    @contextmanager
    def running(self, *, with_paths: bool = True) -> Iterator[None]:
        """The run ends with its summary, unless nobody is reading."""
        status, estimation, finished = self._status, self._estimation, False
        try:
            with LiveView(status, self._console, with_paths=with_paths).shown() if self._live else nullcontext():
                yield
            self._outputs.flush()
            finished = True
        except ClosedPipeError:
            self._quiet = True
            if status.capturing or set(self._outputs.paths) - {STDOUT}:
                _log.info("The output was closed, so the files end after %s.", counted(status.done, "sweep"))
            raise
        finally:
            if not self._quiet and status.done:
                # Judging the channel takes more fits, which a run that was stopped does not wait for.
                print_summary(self._console, status, estimation.passed_over, estimation.options if finished else None)

    def deliver(self, result: Result) -> None:
        self._outputs.write(result, live=self._status.capturing or not self._status.total)
        if self._plain:
            print_plainly(result, self._status)
        self._status.note_result(result)
