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
_FEWEST_OFF_LINE = 3  # faults fall anywhere, so they seldom take so many antennas off a main line and hardly any on it
_NO_ROOM = 1.0  # deviations above the noise: a residual below this holds no fault that matters
_SUSPECT_SHARE = 0.15  # of the residual: among few antennas, the fit bends toward a faulty one and hides the rest
_SUSPECTS = 3
_MIN_PATCH, _RAISED = 4, 5.0  # antennas; and times the usual residual, which noise gives two neighbours once in 100
_ROUNDS = 6


def without_faults(fit: Fit) -> Fit:
    """Judge every antenna, also those left out so far, and fit again, until the verdict stands."""
    for rounds_left in reversed(range(_ROUNDS)):
        faulty = _faulty(fit)
        if faulty == fit.problem.left_out:
            break
        fit = fit.problem.without(faulty).fit(without_gains(fit.paths))
        fit = grow(prune(fit), until=shows_faults if rounds_left else None) if fit.size else fit
    return fit


def shows_faults(fit: Fit) -> bool:
    """Whether the verdict has changed. A search that went on would spend paths on a faulty antenna."""
    return not fit.at_noise and _faulty(fit) != fit.problem.left_out


def may_be_sound(fit: Fit) -> bool:
    """Whether those left out lie off the line that holds most antennas. They also disagree with a wrong elevation."""
    left_out, aperture = list(fit.problem.left_out), fit.problem.aperture
    if len(left_out) < _FEWEST_OFF_LINE or not aperture.is_mostly_one_line or aperture.count != len(fit.problem.values):
        return False
    on_line = int(aperture.main_line[left_out].sum())
    return len(left_out) - on_line >= _FEWEST_OFF_LINE * (1 + on_line)


def misfit(fit: Fit) -> float:
    """Minus the log-likelihood, with a price on each path and each fault. It compares fits to different antennas."""
    problem = fit.problem
    prices = problem.plan.threshold * (fit.size + len(fit.shadowed)) + _threshold(fit) * len(problem.left_out)
    return problem.values.size * math.log(fit.floor * problem.noise_unit) + prices


def _faulty(fit: Fit) -> tuple[int, ...]:
    problem, count = fit.problem, len(fit.problem.values)
    if not problem.plan.reads_antennas or count < _MIN_ANTENNAS:
        return ()
    if fit.at_noise and not problem.left_out and fit.excess(problem.given_noise or fit.noise) < _NO_ROOM:
        return ()
    faulty = _outliers(fit)
    if faulty != problem.left_out or not fit.size or fit.at_noise:
        return faulty
    energies = _by_antenna(fit.residual, count)
    suspects = [
        each for each in np.argsort(-energies)[:_SUSPECTS].tolist() if energies[each] > _SUSPECT_SHARE * fit.energy
    ]
    return next(filter(None, (_outliers_without(fit, each) for each in suspects)), faulty)


def _outliers_without(fit: Fit, suspect: int) -> tuple[int, ...]:
    """Those of the fit that lacks this antenna too, if that fit is tellingly better."""
    trial = fit.problem.without(tuple(sorted((*fit.problem.left_out, suspect)))).fit(without_gains(fit.paths))
    if fit.is_plainly_above_noise and ((grown := grow(trial)).at_noise or not grown.is_plainly_above_noise):
        trial = grown  # the fault hid a weak path
    before, after = (each.energy * each.problem.noise_unit for each in (fit, trial))
    return _outliers(trial) if before > after * (1 + _threshold(trial) / _looks(trial)) else ()


def _outliers(fit: Fit) -> tuple[int, ...]:
    problem, plan, count = fit.problem, fit.problem.plan, len(fit.problem.values)
    weights, data, residual = problem.weights, problem.data, fit.residual
    if problem.left_out:
        weights, data, *_ = whiten(problem.values, plan.weights, problem.scale)
        residual = residual_of(plan.model, weights, data, fit.paths)
    (faulty,) = outlying(weights, data, residual, _threshold(fit)).nonzero()
    if not 0 < len(faulty) <= _MAX_SHARE * count:
        return ()
    if len(faulty) > 1 and plan.aperture.count == count and plan.aperture.leverage(faulty) > _MAX_LEVERAGE:
        return ()
    is_field = len(faulty) >= _MIN_PATCH and _fades_out(faulty, _by_antenna(residual, count))
    return () if is_field else tuple(faulty.tolist())


def _looks(fit: Fit) -> float:
    """The antennas that tell the usual level. An antenna's errors are alike on all tones, so those add none."""
    return max(len(fit.problem.values) - 2.5 * fit.size / len(fit.residual) - 1, 1)


def _threshold(fit: Fit) -> float:
    """In usual levels. That level is itself measured, on few antennas only roughly: hence an F distribution."""
    return _looks(fit) * math.expm1(min(math.log(len(fit.problem.values) / _FALSE_ALARMS) / _looks(fit), 50))


def _by_antenna(residual: FloatArray, count: int) -> FloatArray:
    return np.square(residual).reshape(2 * len(residual), -1).sum(axis=0)[:count]


def _fades_out(faulty: IntArray, energies: FloatArray) -> bool:
    """A fault ends at the antenna that has it. A focused beam, or any other field, also raises the neighbours."""
    energies[faulty] = 0  # as the missing ones are
    beside = energies.take(np.concatenate([faulty - 1, faulty + 1]), mode="clip")
    return _median(beside) > _RAISED * _median(energies)


def _median(energies: FloatArray) -> float:
    """Of those above zero."""
    ranked = np.sort(energies[energies > 0]).tolist() or [0.0]
    return (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2
