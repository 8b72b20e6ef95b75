"""Learns the noise level from the repeated sweeps of a still scene."""

import math
from collections import deque
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np

from estimator.arrays import ComplexArray
from estimator.snapshot import Snapshot

_PAIRS = 16  # of neighbouring sweeps that are remembered
_JUMP = 8.0  # times the median: two sweeps that differ by more have a change of scene between them
_ROUNDING = 1e-14  # of the energy


class _Pair(NamedTuple):
    variance: float  # of the noise, if nothing else changed
    likeness: float  # minus the log of the chance that noise alone makes two sweeps so alike


class NoiseLearner:
    """Two sweeps of a still scene differ by one complex factor, and by their noise. Use one learner for each run."""

    def __init__(self) -> None:
        self._last: tuple[Snapshot, ComplexArray] | None = None
        self._pairs: deque[_Pair] = deque(maxlen=_PAIRS)

    def annotated(self, snapshot: Snapshot) -> Snapshot:
        """With `learned_noise_var`, where no noise is given and the latest sweeps are more alike than chance."""
        if snapshot.noise_var is not None:
            return snapshot
        values = snapshot.values.astype(complex)
        if (noise := snapshot.relative_noise) is not None:
            values = (values.T / np.sqrt(noise).T).T
        if self._last and _same_readings(self._last[0], snapshot) and (pair := _compare(self._last[1], values)):
            self._pairs.append(pair)
        self._last, count = (snapshot, values), len(self._pairs)
        # Under noise alone the sum is Gamma(count), which passes this about once in 200 times.
        if sum(each.likeness for each in self._pairs) <= count + 3 * math.sqrt(count) + 1.3:
            return snapshot
        most = _JUMP * median(each.variance for each in self._pairs)
        steady = [each.variance for each in self._pairs if each.variance <= most]
        return replace(
            snapshot, learned_noise_var=min(sum(steady) / len(steady), snapshot.learned_noise_var or math.inf)
        )


def _same_readings(one: Snapshot, other: Snapshot) -> bool:
    same_antennas = one.antennas is other.antennas or np.array_equal(one.antennas, other.antennas)
    return same_antennas and one.values.shape == other.values.shape and one.carrier_hz == other.carrier_hz


def _compare(earlier: ComplexArray, later: ComplexArray) -> _Pair | None:
    with np.errstate(all="ignore"):
        if not np.isfinite(np.vdot(earlier, later)):
            both = np.isfinite(earlier) & np.isfinite(later)
            earlier, later = earlier[both], later[both]
        first, second, shared = (
            abs(complex(np.vdot(*each))) for each in ((earlier, earlier), (later, later), (earlier, later))
        )
    if earlier.size < 2 or not 0 < first * second < math.inf:
        return None
    unlike, factor = max(1 - shared / first * shared / second, _ROUNDING), shared / first
    return _Pair(second * unlike / (earlier.size - 1) / (1 + factor * factor), -(earlier.size - 1) * math.log(unlike))
