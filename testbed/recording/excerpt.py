"""Some of a recording's sweeps, chosen as from a Python list. The file is open only while they are read."""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path
from typing import Self

from estimator import InputError
from testbed.recording.reader import Recording
from testbed.storage.locks import is_locked
from testbed.sweep import Header, Sweep


@dataclass(eq=False)
class Excerpt:
    path: Path
    header: Header
    files: list[Path]  # this one, and those that the run rolled over to
    positions: range  # counted from the first sweep of `path`, damaged ones included
    follows: bool = False  # whether it keeps up with a running capture
    reading: Path | None = None  # the file that iterating has come to
    damaged: set[int] = field(default_factory=set)  # the numbers of the sweeps that iterating has passed over
    missing_parts: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        if self.positions.step < 0:
            raise InputError("sweeps are read forward, so a slice's step must be above 0")

    @classmethod
    def of(cls, path: Path | str, chosen: slice = slice(None), *, follow: bool = False) -> Self:
        with Recording(path) as recording:
            files, count = recording.paths(), len(recording)
        follows = follow and (is_locked(files[0]) or is_locked(files[-1]))
        positions = range(sys.maxsize if follows else count)[chosen]
        if follows and (chosen.start or 0) < 0:
            positions = range(max(0, count + chosen.start), positions.stop, positions.step)
        if count and not positions:
            raise InputError(f"{path} has the sweeps 0 to {count - 1}, and none of them is chosen")
        return cls(recording.path, recording.header, files, positions, follows, missing_parts=recording.missing_parts)

    def __len__(self) -> int:
        return len(self.positions)

    def __iter__(self) -> Iterator[Sweep]:
        with Recording(self.path) as recording:
            recording.damaged, recording.missing_parts = self.damaged, self.missing_parts  # so each is named once
            for sweep in recording.at(self.positions, follow=self.follows):
                self.reading = recording.reading
                yield sweep


def spread(sweeps: Excerpt, most: int, pool: int = 1, also: int | None = None) -> Iterator[Sweep]:
    """At most about `most` whole pools, evenly spread: always the last, and the one with the sweep numbered `also`."""
    if not pool:
        yield from sweeps
        return
    count = math.ceil(len(sweeps) / pool)
    stride = max(1, math.ceil(count / most))
    if pool == 1 and also is None:  # the sweeps between are then not even read
        yield from replace(sweeps, positions=sweeps.positions[(count - 1) % stride :: stride])
        return
    rest = iter(sweeps)
    for number, first in enumerate(rest, 1):
        group = chain([first], islice(rest, pool - 1))
        is_wanted = (count - number) % stride == 0 or (also is not None and 0 <= also - first.index < pool)
        yield from (sweep for sweep in group if is_wanted)
