"""Turns a snapshot into a fitting problem, keeping the plans of the apertures seen lately."""

import functools

import numpy as np

from estimator.geometry import Array
from estimator.interface import Options
from estimator.joint.aperture import Aperture
from estimator.joint.problem import Plan, Problem
from estimator.snapshot import Snapshot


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
