import os
import time
from contextlib import ExitStack

import pytest

from testbed.pipeline.jobs import Job
from testbed.viewer.feed import Feed


@pytest.fixture
def serve(cli):
    """Serve a recording in this process, and give the page's address."""
    if not os.environ.get("XL_TESTBED_REQUIRE_BROWSER"):
        pytest.importorskip("bokeh")
    from testbed.viewer.server import serving

    with ExitStack() as stack:
        yield lambda path, **asked: stack.enter_context(serving(Feed(path, Job(**asked)), 0))


@pytest.fixture
def until():
    """Wait for a function to give something true, and return that."""

    def wait(function):
        deadline_s = time.monotonic() + 120  # the first estimate may have to compile
        while not (found := function()):
            assert time.monotonic() < deadline_s
            time.sleep(0.02)
        return found

    return wait
