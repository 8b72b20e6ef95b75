"""Finds and measures a comb's tones in blocks of one period. Frequencies are in bins: turns in a period."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from drivers.comb import Comb
from estimator.arrays import ComplexArray, FloatArray
from testbed.acquisition.tone import oscillator

_FARTHEST_SHIFT = 1 / 8  # of the sample rate, for a lone sender: any farther, and its comb is well off the filter
_NOISE_BINS = 128  # at most; they give the noise of one block within an eighth
_SETTLED_STEP = 0.01  # bins: what is left after a step this small is its square
_RIDGE = 1e-6  # keeps the fit finite where two users' tones coincide


def find_shifts(blocks: ComplexArray, comb: Comb) -> FloatArray:
    """How far each user's tones are from their places. [blocks, period] -> [users].

    A lone sender's comb is known by its ends and its gap, however far it is off. Among several, each must be within
    half a step of its place. The strongest is found first and taken out, so that it does not hide a weak one.
    """
    if comb.users == 1 and _is_in_place(blocks, comb):
        return np.zeros(1)
    residual, shifts = blocks.copy(), np.zeros(comb.users)
    fitted = np.zeros((comb.users, *blocks.shape), np.complex64)
    power = _power_spectrum(residual)
    coarse = [_coarse_shift(power, comb, user) for user in range(comb.users)]
    loudest_first = sorted(range(comb.users), key=lambda user: -coarse[user][1])
    for turn, user in enumerate(loudest_first * min(comb.users, 2)):
        if turn < comb.users:
            shifts[user] = (_coarse_shift(_power_spectrum(residual), comb, user) if turn else coarse[user])[0]
        residual += fitted[user]
        shifts[user], fitted[user] = _polished(residual, comb, user, shifts[user])
        residual -= fitted[user]
    return shifts


def fit_tones(blocks: ComplexArray, comb: Comb, shifts: FloatArray) -> tuple[ComplexArray, FloatArray]:
    """Least-squares amplitudes, and the noise variance of one. [..., period] -> [..., tones], [...].

    Users with unequal shifts leak into each other's bins by known amounts, which the fit takes out.
    """
    frequencies = comb.bins + shifts[comb.tone_users]
    amplitudes = np.empty((*blocks.shape[:-1], len(frequencies)), complex)
    for user, shift in enumerate(shifts):
        spectrum = _spectrum(blocks, shift)
        amplitudes[..., comb.tones_of(user)] = spectrum[..., comb.bins[comb.tones_of(user)]]
    if comb.users > 1:
        leakage = _mean_of_tone(frequencies[:, None] - frequencies, comb.period)
        amplitudes = amplitudes @ np.linalg.inv(leakage + _RIDGE * np.eye(len(frequencies)))
        fitted = sum(
            _samples(amplitudes[..., comb.tones_of(user)], comb, user, shift) for user, shift in enumerate(shifts)
        )
        spectrum = _spectrum(blocks - fitted, shifts[-1])
    return amplitudes, _noise_between(spectrum, comb, np.r_[frequencies, -frequencies, 0] - shifts[-1])


def _is_in_place(blocks: ComplexArray, comb: Comb) -> bool:
    """Whether every tone is strong in its bin and leans to neither side, as the radio's own pilot is."""
    spectrum = fft.fft(blocks)
    below, at, above = (spectrum[:, comb.bins + side] for side in (-1, 0, 1))
    powers = np.sum(abs(at) ** 2, axis=0)
    holds_most = 2 * powers.sum() > np.vdot(spectrum, spectrum).real and powers.min() > 0.1 * powers.mean()
    return bool(holds_most and abs(np.vdot(at, above - below).real) < _SETTLED_STEP * powers.sum())


def _power_spectrum(blocks: ComplexArray) -> FloatArray:
    """At every half bin, under a window that keeps strong tones from spreading."""
    period = blocks.shape[-1]
    return np.sum(abs(fft.fft(blocks * _window(period), 2 * period)) ** 2, axis=0, dtype=float)


@lru_cache(maxsize=1)
def _window(period: int) -> FloatArray:
    return np.hanning(period).astype(np.float32)


@lru_cache(maxsize=4)
def _tones_filter(comb: Comb, user: int) -> ComplexArray:
    """Correlates a power spectrum with the places of a user's tones."""
    mask = np.zeros(2 * comb.period)
    mask[2 * comb.bins[comb.tones_of(user)]] = 1
    return fft.rfft(mask).conj()


def _coarse_shift(power: FloatArray, comb: Comb, user: int) -> tuple[float, float]:
    """The shift, to half a bin, at which a user's tones gather the most power, and that power."""
    reach = comb.step - 1 if comb.users > 1 else max(comb.step, round(2 * _FARTHEST_SHIFT * comb.period))
    half_bins = np.arange(-reach, reach + 1)
    gathered = fft.irfft(fft.rfft(power) * _tones_filter(comb, user)).take(half_bins, mode="wrap")
    return half_bins[gathered.argmax()] / 2, gathered.max()


def _polished(blocks: ComplexArray, comb: Comb, user: int, shift: float) -> tuple[float, ComplexArray]:
    """Up to two Gauss-Newton steps on the shift. Also gives the user's part of the blocks."""
    time = np.linspace(-0.5, 0.5, comb.period, dtype=np.float32)
    for _ in range(2):
        fitted = _samples(_spectrum(blocks, shift)[:, comb.bins[comb.tones_of(user)]], comb, user, shift)
        slope = time * fitted
        step = float(np.vdot(slope, blocks - fitted).imag) / (math.tau * float(np.vdot(slope, slope).real) + 1e-30)
        shift += min(max(step, -0.5), 0.5)
        if abs(step) < _SETTLED_STEP:
            break
    return shift, fitted


def _spectrum(blocks: ComplexArray, shift: float) -> ComplexArray:
    period = blocks.shape[-1]
    if not shift:
        return fft.fft(blocks, norm="forward")
    return fft.fft(blocks * oscillator(-shift / period, period), norm="forward", overwrite_x=True)


def _samples(amplitudes: ComplexArray, comb: Comb, user: int, shift: float) -> ComplexArray:
    spectrum = np.zeros((*amplitudes.shape[:-1], comb.period), np.complex64)
    spectrum[..., comb.bins[comb.tones_of(user)]] = amplitudes
    return fft.ifft(spectrum, norm="forward", overwrite_x=True) * oscillator(shift / comb.period, comb.period)


def _mean_of_tone(frequency: FloatArray, period: int) -> ComplexArray:
    """The mean of exp(2j pi frequency n / period) over n = 0 to period - 1."""
    size = np.sinc(frequency) / np.sinc(frequency / period)
    return np.asarray(size * np.exp(1j * np.pi * frequency * (1 - 1 / period)), complex)


def _noise_between(spectrum: ComplexArray, comb: Comb, taken: FloatArray) -> FloatArray:
    """From the median of the bins in the comb's span that hold no tone, image or DC. [..., period] -> [...]."""
    span = np.arange(comb.bins[0], comb.bins[-1])
    quiet = span[~np.isin(span, np.rint(taken).astype(int), kind="table")]
    some = quiet[:: math.ceil(len(quiet) / _NOISE_BINS)]
    middle = len(some) // 2
    expected = np.sum(1 / np.arange(len(some) - middle, len(some) + 1))  # of that rank, for noise of variance 1
    return np.sort(abs(spectrum[..., some]), axis=-1)[..., middle] ** 2 / expected
