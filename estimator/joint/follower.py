"""Starts each sweep from the last one's paths, and searches only when the residual asks for it."""

import numpy as np

from estimator.arrays import FloatArray
from estimator.joint.problem import Fit, Plan, Problem
from estimator.joint.repair import repair
from estimator.joint.selection import grow, prune
from estimator.joint.waves import GAIN_RE, INVERSE_RANGE

_SEARCH_DEVIATIONS = 1.3  # of the residual above its recent level
_UPHEAVAL_DEVIATIONS = 4.0
_SEARCH_EVERY = 8  # sweeps: a path too weak to raise the residual is found by then
_AFRESH_EVERY = 128  # sweeps: a wrong minimum is left by then
_MEMORY = 0.1  # the weight of the latest sweep in the recent level


def from_nothing(problem: Problem) -> Fit:
    return repair(problem, grow(problem, problem.empty_fit()))


class Follower:
    def __init__(self) -> None:
        self._last: tuple[Plan, Fit] | None = None
        self._level = 0.0  # the recent floor, in the data's own units
        self._count = 0

    def fit(self, problem: Problem) -> Fit:
        self._count += 1
        fit = prune(problem, problem.fit(_carried(*self._last, problem.plan))) if self._last else problem.empty_fit()
        excess = fit.excess(self._level / problem.scale**2) if self._last else np.inf
        upheaval = abs(excess) > _UPHEAVAL_DEVIATIONS
        if upheaval or self._count % _AFRESH_EVERY == 0:
            fresh = from_nothing(problem)
            fit = grow(problem, fit) if problem.advantage(fit, fresh) > 1 else fresh
        elif excess > _SEARCH_DEVIATIONS or self._count % _SEARCH_EVERY == 0:
            fit = grow(problem, fit)
        self._level += (fit.floor * problem.scale**2 - self._level) * (1 if upheaval else _MEMORY)
        self._last = problem.plan, fit
        return fit


def _carried(last_plan: Plan, last: Fit, plan: Plan) -> FloatArray:
    """The last paths' places with no gains, so that fading or a new common phase does no harm."""
    start = last.paths[: plan.max_paths].copy()
    start[:, GAIN_RE:] = 0
    if plan is not last_plan:  # another carrier, or other antennas
        start[:, INVERSE_RANGE] *= last_plan.aperture.wavenumber / plan.aperture.wavenumber
        start[:, :GAIN_RE] = start[:, :GAIN_RE].clip(-plan.bounds[0], plan.bounds[0])
    return start
