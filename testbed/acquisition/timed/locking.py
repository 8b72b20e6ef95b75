"""Finds the tone, the switch's edges and the start of its cycle, and follows the edges as the clocks drift."""

import math
from dataclasses import astuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from drivers.switches.timed import Cycle
from estimator.arrays import ComplexArray, FloatArray, IntArray
from testbed.acquisition.timed.checking import LastSound, change_between
from testbed.acquisition.timed.dwells import Dwells, Stretch, Timing
from testbed.acquisition.timed.phase import start_costs

MAX_CLOCK_ERROR = 0.01  # a ceramic resonator keeps within half of this
_STARTS_IN_A_DWELL = 8
_FINEST_STEP = 0.1  # of the guard at each edge
_MOST_DWELLS = 1024  # that a fit of the edges looks at
_NINE_WAYS = np.array([(first, last) for first in (0, -1, 1) for last in (0, -1, 1)])
_CLEAR_LEAD = 4.0  # of one start over the next best, in standard deviations of their costs


def lock(samples: ComplexArray, first: int, cycle: Cycle) -> tuple[Timing, float] | None:
    """The first cycle in a few cycles' samples, and the tone in cycles per sample. None if the start is in doubt.

    Without a mark, the cycle is taken to start within half a dwell of the first sample.
    """
    count = int(len(samples) / cycle.dwell / (1 + MAX_CLOCK_ERROR)) - 1
    # Steps of phase from port to port pull the spectrum's peak by up to half a turn a dwell, so its sides are tried.
    frequencies = _strongest_frequency(samples, cycle) + np.linspace(-0.5, 0.5, 5) / cycle.dwell
    error = min(MAX_CLOCK_ERROR, 0.4 / len(cycle.ports))  # a cycle that is a whole dwell off would fit the marks too
    clocks = cycle.dwell * (1 + np.linspace(-error, error, 2 * math.ceil(4 * error * count) + 1))
    _, timing, stretch = max(
        (_coarse_edges(Stretch(samples, first, each), clocks, count) for each in frequencies), key=lambda fit: fit[0]
    )
    dwells = Dwells.of(stretch, timing, cycle, max(1, count // len(cycle.ports)))
    frequency = stretch.frequency + float(np.angle(np.vdot(dwells.early, dwells.late))) / (math.pi * cycle.kept)
    stretch = Stretch(samples, first, frequency)
    timing = refitted(stretch, timing if cycle.is_marked else Timing(first, cycle.dwell), cycle, count, timing)
    if not cycle.is_marked:
        return timing, frequency
    dwells = Dwells.of(stretch, timing, cycle, max(1, count // len(cycle.ports)))
    costs = start_costs(dwells.means.ravel(), cycle, len(dwells.means)).sum(axis=0)
    start = _clear_start(timing, costs, dwells.noise_var * math.sqrt(2 * len(dwells.means)))
    return (start, frequency) if start else None


def lock_by_likeness(stretch: Stretch, dwell: float, cycle: Cycle, last: LastSound) -> Timing | None:
    """The first cycle after a loss where there is no mark: the one start at which it is like the last sound one."""
    count, size = int((stretch.end - stretch.first) / dwell) - 1, len(cycle.ports)
    _, timing, _ = _coarse_edges(stretch, np.array([dwell]), count)
    timing = refitted(stretch, timing, cycle, count)
    means = Dwells.of(stretch, timing, cycle, 2).means.ravel()
    costs = change_between(last.means, sliding_window_view(means, size)[1:])  # the first dwell may be cut short
    return _clear_start(Timing(timing.start + timing.dwell, timing.dwell), costs, last.change)


def _clear_start(timing: Timing, costs: FloatArray, deviation: float) -> Timing | None:
    """`costs` has one for each dwell that the cycle could start at."""
    best, second = np.sort(costs)[:2]
    if second - best < _CLEAR_LEAD * deviation:
        return None
    return Timing(timing.start + int(costs.argmin()) * timing.dwell, timing.dwell)


def refitted(stretch: Stretch, timing: Timing, cycle: Cycle, count: int, guess: Timing | None = None) -> Timing:
    """The timing near `guess` whose first `count` edges best part two constants, found by ever smaller steps."""
    rows = np.arange(math.ceil(count / len(cycle.ports)))[:: math.ceil(count / _MOST_DWELLS), None]
    numbers = (rows * len(cycle.ports) + np.arange(len(cycle.ports))).ravel()
    numbers, guess = numbers[(numbers > 0) & (numbers < count)], guess or timing
    starts, ends = (_edges(stretch, np.array([astuple(guess)]), numbers + side) for side in (-0.5, 0.5))
    at_starts, at_ends = stretch.sum_to(starts), stretch.sum_to(ends)

    def explained(timings: FloatArray) -> FloatArray:
        edges = _edges(stretch, timings, numbers).clip(starts + 1, ends - 1)
        at_edges = stretch.sum_to(edges)
        return np.sum(_power(at_edges - at_starts) / (edges - starts) + _power(at_ends - at_edges) / (ends - edges), 1)

    best, step = np.array(astuple(guess)), cycle.dwell / _STARTS_IN_A_DWELL
    ways = np.c_[_NINE_WAYS[:, 0], (_NINE_WAYS[:, 1] - _NINE_WAYS[:, 0]) / count]
    while step > _FINEST_STEP * (cycle.lead - cycle.settle):
        tried = best + step * ways
        best, step = tried[explained(tried).argmax()], 0.6 * step
    if not cycle.is_marked:  # like ports show no edges, and noise must not move them then
        before, after = explained(np.array([astuple(timing), best]))
        noise = Dwells.of(stretch, Timing(*best), cycle, 1).noise_var * cycle.kept
        if after - before < _CLEAR_LEAD * noise * math.sqrt(len(numbers)):
            return timing
    return Timing(*best.tolist())


def _strongest_frequency(samples: ComplexArray, cycle: Cycle) -> float:
    """From the mean spectrum of pieces one dwell long."""
    size = max(16, int(cycle.dwell))
    pieces = (samples - samples.mean())[: len(samples) // size * size].reshape(-1, size)
    return float(np.fft.fftfreq(4 * size)[np.sum(abs(np.fft.fft(pieces[:256], 4 * size)) ** 2, axis=0).argmax()])


def _coarse_edges(stretch: Stretch, dwells: FloatArray, count: int) -> tuple[float, Timing, Stretch]:
    """The best of a grid of starts and of these lengths of a dwell, with its steadiness."""
    starts = stretch.first + dwells.mean() * (np.arange(_STARTS_IN_A_DWELL) / _STARTS_IN_A_DWELL - 0.5)
    tried = np.stack(np.meshgrid(starts, dwells), axis=-1).reshape(-1, 2)
    scores = _steadiness(stretch, tried, np.arange(1, count))
    return scores.max(), Timing(*tried[scores.argmax()].tolist()), stretch


def _steadiness(stretch: Stretch, timings: FloatArray, numbers: IntArray) -> FloatArray:
    """Minus the energy, per sample, that a constant in each dwell leaves. [tries, 2] -> [tries]."""
    starts, ends = (_edges(stretch, timings, each) for each in (numbers, numbers + 1))
    left = stretch.energies(starts, ends) - _power(stretch.sums(starts, ends)) / np.maximum(ends - starts, 1)
    return -left.sum(axis=1) / np.sum(ends - starts, axis=1)


def _edges(stretch: Stretch, timings: FloatArray, numbers: IntArray | FloatArray) -> IntArray:
    """The samples at which these dwells start. [tries, 2] -> [tries, dwells]."""
    return np.rint(timings[:, :1] + timings[:, 1:] * numbers).astype(np.int64).clip(stretch.first, stretch.end)


def _power(values: ComplexArray) -> FloatArray:
    return values.real**2 + values.imag**2
