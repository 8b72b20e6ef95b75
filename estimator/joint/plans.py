"""Turns a snapshot into a fitting problem, keeping the plans of the apertures seen lately."""

import functools
import math

import numpy as np

from estimator.geometry import Array
from estimator.interface import Options
from estimator.joint.aperture import Aperture
from estimator.joint.problem import Plan, Problem
from estimator.snapshot import Snapshot


class Problems:
    """`problem_of` for a run. Its snapshots mostly share one array of antennas, so the last plan is tried first."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._last: tuple[Snapshot, Plan] | None = None

    def of(self, snapshot: Snapshot) -> Problem | None:
        if self._last and _alike(self._last[0], snapshot):
            problem = Problem(self._last[1], snapshot.values, snapshot.noise_var)
            if math.isfinite(problem.scale):  # so no antenna is missing
                return problem
        found = problem_of(snapshot, self._options)
        if found and found.count == len(snapshot.antennas):
            self._last = snapshot, found.plan
        return found


def _alike(one: Snapshot, other: Snapshot) -> bool:
    shared = one.antennas is other.antennas and one.relative_noise is other.relative_noise and one.array is other.array
    return shared and one.carrier_hz == other.carrier_hz


def problem_of(snapshot: Snapshot, options: Options) -> Problem | None:
    """The fitting problem on the antennas that have a value, or None where they are too few."""
    antennas, values, noise = snapshot.antennas, snapshot.values, snapshot.relative_noise
    usable = np.isfinite(values)
    if not usable.all():
        antennas, values, noise = antennas[usable], values[usable], None if noise is None else noise[usable]
    if len(values) < 2:
        return None
    keys = np.asarray(antennas, np.int64).tobytes(), b"" if noise is None else np.asarray(noise, float).tobytes()
    return Problem(_plan(snapshot.array, *keys, snapshot.carrier_hz, options), values, snapshot.noise_var)


@functools.lru_cache(maxsize=20)
def _plan(array: Array, antennas: bytes, relative_noise: bytes, carrier_hz: float, options: Options) -> Plan:
    numbers = np.frombuffer(antennas, np.int64)
    weights = np.frombuffer(relative_noise) ** -0.5 if relative_noise else np.ones(len(numbers))
    aperture = Aperture.of(array, numbers, weights, carrier_hz, options.min_range_m)
    return Plan(aperture, options.false_alarm_rate, options.max_paths)
