"""The cycle of a switch that steps by itself, counted in the radio's samples."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from drivers.switches.settings import MARK, TimedSettings
from estimator.arrays import IntArray

_GUARD_SHARE = 0.02  # of a dwell, and at least one sample: how well an edge is known


@dataclass(frozen=True, eq=False)
class Cycle:
    ports: IntArray  # [dwells], from the mark on if there is one
    dwell: float  # samples, by the switch's nominal clock
    settle: float  # samples

    @classmethod
    def of(cls, switch: TimedSettings, settle_s: float, sample_rate_hz: float) -> Self:
        ports = np.array(switch.sequence)
        return cls(
            np.roll(ports, -np.argmax(ports == MARK)), switch.dwell_s * sample_rate_hz, settle_s * sample_rate_hz
        )

    @property
    def is_marked(self) -> bool:
        return bool(self.ports[0] == MARK)

    @property
    def samples(self) -> float:
        return len(self.ports) * self.dwell

    @property
    def in_packets(self) -> bool:
        """Whether the radio gives one sample for each dwell, as a Bluetooth receiver does."""
        return math.isclose(self.dwell, 1, rel_tol=0.01)

    @property
    def lead(self) -> float:
        """The samples dropped after an edge."""
        return self.settle + max(1, _GUARD_SHARE * self.dwell)

    @property
    def kept(self) -> int:
        """An even number of samples. An edge is found part of the way into its settling, so some go before it too."""
        return 2 * math.floor((self.dwell - 2 * self.lead + self.settle / 2) / 2)

    @cached_property
    def revisits(self) -> IntArray:
        """[pairs, 2]: the dwells of each visit to a port and of its next one in the same cycle."""
        order = np.argsort(self.ports, kind="stable")
        pairs = np.c_[order[:-1], order[1:]]
        return pairs[(np.diff(self.ports[order]) == 0) & (self.ports[order[1:]] != MARK)]
