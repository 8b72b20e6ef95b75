"""Finds the antennas that no path explains, such as dead, reversed or far too loud ones, and leaves them out."""

import math

import numpy as np

from estimator.arrays import FloatArray, IntArray
from estimator.joint.fit.layout import without_gains
from estimator.joint.fit.readings import outlying, residual_of, whiten
from estimator.joint.order.growing import grow, prune
from estimator.joint.problem import Fit

_FALSE_ALARMS = 0.005  # the share of sweeps in which a sound antenna may be left out
_MIN_ANTENNAS = 6  # fewer cannot outvote a faulty one
_MAX_SHARE = 0.2  # where more antennas disagree, it is the model that is wrong
_MAX_LEVERAGE = 0.5  # and also where those that disagree are the ones that see an angle, as off the row of a cross
_NO_ROOM = 1.0  # deviations above the noise: a residual below this holds no fault that matters
_MIN_PATCH, _RAISED = 4, 5.0  # antennas; and times the usual residual, which noise gives two neighbours once in 100
_ROUNDS = 5


def without_faults(fit: Fit) -> Fit:
    """Judge every antenna, also those left out so far, and fit again, until the verdict stands."""
    for _ in range(_ROUNDS):
        faulty = _faulty(fit)
        if faulty == fit.problem.left_out:
            break
        fit = fit.problem.without(faulty).fit(without_gains(fit.paths))
        fit = grow(prune(fit)) if fit.size else fit
    return fit


def _faulty(fit: Fit) -> tuple[int, ...]:
    problem, plan, count = fit.problem, fit.problem.plan, len(fit.problem.values)
    if not plan.reads_antennas or count < _MIN_ANTENNAS:
        return ()
    if fit.at_noise and not problem.left_out and fit.excess(problem.given_noise or fit.noise) < _NO_ROOM:
        return ()
    weights, data, residual = problem.weights, problem.data, fit.residual
    if problem.left_out:
        weights, data, *_ = whiten(problem.values, plan.weights, problem.scale)
        residual = residual_of(plan.model, weights, data, fit.paths)
    # The usual level is itself measured, on few antennas only roughly: this is the tail of that F distribution.
    looks = max(count - 2.5 * fit.size / len(data) - 1, 1)
    threshold = looks * math.expm1(min(math.log(count / _FALSE_ALARMS) / looks, 50))
    (faulty,) = outlying(weights, data, residual, threshold).nonzero()
    if problem.left_out and tuple(faulty.tolist()) == problem.left_out:
        return problem.left_out
    if not 0 < len(faulty) <= _MAX_SHARE * count:
        return ()
    if len(faulty) > 1 and plan.aperture.count == count and plan.aperture.leverage(faulty) > _MAX_LEVERAGE:
        return ()
    return () if len(faulty) >= _MIN_PATCH and _fades_out(faulty, residual, count) else tuple(faulty.tolist())


def _fades_out(faulty: IntArray, residual: FloatArray, count: int) -> bool:
    """A fault ends at the antenna that has it. A focused beam, or any other field, also raises the neighbours."""
    energies = np.square(residual).reshape(2 * len(residual), -1).sum(axis=0)[:count]
    energies[faulty] = 0  # as the missing ones are
    beside = energies.take(np.concatenate([faulty - 1, faulty + 1]), mode="clip")
    return _median(beside) > _RAISED * _median(energies)


def _median(energies: FloatArray) -> float:
    """Of those above zero."""
    ranked = np.sort(energies[energies > 0]).tolist() or [0.0]
    return (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2
