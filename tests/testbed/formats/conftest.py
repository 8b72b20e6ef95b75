from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from testbed.recording import Recording
from testbed.sweep import Header, Sweep


@dataclass
class Imported:
    header: Header
    sweeps: list[Sweep]
    messages: str

    @property
    def warnings(self):
        return "\n".join(line for line in self.messages.splitlines() if line.startswith("warning"))

    @property
    def grids(self):
        return np.array([sweep.snapshot(self.header).grid() for sweep in self.sweeps])


@pytest.fixture
def imported(cli):
    """Run `testbed import FILE out.h5 FLAGS`, and read the recording."""

    def run(file, *flags):
        messages = cli("import", file, "out.h5", "--force", *flags).err
        with Recording("out.h5") as recording:
            return Imported(recording.header, list(recording), messages)

    return run


@pytest.fixture
def refused(cli):
    """The one message with which `testbed import` refuses a file. It must name the file, and write nothing."""

    def run(file, *flags):
        before = set(Path().iterdir())
        (message,) = [
            line for line in cli("import", file, "no.h5", *flags, status=2).err.splitlines() if "error" in line
        ]
        assert str(file) in message
        assert set(Path().iterdir()) == before
        return message

    return run


@pytest.fixture
def waves():
    """[3 sweeps, 2 rows, 3 cols] of a source off broadside, with the sizes and phases of a real measurement."""
    row, col = np.indices((2, 3))
    return np.multiply.outer([1, 0.9j, -0.8], np.exp(0.8j * row + 1.3j * col - 1.7j) * (0.4 + 0.1 * row + 0.03 * col))


@pytest.fixture
def grids():
    """[2 sweeps, 3 rows, 4 cols], in eighths so that text holds them exactly."""
    return (np.random.default_rng(0).integers(-40, 40, (2, 3, 4, 2)) / 8).view(complex)[..., 0]
