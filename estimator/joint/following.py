"""Starts each sweep from the last one's paths, and searches only when the residual asks for it."""

import math

from estimator.joint.order.faults import may_be_sound, misfit, shows_faults, without_faults
from estimator.joint.order.growing import grow, prune
from estimator.joint.order.restarts import best_of_restarts
from estimator.joint.problem import NO_PATHS, Fit, Problem

_SEARCH_DEVIATIONS = 2.0  # of the residual above its recent level
_UPHEAVAL_DEVIATIONS = 4.0
_SEARCH_EVERY = 24  # sweeps: a path too weak to raise the residual is found by then
_AFRESH_EVERY = 256  # sweeps: a wrong minimum is left by then
_FEW_LOOKS = 32  # degrees of freedom: with fewer, the residual's level cannot show that a spoilt sweep is over
_MEMORY = 0.05  # the weight of the latest sweep in the recent level


def from_nothing(problem: Problem) -> Fit:
    """Faults are looked for after each stage: a wild value would mislead the first, and a dead antenna the second."""
    fit = without_faults(grow(without_faults(problem.fit(NO_PATHS)), until=shows_faults))
    better = best_of_restarts(fit)
    fit = fit if better is fit else without_faults(better)
    for start in (fit.paths, NO_PATHS):
        if may_be_sound(fit):
            problem.effort = 0  # each start has a budget of its own
            fit = min(fit, without_faults(best_of_restarts(grow(prune(problem.fit(start))))), key=misfit)
    return fit


class Follower:
    def __init__(self) -> None:
        self._last: Fit | None = None
        self._level = 0.0  # the recent floor, in the data's own units
        self._count = 0

    def fit(self, problem: Problem) -> Fit:
        if self._last is None:
            return from_nothing(problem)
        due = self._count % _SEARCH_EVERY == 0
        fit = prune(_carried(self._last, problem), () if due else _proven(self._last))
        excess = self._excess(fit)
        if due or excess > _SEARCH_DEVIATIONS or fit.problem.left_out or fit.is_plainly_above_noise:
            fit = without_faults(fit)
            excess = self._excess(fit)
        cannot_tell = fit.freedom < _FEW_LOOKS and not fit.at_noise
        if abs(excess) > _UPHEAVAL_DEVIATIONS or cannot_tell or self._count % _AFRESH_EVERY == 0:
            fresh = from_nothing(problem)
            if fresh.problem.left_out != fit.problem.left_out:
                return fresh
            return grow(fit) if fit.advantage_over(fresh) > 1 else fresh
        return grow(fit) if excess > _SEARCH_DEVIATIONS or due else fit

    def remember(self, fit: Fit) -> None:
        steady = self._last is not None and abs(self._excess(fit)) <= _UPHEAVAL_DEVIATIONS
        level, self._count, self._last = fit.floor * fit.problem.noise_unit, self._count + 1, fit
        self._level = self._level + (level - self._level) * max(_MEMORY, 1 / self._count) if steady else level

    def _excess(self, fit: Fit) -> float:
        return fit.excess(max(self._level / fit.problem.noise_unit, 1e-300))


def _proven(last: Fit) -> list[float]:
    """A path that was kept though it looked too weak has a close neighbour, and need not be tried in every sweep."""
    least = last.problem.plan.threshold * last.noise
    return [each if each < least else math.inf for each in last.strengths]


def _carried(last: Fit, problem: Problem) -> Fit:
    """Fit from the last paths' places with no gains, so that fading or a new common phase does no harm."""
    if last.problem.plan is problem.plan:
        problem = problem.without(last.problem.left_out)
    return problem.fit(problem.plan.adopt(last.paths, last.problem.plan), hold=True)
