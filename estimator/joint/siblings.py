"""Finds a path that hides behind one already fitted: the same wave, moved along ux or along uz.

The fitted path has absorbed most of such a sibling, so the search sees little of it. That happens within a beamwidth,
and, where most antennas lie in one row, at every elevation. Here each candidate is scored by the part of it that the
fitted path cannot absorb.
"""

import numpy as np

from estimator.arrays import ComplexArray, FloatArray, IntArray
from estimator.compiling import kernel
from estimator.joint.aperture import Aperture
from estimator.joint.waves import INVERSE_RANGE, UX, UZ, delay_and_amplitude, phasor

_MAX_STEPS = 128  # half-beamwidths to each side
_HIDDEN = 0.75  # a candidate of which more than this share stays in sight is left to the search


class Siblings:
    def __init__(self, aperture: Aperture) -> None:
        self._antennas = aperture.antennas
        self._rim = aperture.rim
        self._axes = [(axis, *_dictionary(aperture, axis)) for axis in (UX, UZ) if aperture.sees[axis]]

    def strongest(self, paths: FloatArray, residual: FloatArray) -> tuple[float, tuple[float, float, float]]:
        """The energy that the best sibling of any of these paths would explain, and its coordinates."""
        demodulated = demodulate(self._antennas, paths, residual)
        found = [_best(demodulated, paths, *each, self._rim) for each in self._axes]
        return max(found, default=(0.0, (0.0, 0.0, 0.0)))


def _dictionary(aperture: Aperture, axis: int) -> tuple[IntArray, FloatArray, ComplexArray]:
    """Each antenna's line (column or row), the offsets in u, and their [offsets, lines] conjugate unit patterns.

    A pattern is the offset's plane wave less its mean, which a change of the fitted gain would match.
    """
    positions, lines = np.unique(aperture.antennas[axis], return_inverse=True)
    energy = np.bincount(lines, aperture.antennas[2] ** 2)
    share = energy / energy.sum()
    step = aperture.beamwidths[axis] / 2
    steps = np.arange(1, min(_MAX_STEPS, max(2, 2 / step)))
    offsets = np.concatenate([steps, -steps]) * step
    patterns = np.exp(-1j * np.outer(offsets, positions))
    patterns -= np.einsum("ol,l->o", patterns, share)[:, None]
    in_sight = np.einsum("ol,l->o", abs(patterns) ** 2, share)
    hidden = (in_sight > 1e-3) & (in_sight < _HIDDEN)
    return lines, offsets[hidden], patterns[hidden] / np.sqrt(in_sight[hidden, None] * energy.sum())


@kernel
def demodulate(antennas: FloatArray, paths: FloatArray, residual: FloatArray) -> FloatArray:
    """The weighted residual with each path's phase taken off. -> [K, 2, N]."""
    count, half = antennas.shape[1], len(residual) // 2
    turned = np.empty((len(paths), 2, count))
    for k in range(len(paths)):
        ux, uz, inverse_range = paths[k, UX], paths[k, UZ], paths[k, INVERSE_RANGE]
        for n in range(count):
            cosine, sine = phasor(delay_and_amplitude(antennas[0, n], antennas[1, n], ux, uz, inverse_range)[0])
            turned[k, 0, n] = antennas[2, n] * (residual[n] * cosine - residual[half + n] * sine)
            turned[k, 1, n] = antennas[2, n] * (residual[n] * sine + residual[half + n] * cosine)
    return turned


@kernel
def _best(
    demodulated: FloatArray,
    paths: FloatArray,
    axis: int,
    lines: IntArray,
    offsets: FloatArray,
    patterns: ComplexArray,
    rim: float,
) -> tuple[float, tuple[float, float, float]]:
    most, best = 0.0, (0.0, 0.0, 0.0)
    for k in range(len(paths)):
        sums = np.zeros(patterns.shape[1], np.complex128)
        for n in range(len(lines)):
            sums[lines[n]] += complex(demodulated[k, 0, n], demodulated[k, 1, n])
        for o in range(len(offsets)):
            ux, uz = paths[k, UX] + (axis == UX) * offsets[o], paths[k, UZ] + (axis == UZ) * offsets[o]
            if ux * ux + uz * uz <= rim * rim:
                match = 0j
                for line in range(len(sums)):
                    match += patterns[o, line] * sums[line]
                if match.real**2 + match.imag**2 > most:
                    most, best = match.real**2 + match.imag**2, (ux, uz, paths[k, INVERSE_RANGE])
    return most, best
