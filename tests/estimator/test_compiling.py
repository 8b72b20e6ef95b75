"""The kernel cache, when it is damaged or cannot be written."""

from pathlib import Path

import numpy as np
import pytest

from estimator import compiling


def doubled(values):
    return 2 * values.sum()


def compiles():
    """Whether a new process would compile, rather than load."""
    compiling._folders.cache_clear()
    fresh = compiling.kernel(doubled)
    assert fresh(np.ones(3)) == 6
    return not fresh.stats.cache_hits


@pytest.fixture
def places(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "_places", lambda _: [tmp_path / "first", tmp_path / "second"])
    yield tmp_path
    compiling._folders.cache_clear()


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:999], lambda data: data[:-99] + bytes(99)])
def test_a_damaged_cache_is_rebuilt_once(places, damage):
    assert compiles()
    (file,) = places.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_a_cache_that_cannot_be_written_is_still_read(places, monkeypatch):
    def touch(path, usual=Path.touch):
        if "first" in path.parts:
            raise PermissionError
        usual(path)

    assert compiles()
    monkeypatch.setattr(Path, "touch", touch)
    assert not compiles()
    next(places.rglob("*.nbc")).write_bytes(b"")
    assert [compiles(), compiles()] == [True, False] and list(places.glob("second/**/*.nbc"))
