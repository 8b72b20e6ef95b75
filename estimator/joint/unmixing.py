"""Turns a full set of orthogonal beams, such as Hadamard's, back into one reading for each antenna.

The turn is unitary, so it changes neither the noise nor the best fit. But a faulty antenna then spoils only one
reading, and can be left out like any other.
"""

from dataclasses import replace

import numpy as np

from estimator.arrays import ComplexArray
from estimator.model.front_end import Response
from estimator.snapshot import Snapshot

_MAX_ANTENNAS = 256  # among more, one faulty antenna hardly matters
_EVEN = 0.9  # the weights' least singular value over their largest: rounding leaves them a little uneven


class Unmixer:
    """For one run, whose snapshots mostly share their weights."""

    def __init__(self) -> None:
        self._last: Snapshot | None = None
        self._turn: tuple[ComplexArray, Response] | None = None

    def unmixed(self, snapshot: Snapshot) -> Snapshot:
        """As it is, unless it has such beams and a value for each."""
        if snapshot.weights is None or snapshot.relative_noise is not None or not np.isfinite(snapshot.values).all():
            return snapshot
        if not (self._last and self._last.weights is snapshot.weights and self._last.response is snapshot.response):
            self._last, self._turn = snapshot, _turn_of(snapshot)
        if self._turn is None:
            return snapshot
        turn, response = self._turn
        return replace(snapshot, values=turn @ snapshot.values, weights=None, response=response)


def _turn_of(snapshot: Snapshot) -> tuple[ComplexArray, Response] | None:
    """The unitary [antennas, beams] matrix that comes nearest to undoing the weights, and the front end after it.

    The row of an excluded antenna, which has no weights, is NaN.
    """
    weights, matrix = snapshot.weights, snapshot.matrix
    if weights is None or matrix is None or weights.shape[1] > _MAX_ANTENNAS:
        return None
    if not 0 < (heard := weights.any(axis=0)).sum() <= len(weights):
        return None
    left, sizes, right = np.linalg.svd(weights[:, heard], full_matrices=False)
    if sizes[-1] <= _EVEN * sizes[0]:
        return None
    turn = np.full(weights.T.shape, np.nan, complex)
    turn[heard] = (left @ right).conj().T
    return turn, Response(np.nan_to_num(turn) @ matrix, snapshot.patterns)
