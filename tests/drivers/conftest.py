import socket

import pytest


@pytest.fixture
def deaf_port():
    """A loopback port that is ours, and refuses every connection."""
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        yield deaf.getsockname()[1]
