"""How much a wave from one direction looks, to some antennas, like a wave from another.

    pattern(offset) = mean over the antennas of exp(j k point . offset)

where the offset is the difference of the two directions. A high sidelobe lets noise move a path to the wrong one.
"""

import numpy as np
from scipy import ndimage

from estimator.arrays import ComplexArray, FloatArray, IntArray
from estimator.model.frame import Frame

_STEP_RAD = 0.6  # at the outermost antenna, from one offset to the next; a peak between two is 0.4 dB higher at most
_COARSEST_STEP = 0.1  # in a direction cosine
_MAX_OFFSETS = 2**17  # past this only the nearer offsets are watched: a plan leaves the farther ones as chance has them
_LOBE_PEAK, _LOBE_FOOT = 0.7, 0.3  # a lobe of all the antennas that is so high is spared, to just past that foot


class Sidelobes:
    """For selections from [antennas, 3] points, in radians of the carrier. The lobes of them all are spared."""

    def __init__(self, phases: FloatArray) -> None:
        frame = Frame.of(phases)
        along = (phases - phases.mean(axis=0)) @ frame.axes[: max(frame.seen, 1)].T
        steps = _STEP_RAD / np.maximum(abs(along).max(axis=0), _STEP_RAD / _COARSEST_STEP)
        halves = np.ceil(2 / steps)
        while np.prod(2 * halves + 1) > 2 * _MAX_OFFSETS:
            halves[halves.argmax()] *= 0.9
        offsets = [step * np.arange(-int(half), int(half) + 1) for step, half in zip(steps, halves, strict=True)]
        offsets[0] = offsets[0][offsets[0] >= 0]  # the other half is the mirror image
        # On a lattice of offsets, an antenna's wave is a product of one factor for each axis.
        self._factors = [
            np.exp(1j * np.outer(*pair)).astype(np.complex64) for pair in zip(along.T, offsets, strict=True)
        ]
        whole = abs(self.sum_of(np.arange(len(phases)))) / len(phases)
        lobes = ndimage.label(whole > _LOBE_FOOT)[0]
        possible = sum(each**2 for each in np.ix_(*offsets)) <= 4  # two unit vectors differ by 2 at most
        self._watched = possible & ~ndimage.binary_dilation(np.isin(lobes, lobes[whole > _LOBE_PEAK]))

    def sum_of(self, antennas: IntArray) -> ComplexArray:
        """The sum of these antennas' waves, at each offset."""
        first, *others = (factor[antennas] for factor in self._factors)
        return np.dot(first.T, _outer(others, len(first))).reshape([factor.shape[1] for factor in self._factors])

    def levels(self, total: ComplexArray, count: int) -> FloatArray:
        """The pattern's size at each offset, from the `sum_of` that many antennas; 0 in the spared lobes."""
        return abs(total) * self._watched / np.float32(count)

    def peak(self, antennas: IntArray) -> float:
        return float(self.levels(self.sum_of(antennas), len(antennas)).max())

    def matches(self, field: ComplexArray) -> FloatArray:
        """Re sum over the offsets of conj(field) times each antenna's wave. -> [antennas]."""
        first, *others = self._factors
        partial = first @ field.reshape(len(field), -1).conj().astype(np.complex64)
        return np.sum(partial * _outer(others, len(first)), axis=1).real


def _outer(factors: list[ComplexArray], antennas: int) -> ComplexArray:
    """Each antenna's products of one entry from each [antennas, offsets] factor. -> [antennas, products]."""
    products: ComplexArray = np.ones((antennas, 1), np.complex64)
    for factor in factors:
        products = (products[:, :, None] * factor[:, None]).reshape(antennas, -1)
    return products
