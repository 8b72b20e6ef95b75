"""How antennas reach receivers."""

from dataclasses import dataclass
from typing import Self

from estimator.arrays import IntArray


@dataclass(frozen=True, eq=False)
class Wiring:
    """Four arrays of one length: in switch state `states[i]`, antenna `antennas[i]` is on `receivers[i]`."""

    antennas: IntArray  # ascending; behind a beamformer, the numbers of the readings
    states: IntArray
    receivers: IntArray
    references: IntArray  # the receiver that shares a synthesizer with `receivers[i]` and hears the fixed reference

    def subset(self, indices: IntArray) -> Self:
        return type(self)(*(each[indices] for each in (self.antennas, self.states, self.receivers, self.references)))
