"""One snapshot as a fitting problem, and how one fit to it is judged against another."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from estimator.arrays import ComplexArray, FloatArray
from estimator.interface import Options
from estimator.joint.fit.envelopes import envelopes
from estimator.joint.fit.layout import COLUMNS, GAIN_IM, GAIN_RE
from estimator.joint.fit.readings import whiten
from estimator.joint.fit.refine import ENERGY_FLOOR, refine
from estimator.joint.plan import Plan, plan_for
from estimator.snapshot import Snapshot

_NEARLY_ALL = 0.9  # of the readings: while so many have a value, the plan for all of them serves
_UNEXPLAINED_SHARE = 0.4
_NOISE_DEVIATIONS = 4  # a residual this far above the given noise holds something else
_NOISE_SLACK = 1.12  # and the given noise may itself be half a decibel off
_TOLERANCE, _ROUGH_TOLERANCE = 0.1, 0.7  # in noise variances: what a fit may leave ungained, and a mere start
_SHADOW_COST = 1.3  # in thresholds: where two close paths fit as well as a shadow, they are the likelier
_OUT_OF_REACH = 50.0  # noise variances behind: no evidence is taken to be in doubt by so much
_CLEAR = 10.0  # in thresholds
_PLAINLY_ABOVE_NOISE = 2.0  # times the noise: more than any slip in its level
NO_PATHS = np.empty((0, COLUMNS))


class Alone(NamedTuple):
    path: FloatArray  # [1, COLUMNS]
    residual: FloatArray
    energy: float  # of the residual


class Problem:
    """The whitened readings, scaled to unit mean power so that no result depends on the data's scale."""

    def __init__(self, plan: Plan, snapshot: Snapshot, left_out: tuple[int, ...] = ()) -> None:
        """`left_out` are places among the plan's readings."""
        self.plan, self.aperture, self.snapshot, self.left_out = plan, plan.aperture, snapshot, left_out
        values = snapshot.values if len(plan.readings) == len(snapshot.values) else snapshot.values[plan.readings]
        self.values = np.ascontiguousarray(values, complex).reshape(len(values), -1)
        weights = plan.weights
        if left_out:
            weights = weights.copy()
            weights[:, left_out] = 0
        self.weights, self.data, self.count, self.scale = whiten(self.values, weights, 0.0)
        self.noise_unit = (self.scale / plan.weight_scale) ** 2  # a variance of 1 here, in the snapshot's units
        self.effort = 0  # spent on fits so far: each costs about the square of its number of paths
        self.given_noise = self._scaled(snapshot.noise_var)
        self.noise_ceiling = self.given_noise or self._scaled(snapshot.learned_noise_var)

    def _scaled(self, noise_var: float | None) -> float | None:
        return None if noise_var is None else max(noise_var / self.noise_unit, 2 * ENERGY_FLOOR)

    def without(self, left_out: tuple[int, ...]) -> "Problem":
        return self if left_out == self.left_out else Problem(self.plan, self.snapshot, left_out)

    def fit(self, start: FloatArray, hold: bool = False, rival: "Fit | None" = None) -> "Fit":
        """Refine these paths. With `hold`, those marked FAR or LEVEL stay so. Stop if a `rival` is out of reach."""
        goal = rival.energy + _OUT_OF_REACH * rival.floor if rival else math.inf
        tolerance = _ROUGH_TOLERANCE if rival else _TOLERANCE
        paths, residual, energy, spent, covariance, figures = refine(
            self.plan.model, self.weights, self.data, self.count, start, hold, tolerance, goal
        )
        self.effort += len(start) ** 2
        freedom = max(self.count - spent, 0.5)
        strengths, curvatures, shadows, _ = figures.tolist()
        figured = covariance, strengths, curvatures, shadows, figures[3]
        fit = Fit(self, paths, len(paths), residual, energy, freedom, energy / freedom, *figured)
        if self.given_noise and fit.excess(_NOISE_SLACK * self.given_noise) < _NOISE_DEVIATIONS:
            # A residual a little above the given noise is model error too: judge by the least that it can well be.
            fit.at_noise, fit.noise = True, max(self.given_noise, fit.floor / (1 + freedom**-0.5))
        return fit

    def fit_alone(self, path: FloatArray, residual: FloatArray) -> Alone:
        """Refine one path to what the others leave, which is cheap."""
        return Alone(
            *refine(self.plan.model, self.weights, residual, self.count, path, False, _ROUGH_TOLERANCE, math.inf)[:3]
        )


