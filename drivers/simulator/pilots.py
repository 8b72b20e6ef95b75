"""The pilot as the receivers sample it. Each kind turns the channel on its tones into a block of samples."""

import cmath
import math

import numpy as np

from drivers.simulator.world import World
from estimator.arrays import ComplexArray, IntArray

_FAINTEST_LINE = 1e-2  # of the strongest: what is fainter in a waveform's spectrum is the rounding of its samples
_BAND_EDGE = 0.4  # of the sample rate: where the filter has drooped by `droop_db`


class Tone:
    """One tone, which stands for the carrier."""

    def __init__(self, world: World, samples: int, offset_hz: float, amplitude: float) -> None:
        self.offsets_hz, self.users = np.zeros(1), np.zeros(1, int)
        time_s = np.arange(samples) / world.setup.sample_rate_hz
        self._wave = (amplitude * np.exp(2j * np.pi * offset_hz * time_s)).astype(np.complex64)

    def start(self, rng: np.random.Generator) -> complex:
        """The phase at which a block begins."""
        return cmath.exp(2j * math.pi * rng.random())

    def samples(self, signals: ComplexArray, count: int) -> ComplexArray:
        """[receivers, 1] -> [receivers, count]."""
        return signals * self._wave[:count]


class Repeated:
    """A waveform that is sent over and over. Each of its tones belongs to the user of the rig's nearest one."""

    def __init__(self, world: World, samples: int, shifts_hz: list[float], waveform: ComplexArray) -> None:
        """`waveform` is one period, as the radio would hear it through a cable, and `shifts_hz` is for each user."""
        assert world.comb is not None
        rate_hz, self._period = world.setup.sample_rate_hz, len(waveform)
        spectrum = np.fft.fft(waveform, norm="forward")
        self._bins: IntArray = np.flatnonzero(abs(spectrum) > _FAINTEST_LINE * abs(spectrum).max())
        self._cycles = np.fft.fftfreq(self._period)[self._bins]
        self._amplitudes = spectrum[self._bins] * 10 ** (
            -world.settings.droop_db / 20 * (self._cycles / _BAND_EDGE) ** 2
        )
        self.offsets_hz = self._cycles * rate_hz * (-1 if world.inverted else 1)  # on the air
        borders_hz = (world.comb.offsets_hz[1:] + world.comb.offsets_hz[:-1]) / 2
        self.users = world.comb.tone_users[np.searchsorted(borders_hz, self.offsets_hz)]
        self._turning = np.exp(2j * np.pi * np.outer(shifts_hz, np.arange(samples) / rate_hz)).astype(np.complex64)

    def start(self, rng: np.random.Generator) -> ComplexArray:
        """Each user's block begins at a phase and a time of its own. -> [tones]."""
        turns, periods = rng.random((2, len(self._turning)))[:, self.users]
        return self._amplitudes * np.exp(2j * np.pi * (turns + periods * self._period * self._cycles))

    def samples(self, signals: ComplexArray, count: int) -> ComplexArray:
        """[receivers, tones] -> [receivers, count]."""
        block = np.zeros((len(signals), count), np.complex64)
        for user, turning in enumerate(self._turning):
            spectrum = np.zeros((len(signals), self._period), np.complex64)
            spectrum[:, self._bins] = signals * (self.users == user)
            block += (
                np.tile(np.fft.ifft(spectrum, norm="forward"), count // self._period + 1)[:, :count] * turning[:count]
            )
        return block
