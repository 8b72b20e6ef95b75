"""Finds a path that is masked by one already fitted: the same wave, moved along one axis of direction or in delay.

The fitted path has absorbed most of it, so the scan sees little. That happens within a beamwidth, and, where most
antennas lie in one row, at every elevation. Here each candidate is scored by the part that the path cannot absorb.
"""

import numpy as np

from estimator.arrays import ComplexArray, FloatArray, IntArray
from estimator.compiling import kernel
from estimator.joint.aperture import Aperture
from estimator.joint.fit.layout import DELAY, INVERSE_RANGE, path_at

_MAX_STEPS = 128  # half-beamwidths to each side
_MAX_UNMASKED_SHARE = 0.75  # a candidate of which more stays in sight is left to the scan


class MaskedPathSearch:
    def __init__(self, aperture: Aperture) -> None:
        self._aperture = aperture
        axes = [axis for axis in aperture.axes if axis == DELAY or aperture.seen < 3]  # a sphere has no straight axes
        self._tables = {axis: _table(aperture, axis) for axis in axes}

    def strongest(
        self, paths: FloatArray, by_antenna: ComplexArray, by_tone: ComplexArray
    ) -> tuple[float, tuple[int, int, float]]:
        """The energy that the best candidate would explain, and what `path` needs to make it."""
        most, best, rim = 0.0, (0, 0, 0.0), self._aperture.rim
        for axis, table in self._tables.items():
            envelopes = by_tone if axis == DELAY else by_antenna
            energy, index, offset = _best(envelopes, *table, paths, axis, self._aperture.seen, rim)
            if energy > most:
                most, best = energy, (index, axis, offset)
        return most, best

    def path(self, paths: FloatArray, index: int, axis: int, offset: float) -> FloatArray:
        moved = paths[index].tolist()
        moved[axis] += offset
        return path_at(self._aperture.visible(moved), moved[INVERSE_RANGE], moved[DELAY])


def _table(aperture: Aperture, axis: int) -> tuple[IntArray, FloatArray, ComplexArray]:
    """Which line across the axis each antenna or tone lies on, the offsets, and their [offsets, lines] patterns.

    A pattern is the conjugate of the offset's phase slope, less its mean, which a change of the gain would match.
    """
    places, shares = aperture.axes[axis]
    places, lines = np.unique(places, return_inverse=True)
    shares, step = np.bincount(lines, shares).astype(float), aperture.beamwidths[axis] / 2
    steps = np.arange(1, 3 if axis == DELAY else min(_MAX_STEPS, max(2, 2 / step)))
    offsets = np.concatenate([steps, -steps]) * step
    patterns = np.exp(-1j * np.outer(offsets, places))
    patterns -= np.einsum("ol,l->o", patterns, shares)[:, None]
    unmasked = np.einsum("ol,l->o", abs(patterns) ** 2, shares)
    masked = (unmasked > 1e-3) & (unmasked < _MAX_UNMASKED_SHARE)
    return lines, offsets[masked], patterns[masked] / np.sqrt(unmasked[masked, None])


@kernel
def _best(
    envelopes: ComplexArray,
    lines: IntArray,
    offsets: FloatArray,
    patterns: ComplexArray,
    paths: FloatArray,
    axis: int,
    seen: int,
    rim: float,
) -> tuple[float, int, float]:
    best = (0.0, 0, 0.0)
    for k in range(len(envelopes)):
        sums = np.zeros(patterns.shape[1], np.complex128)
        for n in range(len(lines)):
            sums[lines[n]] += envelopes[k, n]
        for o in range(len(offsets)):
            a, b = paths[k, 0] + (axis == 0) * offsets[o], (paths[k, 1] + (axis == 1) * offsets[o]) * (seen > 1)
            if a * a + b * b <= rim * rim:
                match = 0j
                for line in range(len(sums)):
                    match += patterns[o, line] * sums[line]
                if match.real**2 + match.imag**2 > best[0]:
                    best = (match.real**2 + match.imag**2, k, offsets[o])
    return best
