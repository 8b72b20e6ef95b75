"""What the revisits of a port tell: the tone's exact frequency, its phase in between, and where a cycle starts."""

import math

import numpy as np

from drivers.switches.settings import MARK
from drivers.switches.timed import Cycle
from estimator.arrays import ComplexArray, FloatArray, IntArray
from testbed.acquisition.timed.dwells import Dwells

_ALIASES = np.arange(-8, 9)
_SETTLED_LEAD = 8.0  # in log-likelihood
_MOST_CLUES = 16  # marks, and revisits, that are enough to tell a cycle's start
_USABLE_ANCHOR = 0.2  # of the median port's power


def leftover_frequency(dwells: Dwells, cycle: Cycle, period: float, settled: bool) -> float:
    """In cycles per sample. The turn from cycle to cycle gives it finely, but only modulo 1 / period.

    Of those aliases, it is the one that best fits the turns within the dwells and between the revisits. Where earlier
    cycles have `settled` the frequency, the alias nearest to 0 is left only on clear evidence.
    """
    means, (before, after) = dwells.means, cycle.revisits.T
    within = np.vdot(dwells.early, dwells.late)
    rough = float(np.angle(within)) / (math.pi * cycle.kept)
    turn = (
        float(np.angle(np.vdot(means[:-1], means[1:]))) / math.tau if len(means) > 1 else rough * period * (not settled)
    )
    aliases = (turn + round(rough * period - turn) + _ALIASES) / period
    turns = np.r_[within / 2, np.sum(means[:, before].conj() * means[:, after], axis=0)]
    gaps = np.r_[cycle.kept / 2, (after - before) * period / len(cycle.ports)]
    likelihoods = (np.exp(-2j * np.pi * np.outer(aliases, gaps)) @ turns).real / dwells.noise_var
    return float(aliases[(likelihoods + settled * _SETTLED_LEAD * (abs(aliases) <= 0.5 / period)).argmax()])


def start_costs(means: ComplexArray, cycle: Cycle, cycles: int) -> FloatArray:
    """The power that each start leaves unexplained: in the marks, and between revisits. -> [cycles, dwells].

    `means` are those of whole cycles in a row. A later start wraps round within each.
    """
    table, starts = means.reshape(cycles, -1), np.arange(len(cycle.ports))[:, None]
    marks = np.flatnonzero(cycle.ports == MARK)[:_MOST_CLUES]
    quiet, before, after = (
        table.take(starts + each, axis=1, mode="wrap") for each in (marks, *cycle.revisits[:_MOST_CLUES].T)
    )
    return np.sum(abs(quiet) ** 2, axis=-1) + np.sum(abs(after - before) ** 2, axis=-1) / 2


def anchor_of(dwells: Dwells, cycle: Cycle, ports: IntArray) -> int:
    """Which of `ports` the phase is followed through: the first of the most visited, unless it is faint."""
    visits = cycle.ports == ports[:, None]
    counts = visits.sum(axis=1)
    powers = visits @ np.mean(abs(dwells.means) ** 2, axis=0) / counts
    merit = (counts - visits.argmax(axis=1) / (len(cycle.ports) + 1)) * (powers >= _USABLE_ANCHOR * np.median(powers))
    return int(merit.argmax())


def followed(
    means: ComplexArray, times: IntArray, cycle: Cycle, anchor_port: int, noise_var: float
) -> tuple[FloatArray, FloatArray]:
    """The phase in each dwell, on straight lines between the anchor's visits, and its variance. [cycles, dwells].

    The phase is taken as a random walk, whose rate shows in how far each visit lies off the line of its neighbours.
    The error that a whole cycle shares is no noise, and is left out of the variance.
    """
    ports, kept, visits = cycle.ports, cycle.kept, cycle.ports == anchor_port
    anchors, known = means[:, visits].ravel(), times[:, visits].ravel().astype(float)
    phases = np.unwrap(np.angle(anchors))
    thermal = noise_var / (2 * np.mean(abs(anchors) ** 2))
    rate = _walk_rate(phases, known, thermal, kept, int(visits.sum()))
    far, later = np.r_[-1e18, known, 1e18], np.searchsorted(known, times, side="right")
    walk, ends = _bridge(times - far[later], far[later + 1] - times, kept)
    variances, middle = rate * walk + thermal * ends, (len(means) - 1) // 2
    weights = np.mean(abs(means) ** 2, axis=0) / np.bincount(ports + 1)[ports + 1] ** 2
    shared_walk, shared_ends = _shared(times[middle], weights / weights.sum(), known)
    shared = (rate * shared_walk + thermal * shared_ends) / (variances[middle] @ weights / weights.sum() + 1e-30)
    return np.interp(times, known, phases), variances * max(1 - shared, 0)


def _walk_rate(phases: FloatArray, times: FloatArray, thermal: float, kept: int, in_a_cycle: int) -> float:
    """In rad^2 a sample. Visits in a row show little of it, so those a cycle apart are looked at too."""
    excess = expected = 0.0
    for stride in 1, in_a_cycle:
        some, gaps = phases[::stride], np.diff(times[::stride])
        off = some[1:-1] - (gaps[1:] * some[:-2] + gaps[:-1] * some[2:]) / (gaps[:-1] + gaps[1:])
        walk, ends = _bridge(gaps[:-1], gaps[1:], kept)
        excess, expected = excess + np.sum(off**2 - thermal * (1 + ends)), expected + walk.sum()
    return max(excess / expected, 0.0) if expected else 0.0


def _shared(times: IntArray, weights: FloatArray, known: FloatArray) -> tuple[float, float]:
    """As `_bridge`, for a weighted mean of the errors at `times`, off the lines between the `known` times."""
    before, share = np.divmod(np.interp(times, known, np.arange(len(known))), 1)
    leaning = np.bincount(np.r_[before, before + 1].astype(int), np.r_[weights * (1 - share), weights * share])
    leaning = np.r_[leaning, np.zeros(len(known))][: len(known)]
    order = np.argsort(moments := np.r_[times, known])
    pulls = np.cumsum(np.r_[weights, -leaning][order])  # how much each step of the walk moves the mean
    return float(pulls[:-1] ** 2 @ np.diff(moments[order])), float(leaning @ leaning)


def _bridge(since: FloatArray, until: FloatArray, kept: int) -> tuple[FloatArray, FloatArray]:
    """The variance off a line between two means of `kept` samples: of a unit walk, and of unit noise in the two."""
    ends = (since**2 + until**2) / (since + until) ** 2
    return np.maximum(since * until / (since + until) - kept / 6 * (1 + ends), 0), ends
