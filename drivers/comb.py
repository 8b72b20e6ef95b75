"""A wide pilot: evenly spaced tones that keep clear of DC and of their own mirror images."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from estimator.arrays import ComplexArray, FloatArray, IntArray

NEAREST_PILOT = 1 / 64  # of the sample rate: nearer to DC than this, the radio's DC loops bend the pilot
FINEST_STEP = 4  # bins: one for a tone, one for an image, and room between them to measure the noise


@dataclass(frozen=True, eq=False)
class Comb:
    """Tone k makes `step * teeth[k] + step // 4` turns in a period, so IQ imbalance mirrors it between two others."""

    period: int  # samples
    sample_rate_hz: float
    step: int  # bins, of sample_rate_hz / period each
    teeth: IntArray  # [tones], ascending, with a gap round DC
    users: int  # they take the tones in turn

    @classmethod
    def widest(
        cls, tones: int, users: int, span_hz: float, edge_hz: float, sample_rate_hz: float, period: int
    ) -> Self | None:
        """The comb that comes nearest to `span_hz` from below, within `edge_hz` of DC. None if none fits the period."""
        bin_hz, clear, below = sample_rate_hz / period, NEAREST_PILOT * period, tones // 2
        for step in range(int(span_hz / bin_hz / (tones - 1)), FINEST_STEP - 1, -1):
            shift = step // 4
            last_below, first_above = math.floor((-clear - shift) / step), math.ceil((clear - shift) / step)
            extra = (last_below + 1 - first_above) % users  # so that each user's tones stay on an even comb
            last_below, first_above = last_below - extra // 2, first_above + (extra + 1) // 2
            lowest, highest = last_below - below + 1, first_above + tones - below - 1
            reach = max(-step * lowest - shift, step * highest + shift)
            if step * (highest - lowest) * bin_hz <= span_hz and reach * bin_hz <= edge_hz:
                teeth = np.r_[lowest : last_below + 1, first_above : highest + 1]
                return cls(period, sample_rate_hz, step, teeth, users)
        return None

    @cached_property
    def bins(self) -> IntArray:
        return self.step * self.teeth + self.step // 4

    @cached_property
    def offsets_hz(self) -> FloatArray:
        return self.bins * (self.sample_rate_hz / self.period)

    @cached_property
    def tone_users(self) -> IntArray:
        return np.arange(len(self.teeth)) % self.users

    def tones_of(self, user: int) -> slice:
        return slice(user, None, self.users)

    def places_of(self, user: int) -> IntArray:
        """The places of a user's tones on its own even comb, from 0."""
        teeth = self.teeth[self.tones_of(user)]
        return (teeth - teeth[0]) // self.users

    @cached_property
    def phasors(self) -> ComplexArray:
        """[tones]. Each user's phases are pi m^2 / M, which makes a chirp: its peak is little above its rms."""
        phasors = np.empty(len(self.teeth), complex)
        for user in range(self.users):
            places = self.places_of(user)
            phasors[self.tones_of(user)] = np.exp(1j * np.pi * places**2 / (places[-1] + 1))
        return phasors

    def waveform(self, user: int | None = None) -> ComplexArray:
        """One period of a user's tones, or of all, with a peak of 1."""
        tones = slice(None) if user is None else self.tones_of(user)
        spectrum = np.zeros(self.period, complex)
        spectrum[self.bins[tones]] = self.phasors[tones]
        samples = np.fft.ifft(spectrum)
        return samples / abs(samples).max()
