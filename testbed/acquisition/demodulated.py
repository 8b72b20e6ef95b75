"""What every kind of demodulation gives for one sweep."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

from estimator.arrays import ComplexArray, FloatArray, IntArray

MIN_REFERENCE_SNR = 20.0  # 13 dB: noise alone passes once in e^20 dwells


@dataclass(frozen=True, eq=False)
class Demodulated:
    values: ComplexArray  # [readings] or [readings, tones]; NaN where the pilot was lost
    noise_var: float | None  # None if every reading is flagged
    flags: IntArray  # [readings] of Flag
    pilot_hz: float  # where the tone was found, from the LO; for a comb, how far it is from its place
    tones: ComplexArray  # [dwells, receivers]: the amplitude of the strongest tone, in counts
    reference_snr: FloatArray  # [readings], as a ratio of powers
    doubts: tuple[str, ...] = ()  # what the user should be told, once


class Doubts:
    """Warns of each doubt the first time that it comes."""

    def __init__(self) -> None:
        self._told: set[str] = set()

    def tell(self, doubts: Iterable[str]) -> None:
        for doubt in doubts:
            if doubt not in self._told:
                self._told.add(doubt)
                logging.getLogger(__name__).warning("%s", doubt)
