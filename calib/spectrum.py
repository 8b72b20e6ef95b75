"""How the antennas' gains change across the band."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from estimator.arrays import ComplexArray, FloatArray


@dataclass(frozen=True, eq=False)
class Spectrum:
    """At `f` from the carrier, an antenna's gain is multiplied by shape(f) exp(-2j pi f delay).

    With the delay taken out, the shape turns slowly, so it can be interpolated. Beyond the band it stays level.
    """

    tone_offsets_hz: FloatArray  # [tones], ascending
    delays_s: FloatArray  # [antennas]
    shapes: ComplexArray  # [antennas, tones]

    @classmethod
    def of(cls, tone_offsets_hz: FloatArray, delays_s: FloatArray, factors: ComplexArray) -> Self:
        """From the whole [antennas, tones] factors, delays included."""
        return cls(tone_offsets_hz, delays_s, factors / delayed(delays_s, tone_offsets_hz))

    def at(self, tone_offsets_hz: FloatArray) -> ComplexArray:
        """-> [antennas, tones]."""
        shapes = np.array([np.interp(tone_offsets_hz, self.tone_offsets_hz, shape) for shape in self.shapes])
        return shapes * delayed(self.delays_s, tone_offsets_hz)

    def covers(self, tone_offsets_hz: FloatArray) -> bool:
        """Whether these lie in the band, or at most one step beyond it, as another user's tones do."""
        lowest, highest = self.tone_offsets_hz[[0, -1]]
        step_hz = min((highest - lowest) / (len(self.tone_offsets_hz) - 1), (highest - lowest) / 4)
        return bool(lowest - step_hz <= tone_offsets_hz.min() and tone_offsets_hz.max() <= highest + step_hz)

    def shared_power(self, chosen: np.ndarray) -> FloatArray:
        """The power gain of the filter that these antennas have in common. -> [tones]."""
        return np.median(abs(self.shapes[chosen]) ** 2, axis=0) + 1e-30

    def rows(self, chosen: np.ndarray) -> "Spectrum":
        return Spectrum(self.tone_offsets_hz, self.delays_s[chosen], self.shapes[chosen])


def describe_band(tone_offsets_hz: FloatArray) -> str:
    return f"tones from {tone_offsets_hz.min() / 1e6:+.4g} to {tone_offsets_hz.max() / 1e6:+.4g} MHz"


def delayed(delays_s: FloatArray, tone_offsets_hz: FloatArray) -> ComplexArray:
    """What each delay does to each tone. -> [delays, tones]."""
    return np.exp(-2j * np.pi * np.outer(delays_s, tone_offsets_hz))
