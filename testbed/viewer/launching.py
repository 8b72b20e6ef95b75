"""Starts the page: in this process for `testbed view`, and beside a capture in a process that gives way to it."""

import logging
import os
import pickle
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from subprocess import DEVNULL, PIPE

from estimator import RunError
from testbed.pipeline.jobs import Job
from testbed.pipeline.stopping import stop_if_asked
from testbed.recording import Recording
from testbed.storage import systems
from testbed.viewer.feed import Feed, stamp_of
from testbed.views.console import stderr
from testbed.workers.process import THREAD_SETTINGS

log = logging.getLogger(__name__)


def view(path: Path | str, job: Job, port: int | None = None) -> None:
    """Serve the page until Ctrl-C."""
    if Path(path).exists():  # so that a file that is no recording is refused at once
        with Recording(path) as recording:
            job.estimation(recording.header)
    else:
        log.warning("%s does not exist; the page waits for a capture to make it.", path)
    systems.give_way()
    with _serving(Feed(path, job), port) as address:
        stderr.print(f"Open {address} in a browser. Ctrl-C stops.")
        _until_stopped()


@contextmanager
def beside_capture(path: Path, job: Job) -> Iterator[None]:
    """Serve the page while the block records to `path`. At a terminal it then stays, until Ctrl-C."""
    _check_extra()
    environment = os.environ | dict.fromkeys(THREAD_SETTINGS, "1")
    command = [sys.executable, "-P", "-m", __name__]
    with systems.start_apart(
        command, gives_way=True, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, env=environment
    ) as child:
        try:
            if child.stdin:  # the recording will hold its own copy of the calibration
                pickle.dump((path, replace(job, calibration=None), stamp_of(path)), child.stdin)
                child.stdin.flush()
            if not (address := child.stdout.readline().decode().strip() if child.stdout else ""):
                raise RunError("the page could not be started; `testbed view` on any recording will say why")
            stderr.print(f"Open {address} in a browser.")
            yield
            if stderr.is_terminal and sys.stdin.isatty():
                stderr.print(f"The page stays at {address} until Ctrl-C.")
                _until_stopped()
        finally:
            child.kill()


def _check_extra() -> None:
    if not all(map(find_spec, ("bokeh", "tornado"))):
        raise RunError('the page needs Bokeh, which is missing; in the checkout, run: pip install ".[view]"')


def _serving(feed: Feed, port: int | None) -> AbstractContextManager[str]:
    _check_extra()
    from testbed.viewer.server import serving

    return serving(feed, port)


def _until_stopped() -> None:
    while True:
        stop_if_asked()
        time.sleep(0.2)


def _serve_for_parent() -> None:
    """The parent's end, however it comes, closes standard input."""
    with _serving(Feed(*pickle.load(sys.stdin.buffer)), None) as address:
        print(address, flush=True)
        sys.stdin.buffer.read()


if __name__ == "__main__":
    _serve_for_parent()
