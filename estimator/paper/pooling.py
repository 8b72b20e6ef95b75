"""What the methods that pool sweeps share: running sums, and the check that the scene fades."""

import math
from abc import abstractmethod
from collections import defaultdict

import numpy as np

from estimator.arrays import ComplexArray
from estimator.interface import Options
from estimator.paper.cross import Cross, Layout
from estimator.paper.decoupled import Decoupled
from estimator.paper.fading import is_still, power_moments
from estimator.snapshot import Snapshot

ENOUGH_SWEEPS = 30
SWEEPS_TO_SEE_FADING = 10
CARRIER_BIN = 0.005  # a phase step grows with the carrier, so only sweeps this close in relative carrier are pooled

TOO_FEW_SWEEPS = (
    f"too few sweeps so far (under {ENOUGH_SWEEPS} on this carrier), so elevations are unsure; "
    "record more, widen the window, or use the method joint"
)
NO_FADING = "the scene does not fade, so elevations may be wrong; use the method joint or antenna for a still scene"


class WindowSum:
    """The sum of the latest `window` terms, or of all. It never subtracts, so a huge term leaves no trace behind."""

    def __init__(self, window: int | None) -> None:
        self.count = 0
        self._window = window
        self._newer: list[np.ndarray] = []
        self._newer_sum: np.ndarray | float = 0.0
        self._older_sums: list[np.ndarray] = []  # the last is the sum of all the older terms

    def add(self, term: np.ndarray) -> np.ndarray:
        """Take in a term, and return the sum."""
        if self.count == self._window:
            if not self._older_sums:
                self._older_sums = list(np.cumsum(self._newer[::-1], axis=0))
                self._newer, self._newer_sum = [], 0.0
            self._older_sums.pop()
        else:
            self.count += 1
        if self._window:
            self._newer.append(term)
        self._newer_sum = total = self._newer_sum + term
        return total + self._older_sums[-1] if self._older_sums else total


class Pooled(Decoupled):
    """Takes its elevations from products of antennas' values, averaged over sweeps in which the gains fade."""

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.means: ComplexArray = np.empty(0, complex)  # NaN where no sweep had both antennas
        self.sweeps = 0
        self._held = False
        self._pools: dict[object, tuple[WindowSum, WindowSum]] = defaultdict(
            lambda: (WindowSum(options.window), WindowSum(options.window))
        )

    @staticmethod
    @abstractmethod
    def sum_products(layout: Layout, sweeps: ComplexArray) -> ComplexArray:
        """Sums of the products that the method needs, and the count in each. [sweeps, antennas] -> [2, ...]."""

    def hold(self, snapshot: Snapshot, sweeps: ComplexArray) -> None:
        """From now on use these [sweeps, antennas] values, on the snapshot's selection, in place of pooling."""
        self.means = mean_of(self.sum_products(self.layout_of(snapshot), sweeps))
        self.sweeps, self._held = len(sweeps), True

    def take_in(self, cross: Cross, carrier_hz: float, noise_var: float) -> tuple[str, ...]:
        if self._held:
            return ()
        products, powers = self._pools[cross.layout.array, round(math.log(carrier_hz) / CARRIER_BIN)]
        self.means = mean_of(products.add(self.sum_products(cross.layout, cross.steady[None, :-1])))
        self.sweeps = products.count
        moments = powers.add(power_moments(cross, noise_var))
        warnings = (TOO_FEW_SWEEPS,) if self.sweeps < ENOUGH_SWEEPS else ()
        return (*warnings, NO_FADING) if self.sweeps >= SWEEPS_TO_SEE_FADING and is_still(moments) else warnings


def mean_of(sums_and_counts: ComplexArray) -> ComplexArray:
    sums, counts = sums_and_counts
    return sums / np.where(counts.real > 0, counts.real, np.inf) + np.where(counts.real > 0, 0, np.nan)
