"""Finds the edge of a shadow: a step in a fitted path's size along one axis of the array."""

import math

import numpy as np

from estimator.arrays import ComplexArray, FloatArray, IntArray
from estimator.compiling import kernel
from estimator.joint.aperture import Aperture
from estimator.joint.fit.layout import EDGE, EDGE_AXIS, EDGE_WIDTH, GAIN_IM, GAIN_RE, without_gains

_WIDEST_BEAM = 0.15  # about 7 wavelengths of aperture: across fewer, diffraction leaves a shadow no edge
_LEAST_SIDE = 0.04  # of the array's weight: fewer antennas in the dark are taken to be faulty
_MAX_DEPTH = 0.7  # a shadow takes 3 dB at least
_FIRST_WIDTH, _FIRST_FRINGES = 0.05, 0.5  # of the diameter; a fit gets from here to a sharp step and to a knife edge


class ShadowSearch:
    def __init__(self, aperture: Aperture) -> None:
        axes = [axis for axis in range(aperture.seen) if aperture.beamwidths[axis] < _WIDEST_BEAM]
        self._tables = {axis: _table(*aperture.axes[axis]) for axis in axes}
        self._first_width = _FIRST_WIDTH * aperture.diameter

    def strongest(
        self, paths: FloatArray, by_antenna: ComplexArray, norms: FloatArray, least: float
    ) -> FloatArray | None:
        """The paths with one more shadow, if that explains over `least`. `norms` are their energies at unit gain."""
        found = None
        for axis, (lines, edges, before) in self._tables.items():
            energy, index, edge, step = _best(by_antenna, lines, before, paths[:, EDGE_WIDTH].copy())
            if energy > least:
                size = math.hypot(*paths[index, GAIN_RE : GAIN_IM + 1]) * math.sqrt(norms[index])
                low, high = size + step * (1 - before[edge]), size - step * before[edge]
                if (depth := min(low, high) / max(low, high)) < _MAX_DEPTH and depth > -0.3:
                    start, width = without_gains(paths), math.copysign(self._first_width, high - low)
                    start[index, EDGE : EDGE_AXIS + 1] = edges[edge], width, _FIRST_FRINGES, max(depth, 0.05), axis
                    least, found = energy, start
        return found


def _table(places: FloatArray, shares: FloatArray) -> tuple[IntArray, FloatArray, FloatArray]:
    """Each antenna's line across the axis, the edges between the lines, and the share that lies before each edge."""
    places, lines = np.unique(places, return_inverse=True)
    return lines, (places[1:] + places[:-1]) / 2, np.cumsum(np.bincount(lines, shares), dtype=float)[:-1]


@kernel
def _best(
    envelopes: ComplexArray, lines: IntArray, before: FloatArray, shadowed: FloatArray
) -> tuple[float, int, int, float]:
    """The energy that the best step explains, its path, its edge, and its height: the size before less that after."""
    best = (0.0, 0, 0, 0.0)
    for k in range(len(envelopes)):
        sums, total, partial = np.zeros(len(before) + 1), 0.0, 0.0
        for n in range(len(lines)):
            sums[lines[n]] += envelopes[k, n].real
            total += envelopes[k, n].real
        for edge in range(0 if shadowed[k] else len(before)):
            partial += sums[edge]
            excess, spread = partial - before[edge] * total, before[edge] * (1 - before[edge])
            if excess * excess > best[0] * spread and spread > _LEAST_SIDE:
                best = (excess * excess / spread, k, edge, excess / spread)
    return best
