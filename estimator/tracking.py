"""Gives each path an id that lasts while it moves, and while it fades for a moment."""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from estimator.geometry import Array, wavenumber
from estimator.interface import Estimate, Method
from estimator.snapshot import Snapshot

Point: TypeAlias = tuple[float, ...]  # a direction (ux, uy, uz), or what goes with each of its coordinates

_PATIENCE = 50  # sweeps for which a vanished path keeps its id
_GATE_CELLS = 1.5  # how far a path may move between two sweeps, in beamwidths or in delay cells
_GATE_LIMITS = (0.07, 0.3)  # in direction cosines: a narrow beam's path may still move, and a wide one's is not all
_ABSENCE_COST = 0.1  # a path that was just seen has the first claim


@dataclass(slots=True)
class _Track:
    """Its direction and its delay are in gates."""

    id: int
    direction: Point
    delay: float
    rate: Point = (0.0, 0.0, 0.0)  # per sweep
    age: int = 0  # sweeps since it was seen

    def heading(self) -> Point:
        (x, y, z), (dx, dy, dz), age = self.direction, self.rate, self.age
        return x + dx * age, y + dy * age, z + dz * age

    def move_to(self, direction: Point, delay: float) -> None:
        (x, y, z), (old_x, old_y, old_z), (dx, dy, dz), age = direction, self.direction, self.rate, self.age
        self.rate = ((x - old_x) / age + dx) / 2, ((y - old_y) / age + dy) / 2, ((z - old_z) / age + dz) / 2
        self.direction, self.delay, self.age = direction, delay, 0


class Tracked:
    """Any method, with its paths matched to those of earlier sweeps, nearest pairs first."""

    def __init__(self, method: Method) -> None:
        self._method = method
        self._tracks: list[_Track] = []
        self._new_ids = itertools.count(1)

    def estimate(self, snapshot: Snapshot) -> Estimate:
        estimate = self._method.estimate(snapshot)
        self._tracks = [track for track in self._tracks if track.age <= _PATIENCE]
        for track in self._tracks:
            track.age += 1
        a, b, c = _gates_per_cosine(snapshot.array, snapshot.carrier_hz)
        per_s = 0.0 if snapshot.tone_offsets_hz is None else float(np.ptp(snapshot.tone_offsets_hz)) / _GATE_CELLS
        places: list[tuple[Point, float]] = []
        for path in estimate.paths:
            x, y, z = path.direction
            places.append(((a * x, b * y, c * z), per_s * (path.delay_s or 0.0)))
        ids = self._match(places)
        for index, path in enumerate(estimate.paths):
            if index not in ids:
                ids[index] = next(self._new_ids)
                self._tracks.append(_Track(ids[index], *places[index]))
            # Nobody else has seen these paths yet, and copying them would cost a tenth of a tracked sweep.
            object.__setattr__(path, "id", ids[index])
        return estimate

    def _match(self, places: list[tuple[Point, float]]) -> dict[int, int]:
        """Move each track to the place that continues it, and return the ids by the places' indices.

        A track is looked for where it was last seen and where it was heading. One that was just seen may also jump in
        delay, as a last choice: without a common clock, each sweep has a timing of its own.
        """
        pairs = []
        for number, track in enumerate(self._tracks):
            reach, absent = 1 + math.hypot(*track.rate) * track.age, track.age > 1
            for index, (direction, delay) in enumerate(places):
                if (turn := math.dist(direction, track.direction)) < reach:
                    turn, lag = min(turn, math.dist(direction, track.heading())), min(abs(delay - track.delay), 1)
                    if turn < 1 and (lag < 1 or not absent):
                        pairs.append((turn + 2 * lag + _ABSENCE_COST * absent, index, number))
        ids: dict[int, int] = {}
        for _, index, number in sorted(pairs):
            track = self._tracks[number]
            if index not in ids and track.age:
                ids[index] = track.id
                track.move_to(*places[index])
        return ids


@functools.lru_cache(maxsize=1)
def _gates_per_cosine(array: Array, carrier_hz: float) -> Point:
    """Along x, y and z. It is 0 where the array is flat: that cosine follows from the others, and leaps at end-fire."""
    (least, most), wavelengths = _GATE_LIMITS, np.ptp(array.points(), axis=0) * wavenumber(carrier_hz) / math.tau
    return tuple(min(max(each / _GATE_CELLS, 1 / most), 1 / least) * (each > 0.05) for each in wavelengths.tolist())
