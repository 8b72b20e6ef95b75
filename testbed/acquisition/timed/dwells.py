"""A stretch of the stream with its tone brought to DC, and what it holds in each dwell. Times are in samples."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from drivers.switches.timed import Cycle
from estimator.arrays import ComplexArray, FloatArray, IntArray
from testbed.acquisition.tone import oscillator


@dataclass(frozen=True)
class Timing:
    start: float  # of a cycle, from the start of the stream
    dwell: float  # by the switch's real clock


class Stretch:
    """Running sums, so that the sum between any two samples costs one subtraction."""

    def __init__(self, samples: ComplexArray, first: int, frequency: float) -> None:
        """`first` is the number of the first sample in the stream, and `frequency` is in cycles per sample."""
        self.first, self.end, self.frequency = first, first + len(samples), frequency
        self._mixed = samples - samples.mean()
        self._mixed *= oscillator(-frequency, len(samples))
        self._sums = _running(self._mixed, np.complex128)

    def sum_to(self, ends: IntArray) -> ComplexArray:
        return self._sums.take(ends - self.first, mode="clip")

    def sums(self, starts: IntArray, ends: IntArray) -> ComplexArray:
        return self.sum_to(ends) - self.sum_to(starts)

    def energies(self, starts: IntArray, ends: IntArray) -> FloatArray:
        running = self._energies
        return running.take(ends - self.first, mode="clip") - running.take(starts - self.first, mode="clip")

    def cycles_from(self, timing: Timing, cycle: Cycle) -> int:
        """How many it holds whole, with the mark that closes the last."""
        last = (self.end - timing.start - cycle.lead - cycle.kept - 1) // timing.dwell
        return max(0, int(last + (not cycle.is_marked)) // len(cycle.ports))

    @cached_property
    def _energies(self) -> FloatArray:
        return _running(self._mixed.real**2 + self._mixed.imag**2, np.float64)


def _running(values: ComplexArray | FloatArray, kind: type) -> np.ndarray:
    sums: np.ndarray = np.empty(len(values) + 1, kind)
    sums[0], sums[1:] = 0, values
    return np.cumsum(sums, out=sums)


@dataclass(frozen=True, eq=False)
class Dwells:
    """The kept samples of some cycles. Each array is [cycles, dwells]."""

    starts: IntArray
    early: ComplexArray  # the mean of the first half
    late: ComplexArray
    following: ComplexArray  # the mean of the same dwell in the next cycle

    @classmethod
    def of(cls, stretch: Stretch, timing: Timing, cycle: Cycle, cycles: int) -> Self:
        edges = timing.start + timing.dwell * np.arange((cycles + 1) * len(cycle.ports)).reshape(cycles + 1, -1)
        starts, half = np.rint(edges + cycle.lead).astype(np.int64), cycle.kept // 2
        early, late = (stretch.sums(first, first + half) / half for first in (starts, starts + half))
        return cls(starts[:-1], early[:-1], late[:-1], 0.5 * np.add(early[1:], late[1:]))

    def first(self, cycles: int) -> Self:
        return type(self)(*(getattr(self, each.name)[:cycles] for each in fields(self)))

    @cached_property
    def means(self) -> ComplexArray:
        return (self.early + self.late) / 2

    @cached_property
    def noise_vars(self) -> FloatArray:
        """Of one mean, in each cycle. The halves' difference shows the noise at the tone, whatever the filter does."""
        turns = np.exp(1j * np.angle(np.vecdot(self.early, self.late)))[:, None]
        return np.sum(abs(self.late - turns * self.early) ** 2, axis=1) / (4 * (self.late.shape[1] - 0.5)) + 1e-30

    @cached_property
    def noise_var(self) -> float:
        return float(self.noise_vars.mean())

    def steadied(self, frequency: float) -> ComplexArray:
        """The means without what is left of the tone's frequency."""
        return self.means * np.exp(-2j * np.pi * frequency * (self.starts - self.starts[0, 0]))
