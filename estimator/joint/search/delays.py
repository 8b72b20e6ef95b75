"""The search over delay: an FFT across the tones."""

import math

import numpy as np

from estimator.arrays import ComplexArray, FloatArray
from estimator.geometry import LIGHT_M_S
from estimator.joint.aperture import Aperture
from estimator.model.tones import Comb

_MAX_CROSSING = 1.2  # delay cells that a wave may take to cross the array, within one band; end-fire then loses 2 dB
_BINS_PER_CELL = 2  # a path between two bins loses 0.9 dB
_FINE_BINS_PER_CELL = 4


class Delays:
    """Delays are in radians. A band too wide for one steering vector is cut into several, which are scanned apart."""

    def __init__(self, aperture: Aperture, comb: Comb) -> None:
        self._teeth, radians_per_s = comb.teeth, aperture.wavenumber * LIGHT_M_S
        self.period, self.repeats = comb.period_s * radians_per_s, comb.exact
        self.earliest, self.latest = (each * radians_per_s for each in comb.delays_s)
        span = float(np.ptp(aperture.tones))
        count = max(math.ceil(aperture.diameter * span / (2 * math.pi) / _MAX_CROSSING), 1)
        numbers = np.minimum((aperture.tones - aperture.tones.min()) / span * count, count - 1).astype(int)
        self.bands = [np.flatnonzero(numbers == number) for number in np.unique(numbers)]
        self.middles = [float(aperture.tones[band].mean()) for band in self.bands]
        self._bins = _BINS_PER_CELL * _fft_size(max(int(np.ptp(self._teeth[band])) for band in self.bands))
        self._shares = [float(aperture.tone_shares[band].sum()) for band in self.bands]

    def in_bins(self, signals: ComplexArray) -> tuple[ComplexArray, FloatArray]:
        """[F, N] -> the matched filter's output [bands, bins, N] for each delay bin, and its energy [bins]."""
        spread = np.zeros((len(self.bands), self._bins, signals.shape[1]), np.complex64)
        for number, (band, share) in enumerate(zip(self.bands, self._shares, strict=True)):
            spread[number, self._teeth[band] % self._bins] = signals[band] * (share + 1e-30) ** -0.5
        outputs = np.fft.ifft(spread, axis=1, norm="forward")
        reals = outputs.view(np.float32)
        return outputs, np.einsum("sbn,sbn->b", reals, reals) * (self._of_bins(self._bins) < self.latest)

    def best(self, by_tone: ComplexArray) -> float:
        """The delay that best matches [F] values."""
        spread = np.zeros(_FINE_BINS_PER_CELL * _fft_size(int(self._teeth.max())), complex)
        spread[self._teeth] = by_tone
        delays = self._of_bins(len(spread))
        return float(delays[np.argmax(abs(np.fft.ifft(spread)) * (delays < self.latest))])

    def wrapped(self, delay: float) -> float:
        """The delay that looks the same and lies in the reported span."""
        return (delay - self.earliest) % self.period + self.earliest if self.repeats else delay

    def _of_bins(self, bins: int) -> FloatArray:
        return (np.arange(bins) * (self.period / bins) - self.earliest) % self.period + self.earliest


def _fft_size(highest: int) -> int:
    """The first size above `highest` that is 4 to 8 times a power of two, as those transform fast."""
    shift = max(highest.bit_length() - 3, 0)
    return ((highest >> shift) + 1) << shift
