"""The `joint` method: from a snapshot to its estimate."""

import functools

import numpy as np

from estimator.geometry import Array
from estimator.interface import Estimate, Options
from estimator.joint.aliases import resolve_alias
from estimator.joint.aperture import Aperture
from estimator.joint.diagnosis import doubts, grating_lobe
from estimator.joint.follower import Follower, from_nothing
from estimator.joint.model_error import drop_phantoms
from estimator.joint.problem import Plan, Problem
from estimator.joint.report import paths_of
from estimator.joint.selection import settle_ranges
from estimator.snapshot import Snapshot
from estimator.steering import spherical

_TOO_FEW = "too few antennas: under two have a value; check for clipping or a lost pilot with `testbed doctor`"


class Joint:
    def __init__(self, options: Options) -> None:
        self._options = options
        self._find_paths = from_nothing if options.independent else Follower().fit

    def estimate(self, snapshot: Snapshot) -> Estimate:
        problem = problem_of(snapshot, self._options)
        if problem is None:
            return Estimate(snapshot, "joint", spherical, (), snapshot.noise_var or 0.0, 0.0, (_TOO_FEW,))
        fit, colour = drop_phantoms(problem, self._find_paths(problem))
        warnings = []
        for index in range(fit.size):
            fit, rivals = resolve_alias(problem, fit, index)
            warnings += [grating_lobe(fit.paths[index], rival.paths[index]) for rival in rivals[:1]]
        fit = settle_ranges(problem, fit)
        return Estimate(
            snapshot,
            "joint",
            spherical,
            paths_of(problem, fit, fit.noise * colour.pile_up),
            fit.floor * problem.scale**2 if snapshot.noise_var is None else snapshot.noise_var,
            max(0.0, 1 - fit.energy / problem.count) if fit.size else 0.0,
            (*doubts(problem, fit, colour), *warnings),
        )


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