@dataclass(slots=True, eq=False)  # not frozen only because that is slow to build, and a sweep builds dozens
class Fit:
    problem: Problem
    paths: FloatArray  # [K, COLUMNS]
    size: int  # K
    residual: FloatArray  # [F, 2 M]
    energy: float  # of the residual
    freedom: float  # the complex degrees of freedom left in the residual
    noise: float  # the variance to judge by: about the given one where `at_noise`, and else the floor
    covariance: FloatArray  # [K, unknowns, unknowns] for unit noise variance
    strengths: list[float]  # about the energy that only each path can explain
    curvatures: list[float]  # and that which only its curvature can
    shadow_strengths: list[float]  # and only its shadow; 0 where it has none
    norms: FloatArray  # [K]: each path's energy at unit gain
    at_noise: bool = False  # whether the noise is given, and accounts for the residual
    _envelopes: tuple[ComplexArray, ComplexArray] | None = field(default=None, init=False)

    @property
    def floor(self) -> float:
        """The residual's variance per reading. On measured data it is mostly scatter, far above the noise."""
        return self.energy / self.freedom

    @property
    def shadowed(self) -> list[int]:
        """The paths that reach only part of the array."""
        return [k for k, each in enumerate(self.shadow_strengths) if each] if any(self.shadow_strengths) else []

    @property
    def energies(self) -> list[float]:
        """Of each path alone."""
        return ((self.paths[:, GAIN_RE] ** 2 + self.paths[:, GAIN_IM] ** 2) * self.norms).tolist()

    @property
    def faint(self) -> list[int]:
        """The paths that are not far above the threshold, and so may be the top of something that goes on below it."""
        clear = _CLEAR * self.problem.plan.threshold * self.noise
        return [k for k, each in enumerate(self.strengths) if each < clear]

    @property
    def is_plainly_above_noise(self) -> bool:
        """Whether the noise is known or learned, and the residual surely holds more."""
        return self.floor > _PLAINLY_ABOVE_NOISE * (self.problem.noise_ceiling or math.inf)

    @property
    def is_mostly_unexplained(self) -> bool:
        return not self.at_noise and self.energy > _UNEXPLAINED_SHARE * self.problem.count

    @property
    def envelopes(self) -> tuple[ComplexArray, ComplexArray]:
        """The residual as each path sees it, by antenna [K, N] and by tone [K, F]."""
        if self._envelopes is None:
            problem = self.problem
            arguments = problem.weights, self.residual, self.paths, self.norms, problem.aperture.count
            self._envelopes = envelopes(problem.plan.model, *arguments)
        return self._envelopes

    def excess(self, noise: float) -> float:
        """By how many standard deviations the residual lies above noise of this variance."""
        return (self.floor / noise - 1) * math.sqrt(self.freedom)

    def evidence_over(self, rival: "Fit") -> float:
        """The log-likelihood ratio: against the given noise where that holds, and else from the two residuals.

        Whether anything is there at all is a question for the noise alone, however much scatter there is.
        """
        better, worse = (self, rival) if self.energy < rival.energy else (rival, self)
        if better.at_noise:
            return (rival.energy - self.energy) / better.noise
        noise = self.problem.noise_ceiling
        if noise and (worse.size, better.size) == (0, 1) and worse.is_plainly_above_noise:
            return (rival.energy - self.energy) / min(noise, better.floor)
        return better.freedom * math.log(rival.energy / self.energy)

    def advantage_over(self, rival: "Fit") -> float:
        """The evidence, less the threshold for each path or shadow that this has more. Above zero it is preferred."""
        more = self.size - rival.size + _SHADOW_COST * (len(self.shadowed) - len(rival.shadowed))
        return self.evidence_over(rival) - self.problem.plan.threshold * more

    def with_path(self, path: FloatArray, hold: bool = False) -> "Fit":
        return self.problem.fit(np.concatenate([self.paths, path]), hold)

    def without_paths(self, *indices: int) -> "Fit":
        return self.problem.fit(self.paths[[k for k in range(self.size) if k not in indices]])


class Problems:
    """Turns a run's snapshots into problems. They mostly share their arrays, so the last plan is tried first."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._last: tuple[Snapshot, Plan] | None = None

    def of(self, snapshot: Snapshot) -> Problem | None:
        """None where under two values were measured."""
        if self._last and _alike(self._last[0], snapshot):
            problem = Problem(self._last[1], snapshot)
            if problem.count >= max(2, _NEARLY_ALL * snapshot.values.size):
                return problem
        usable = np.isfinite(snapshot.values)
        if usable.sum() < 2:
            return None
        readings = np.arange(len(usable)) if usable.mean() >= _NEARLY_ALL else np.flatnonzero(snapshot.measured)
        if snapshot.matrix is not None and not snapshot.matrix[:, readings].any():
            return None
        problem = Problem(plan_for(snapshot, readings, self._options), snapshot)
        if len(readings) == len(usable):
            self._last = snapshot, problem.plan
        return problem if problem.count >= 2 else None


def _alike(one: Snapshot, other: Snapshot) -> bool:
    return (
        one.array is other.array
        and one.antennas is other.antennas
        and one.relative_noise is other.relative_noise
        and one.tone_offsets_hz is other.tone_offsets_hz
        and one.weights is other.weights
        and one.response is other.response
        and one.carrier_hz == other.carrier_hz
    )
