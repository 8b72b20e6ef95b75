"""What a rig's beamformer is set to. Each receiver hears one subarray, and each beam of each is one reading."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drivers.wiring import Wiring
from estimator.arrays import ComplexArray, IntArray


@dataclass(frozen=True, eq=False)
class Beams:
    antennas: IntArray  # ascending
    weights: ComplexArray  # [subarrays, beams, antennas], and 0 outside the subarray
    receivers: IntArray  # [subarrays]
    references: IntArray | None  # [subarrays]; None where two subarrays are each other's reference
    is_phaser: bool = False

    @property
    def is_paired(self) -> bool:
        return self.references is None

    @property
    def matrix(self) -> ComplexArray:
        """[readings, antennas], subarray after subarray."""
        return self.weights.reshape(-1, len(self.antennas))

    @cached_property
    def states(self) -> IntArray:
        """[states, subarrays]: the beam of each. With no reference, each beam of one meets each of the other."""
        subarrays, count = self.weights.shape[:2]
        if self.is_paired:
            return np.column_stack(np.divmod(np.arange(count**2), count))
        return np.repeat(np.arange(count)[:, None], subarrays, axis=1)

    def wiring(self) -> Wiring:
        """With the numbers of the readings in place of antennas."""
        (subarrays, count), states = self.weights.shape[:2], len(self.states)
        references = self.receivers[::-1] if self.references is None else self.references
        readings = (self.states + count * np.arange(subarrays)).T.ravel()
        return Wiring(
            readings, np.tile(np.arange(states), subarrays), self.receivers.repeat(states), references.repeat(states)
        )
