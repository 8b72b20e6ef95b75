"""Starts each sweep from the last one's paths, and searches only when the residual asks for it."""

from estimator.joint.problem import Fit, Problem
from estimator.joint.repair import repair
from estimator.joint.selection import grow, prune

_SEARCH_DEVIATIONS = 1.6  # of the residual above its recent level
_UPHEAVAL_DEVIATIONS = 4.0
_SEARCH_EVERY = 16  # sweeps: a path too weak to raise the residual is found by then
_AFRESH_EVERY = 256  # sweeps: a wrong minimum is left by then
_MEMORY = 0.05  # the weight of the latest sweep in the recent level


def from_nothing(problem: Problem) -> Fit:
    return repair(problem, grow(problem, problem.empty_fit()))


class Follower:
    def __init__(self) -> None:
        self._last: tuple[float, Fit] | None = None  # with its wavenumber
        self._level = 0.0  # the recent floor, in the data's own units
        self._count = 0

    def fit(self, problem: Problem) -> Fit:
        if self._last is None:
            return from_nothing(problem)
        fit = prune(problem, _carried(problem, *self._last))
        excess = self._excess(problem, fit)
        if abs(excess) > _UPHEAVAL_DEVIATIONS or self._count % _AFRESH_EVERY == 0:
            fresh = from_nothing(problem)
            return grow(problem, fit) if problem.advantage(fit, fresh) > 1 else fresh
        return grow(problem, fit) if excess > _SEARCH_DEVIATIONS or self._count % _SEARCH_EVERY == 0 else fit

    def remember(self, problem: Problem, fit: Fit) -> None:
        steady = self._last is not None and abs(self._excess(problem, fit)) <= _UPHEAVAL_DEVIATIONS
        self._count += 1
        self._level += (fit.floor * problem.scale**2 - self._level) * (max(_MEMORY, 1 / self._count) if steady else 1)
        self._last = problem.aperture.wavenumber, fit

    def _excess(self, problem: Problem, fit: Fit) -> float:
        return fit.excess(self._level / problem.scale**2)


def _carried(problem: Problem, wavenumber: float, last: Fit) -> Fit:
    """Fit from the last paths' places with no gains, so that fading or a new common phase does no harm."""
    carry = (1.0, 1.0, wavenumber / problem.aperture.wavenumber, 0.0, 0.0)
    return problem.fit(last.paths[: problem.plan.max_paths] * carry, last.far)
