"""Gives each path an id that lasts while it moves, and while it fades for a moment."""

import functools
import itertools
import math
from dataclasses import dataclass

from estimator.geometry import wavenumber
from estimator.interface import Estimate, Method
from estimator.snapshot import Snapshot

_PATIENCE = 50  # sweeps for which a vanished path keeps its id
_GATE_BEAMWIDTHS = 1.5
_GATE_LIMITS = (0.07, 0.3)  # in direction cosines: a narrow beam's path may still move, and a wide one's is not all
_ABSENCE_COST = 0.1  # a path that was just seen has the first claim


@dataclass(slots=True)
class _Track:
    id: int
    ux: float
    uz: float
    ux_rate: float = 0.0  # per sweep
    uz_rate: float = 0.0
    age: int = 0  # sweeps since it was seen

    def distance(self, ux: float, uz: float, gate_x: float, gate_z: float) -> float:
        """In gates, from where it was last seen or from where it was heading, whichever is nearer."""
        dx, dz = ux - self.ux, uz - self.uz
        ahead_x, ahead_z = dx - self.ux_rate * self.age, dz - self.uz_rate * self.age
        return min(math.hypot(dx / gate_x, dz / gate_z), math.hypot(ahead_x / gate_x, ahead_z / gate_z))

    def move_to(self, ux: float, uz: float) -> None:
        self.ux_rate += ((ux - self.ux) / self.age - self.ux_rate) / 2
        self.uz_rate += ((uz - self.uz) / self.age - self.uz_rate) / 2
        self.ux, self.uz, self.age = ux, uz, 0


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
        directions = [path.coordinates[:2] for path in estimate.paths]
        ids = self._match(directions, *_gates(snapshot.array.shape, snapshot.array.spacing_m, snapshot.carrier_hz))
        for index, path in enumerate(estimate.paths):
            if index not in ids:
                ids[index] = next(self._new_ids)
                self._tracks.append(_Track(ids[index], *directions[index]))
            # Nobody else has seen these paths yet, and copying them would cost a tenth of a tracked sweep.
            object.__setattr__(path, "id", ids[index])
        return estimate

    def _match(self, directions: list[tuple[float, float]], gate_x: float, gate_z: float) -> dict[int, int]:
        """Move each track to the direction that continues it, and return the ids by the directions' indices."""
        pairs = sorted(
            (distance + _ABSENCE_COST * (track.age > 1), index, number)
            for index, (ux, uz) in enumerate(directions)
            for number, track in enumerate(self._tracks)
            if abs(ux - track.ux) < gate_x + abs(track.ux_rate) * track.age
            and (distance := track.distance(ux, uz, gate_x, gate_z)) < 1
        )
        ids: dict[int, int] = {}
        for _, index, number in pairs:
            track = self._tracks[number]
            if index not in ids and track.age:
                ids[index] = track.id
                track.move_to(*directions[index])
        return ids


@functools.lru_cache(maxsize=1)
def _gates(shape: tuple[int, int], spacing_m: tuple[float, float], carrier_hz: float) -> tuple[float, float]:
    """How far a path may move between two sweeps, in ux and in uz."""
    (least, most), reach = _GATE_LIMITS, _GATE_BEAMWIDTHS * 2 * math.pi / wavenumber(carrier_hz)
    gate_z, gate_x = (
        min(max(reach / (count * pitch), least), most) for count, pitch in zip(shape, spacing_m, strict=True)
    )
    return gate_x, gate_z
