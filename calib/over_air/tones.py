"""Finds delays across the tones, and reduces a free gain on every tone to cables and filters."""

import numpy as np
import scipy  # it loads each part at its first use, which keeps the commands quick to start

from calib.spectrum import Spectrum, delayed
from estimator.arrays import ComplexArray, FloatArray
from estimator.model.tones import Comb

_OVERSAMPLING = 4  # puts the start well within the peak, from where Newton's method needs few steps
_NEWTON_STEPS = 3
_SIGNIFICANT = 3.0  # power over its variance, from which a term of the antennas' own filters is kept


def peak_delays_s(rows: ComplexArray, tone_offsets_hz: FloatArray, earliest: float = -0.5) -> FloatArray:
    """The strongest delay in each of the [rows, tones], from `earliest` times the span that the tones can tell."""
    if len(tone_offsets_hz) == 1:
        return np.zeros(len(rows))
    comb, rows = Comb.of(tone_offsets_hz), np.nan_to_num(rows)
    size, span_s = scipy.fft.next_fast_len(_OVERSAMPLING * (int(comb.teeth.max()) + 1)), np.ptp(comb.delays_s)
    steps = np.arange(int(size * span_s / comb.period_s)) + round(size * earliest * span_s / comb.period_s)
    delays_s = np.empty(len(rows))
    for index, row in enumerate(rows):
        on_comb = np.zeros(size, complex)
        np.add.at(on_comb, comb.teeth, row)
        delays_s[index] = steps[abs(scipy.fft.ifft(on_comb)[steps]).argmax()] * comb.period_s / size
    turns, most_s = 2 * np.pi * (tone_offsets_hz - tone_offsets_hz.mean()), comb.period_s / size
    for _ in range(_NEWTON_STEPS):
        terms = rows * np.exp(1j * np.outer(delays_s, turns))
        value, slope, curve = terms.sum(axis=1), terms @ (1j * turns), terms @ -(turns**2)
        fall = -(value.conj() * curve).real - abs(slope) ** 2
        delays_s += np.clip((value.conj() * slope).real / np.where(fall > 0, fall, np.inf), -most_s, most_s)
    return delays_s


def lags_s(tables: ComplexArray, tone_offsets_hz: FloatArray) -> FloatArray:
    """How much later than the median one each of the [tables, readings, tones] is, where they are otherwise alike."""
    phases = np.sign(np.nan_to_num(tables))
    some = phases[:: max(1, len(tables) // 5)]  # one of these is sound, and is like the most others
    reference = max(some, key=lambda one: abs(np.einsum("srf,rf->sf", phases, one.conj())).sum())
    lags = peak_delays_s(np.einsum("srf,rf->sf", np.nan_to_num(tables), reference.conj()), tone_offsets_hz)
    return lags - np.median(lags)


def reduced(table: ComplexArray, pulls: ComplexArray, tone_offsets_hz: FloatArray) -> tuple[ComplexArray, Spectrum]:
    """From [antennas, tones] gains: one gain and delay for each antenna, and a filter that all share.

    What is left is each antenna's own filter. It is kept as far as it stands out from the [places, antennas, tones]
    `pulls` of the single places, which is to say from noise and echoes. The gain is NaN where no tone has one.
    """
    order = np.argsort(tone_offsets_hz)
    order = order[np.isfinite(table[:, order]).any(axis=0)]
    tones, known = tone_offsets_hz[order], np.isfinite(table[:, order])
    table, pulls = np.nan_to_num(table[:, order]), pulls[..., order]
    shared = table[np.argmax(np.sum(abs(table) ** 2, axis=1))]
    delays_s = peak_delays_s(shared[None], tones, earliest=-1 / 8)
    shared, common_s = shared * delayed(-delays_s, tones)[0], delays_s[0]
    for _ in range(2):
        delays_s = common_s + peak_delays_s(table * (shared * delayed(np.array([common_s]), tones)).conj(), tones)
        flat = table * delayed(-delays_s, tones)
        gains = flat @ shared.conj() / np.maximum(known @ abs(shared) ** 2, 1e-300)
        shared = gains.conj() @ flat / np.maximum(abs(gains) ** 2 @ known, 1e-300)
    level = np.sqrt(np.mean(abs(shared) ** 2)) * np.exp(1j * np.angle(shared.sum()))
    gains, shared = gains * level, shared / level
    own = _significant(known * (flat - np.outer(gains, shared)), pulls * delayed(-delays_s, tones))
    shapes = shared + np.divide(own, gains[:, None], out=np.zeros_like(own), where=gains[:, None] != 0)
    return np.where(known.any(axis=1), gains, np.nan), Spectrum(tones, delays_s, shapes)


def _significant(filters: ComplexArray, pulls: ComplexArray) -> ComplexArray:
    """A Wiener filter over the cosine series of the [antennas, tones] `filters`. Most terms hold noise alone."""
    terms = scipy.fft.dct(filters, norm="ortho")
    power = np.mean(abs(terms) ** 2, axis=0) + 1e-300
    scatter = np.sum(np.mean(abs(scipy.fft.dct(pulls, norm="ortho")) ** 2, axis=1), axis=0)
    variance = np.maximum(scatter * len(pulls) / max(len(pulls) - 1, 1), np.quantile(power, 0.25))
    return scipy.fft.idct(terms * np.where(power > _SIGNIFICANT * variance, 1 - variance / power, 0), norm="ortho")
