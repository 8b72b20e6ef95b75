import random
import secrets
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from testbed.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests that are marked slow")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run `testbed ARGUMENTS` in this process, in an empty folder. An unhandled error fails the test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(secrets, "randbits", random.Random(0).getrandbits)  # the seed of a run without --seed
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)  # put back afterwards, as `main` wraps it

    def run(*arguments, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(each) for each in arguments])
        outcome = Outcome(ended.value.code or 0, *capsys.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    return run


@pytest.fixture
def measured():
    """The folder of public measurements, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "measured"
    if not folder.is_dir():
        pytest.skip("the public measurements are not beside this checkout")
    return folder
