"""Tells the sound cycles from those in which samples, the mark or the pilot were lost."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from drivers.switches.settings import MARK
from drivers.switches.timed import Cycle
from estimator.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from testbed.acquisition.timed.dwells import Dwells
from testbed.acquisition.timed.phase import anchor_of, leftover_frequency, start_costs

_FEWEST_FOR_A_MEDIAN = 8  # cycles: a loss spoils two changes from one to the next
_FAINTEST_SNR = 3.0  # of the mean dwell, noise included
_LOUDEST_MARK = 0.25  # of the mean dwell's power
_EDGE_SHARE = 1e-4  # of that power: an edge that adds less to the noise lets in under 1% of the next port
_START_SHARE = 0.1  # of that power: what a drifting phase may add to the cost of the right start
_CHANGE_SHARE = 0.002  # of that power: a change this small is harmless, whatever its cause
_LARGEST_USUAL_CHANGE = 0.25  # of that power: with more, the cycle is not as long as the rig says
_CHANGE_MEDIANS = 16  # a random walk of phase changes a cycle this much more than usual once in 50,000
_SMALLEST_JUMP_RAD, _JUMP_MEDIANS = 0.3, 9  # nine medians of a normal variable's size are six deviations


@dataclass(frozen=True, eq=False)
class LastSound:
    """What the cycles after a doubtful one are held against."""

    means: ComplexArray  # [dwells], steadied
    noise_var: float
    change: float  # the usual one from a cycle to the next

    @classmethod
    def of(cls, means: ComplexArray, noise_var: float, before: Self | None) -> Self:
        """From some sound cycles in a row. If they are few, what is usual is better known from `before`."""
        if before and len(means) < _FEWEST_FOR_A_MEDIAN:
            return replace(before, means=means[-1])
        changes = change_between(means[:-1], means[1:]) if len(means) > 1 else [2 * noise_var]
        return cls(means[-1], noise_var, float(np.median(changes)))

    @classmethod
    def of_opening(cls, dwells: Dwells) -> Self | None:
        """The first of a stream's first cycles, sound or not. None if the pilot came on only after it had begun."""
        powers, noise_var = abs(dwells.means[0]) ** 2, float(dwells.noise_vars.min())
        first_half = powers[: (len(powers) + 1) // 2].mean()
        if first_half <= _FAINTEST_SNR * noise_var + _START_SHARE * np.mean(abs(dwells.means) ** 2):
            return None
        return cls(dwells.means[0], noise_var, 2 * noise_var)


def change_between(first: ComplexArray, second: ComplexArray) -> FloatArray:
    """The mean of |first - second|^2 along the last axis, at the common phase that makes it least."""
    return np.mean(abs(first) ** 2 + abs(second) ** 2, axis=-1) - 2 * abs(np.mean(first.conj() * second, axis=-1))


def sound_cycles(dwells: Dwells, cycle: Cycle, period: float, ports: IntArray, last: LastSound | None) -> int:
    """How many of these cycles come before the first doubtful one."""
    if not (count := _leading(_is_in_time(dwells, cycle, last))):
        return 0
    dwells = dwells.first(count)
    if not (count := _leading(_repeats(dwells, cycle, last))):
        return 0
    dwells = dwells.first(count)
    means = dwells.steadied(leftover_frequency(dwells, cycle, period, settled=last is not None))
    visits = cycle.ports == ports[anchor_of(dwells, cycle, ports)]
    return _leading(_starts_right(means, cycle, dwells.noise_var) & _has_no_jump(means, dwells.starts, visits))


def _leading(sound: BoolArray) -> int:
    return int(np.argmin(np.r_[sound, False]))


def _is_in_time(dwells: Dwells, cycle: Cycle, last: LastSound | None) -> BoolArray:
    """Whether the pilot is there, the marks at both ends are quiet, and no edge makes a dwell's halves unlike."""
    power, size = np.mean(abs(dwells.means[:, cycle.ports != MARK]) ** 2, axis=1), len(cycle.ports)
    surest = slice(max(3, len(power) // 4))  # the timing was fitted to the first
    noise_var = float(np.median(dwells.noise_vars[surest]))
    noise_var = min(noise_var, last.noise_var) if last else noise_var
    sound = power > _FAINTEST_SNR * noise_var
    sound &= dwells.noise_vars <= noise_var * (1 + 7 / math.sqrt(size) + 16 / size) + _EDGE_SHARE * power
    if cycle.is_marked:
        marks = np.maximum(abs(dwells.means[:, 0]), abs(dwells.following[:, 0])) ** 2
        sound &= marks < _LOUDEST_MARK * power + 6 * noise_var
        # A wrong timing passes for much noise, which would excuse every mark.
        sound &= np.median(abs(dwells.means[surest, 0]) ** 2) < 2 * _LOUDEST_MARK * power
    return sound


def _repeats(dwells: Dwells, cycle: Cycle, last: LastSound | None) -> BoolArray:
    """Whether each cycle is like a neighbour. A loss within one shifts or turns the rest of it.

    With no mark, it must be like the one before it, as nothing else shows that the antennas are still in order.
    """
    means, noise = dwells.means, 2 * min(dwells.noise_var, last.noise_var if last else math.inf)
    changes = change_between(means[:-1], means[1:])
    if last and len(means) < _FEWEST_FOR_A_MEDIAN:
        usual = last.change
    elif len(changes):
        usual = float(np.quantile(changes, 0.5, method="lower"))
    else:
        return np.ones(1, bool)
    limit = noise * (1 + 6 / math.sqrt(means.shape[1])) + _CHANGE_MEDIANS * max(usual - noise, noise / means.shape[1])
    limit += _CHANGE_SHARE * (power := np.mean(abs(means) ** 2))
    if not cycle.is_marked and usual > 1.5 * noise + _LARGEST_USUAL_CHANGE * power:
        return np.zeros(len(means), bool)
    like_last, like_next = np.r_[False, changes <= limit], np.r_[changes <= limit, False]
    like_last[0] = last is not None and change_between(last.means, means[0]) <= limit
    if not cycle.is_marked:
        like_next[int(last is None) :] = False
    return like_last | like_next


def _starts_right(means: ComplexArray, cycle: Cycle, noise_var: float) -> BoolArray:
    """Whether no other start fits each cycle plainly better. In much noise that shows only in their mean."""
    costs, clues = start_costs(means, cycle, len(means)), 1 + len(cycle.revisits)
    drift = clues * _START_SHARE * np.mean(abs(means) ** 2)
    right = costs[:, 0] <= costs.min(axis=1) + drift + 4 * clues * noise_var
    if count := _leading(right):
        usual = costs[:count].mean(axis=0)
        right &= usual[0] <= usual.min() + drift + 4 * noise_var * math.sqrt(2 * clues / count)
    return right


def _has_no_jump(means: ComplexArray, times: IntArray, visits: BoolArray) -> BoolArray:
    """A loss of whole cycles leaves the marks in place, but not the phase. It is charged to the cycle it begins in."""
    anchors = means[:, visits].ravel()
    if len(anchors) < 2:
        return np.ones(len(means), bool)
    steps, usual = abs(np.angle(anchors[1:] * anchors[:-1].conj())), np.sqrt(np.diff(times[:, visits].ravel()))
    limits = np.maximum(_JUMP_MEDIANS * np.median(steps / usual) * np.maximum(usual, usual.mean()), _SMALLEST_JUMP_RAD)
    return np.r_[steps < limits, True].reshape(len(means), -1).all(axis=1)
