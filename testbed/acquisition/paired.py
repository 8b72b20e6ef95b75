"""Two subarrays with no reference receiver, as on a Phaser: each beam of one is heard with each beam of the other.

A dwell gives (A[i], B[j]) times an unknown phase, so the table of first * conj(second) is A B^H, of rank one.
No beam has to be held as a reference, so none can fade and take the sweep with it.
"""

import math

import numpy as np

from drivers.beamformers.beams import Beams
from estimator.arrays import BoolArray, ComplexArray, IntArray
from testbed.acquisition.demodulated import Demodulated
from testbed.acquisition.mirroring import mirror_doubts
from testbed.acquisition.tone import amplitudes, energy, find_tone, noise_density
from testbed.rig import Rig
from testbed.sweep import Flag

_FAINTEST_SNR = 6.0  # of a subarray's beams together; noise alone gives 0, give or take 1
_CHANCE_MISFIT = 4.0  # noise variances in a dwell; noise alone leaves under 2


def demodulate_pairs(
    blocks: ComplexArray, clipped: BoolArray, dwells: IntArray, rig: Rig, beams: Beams, full_counts: int
) -> Demodulated:
    """Values are shares of full scale, with a phase of 0 in the strongest. `blocks` are without DC."""
    count, dwells = beams.weights.shape[1], dwells[: len(beams.states)]
    first, second = blocks[dwells[:, None], beams.receivers].swapaxes(0, 1)
    cycles, tone = find_tone(np.where((energy(first) > energy(second))[:, None], first, second))
    tones = amplitudes(blocks, tone)
    a, b = tones[dwells[:, None], beams.receivers].T.astype(complex)
    # This mix of the two receivers cancels the pilot, whatever its frequency and phase do within the dwell.
    residual = (first * b[:, None] - second * a[:, None]) / np.sqrt(abs(a) ** 2 + abs(b) ** 2 + 1e-30)[:, None]
    noise_var = max(float(np.mean(noise_density(residual, rig.setup))), 1 / 6) / float(energy(tone))
    powers = np.array([np.sum(abs(each) ** 2 - noise_var) / count for each in (a, b)])

    table = clipped[dwells[:, None], beams.receivers].reshape(count, count, 2)
    flags = (Flag.CLIPPED * np.r_[table[..., 0].any(axis=1), table[..., 1].any(axis=0)]).astype(np.uint8)
    pilot_hz, snr = cycles * rig.setup.sample_rate_hz, np.full(2 * count, powers.min() / noise_var)
    if powers.min() < _FAINTEST_SNR * noise_var:
        return Demodulated(np.full(2 * count, np.nan, complex), None, flags | Flag.PILOT_LOST, pilot_hz, tones, snr)
    values, gain = _factors((a * b.conj()).reshape(count, count), powers[0] / powers[1])
    # What the values leave beyond the noise, as when the scene moved or a dwell had no pilot, is error too.
    heard, fitted = np.c_[a, b], values[beams.states + count * np.arange(2)]
    misfit = float(np.sum(energy(heard) + energy(fitted) - 2 * abs(np.vecdot(heard, fitted))))
    variance = gain * (misfit / count if misfit > _CHANCE_MISFIT * noise_var * (count**2 + 4) else noise_var)
    values *= np.exp(-1j * np.angle(values[abs(values).argmax()])) / full_counts
    values = values.conj() if rig.tables.radio.inverted else values
    reported = None if flags.all() else variance / full_counts**2
    return Demodulated(values, reported, flags, pilot_hz, tones, snr, mirror_doubts(pilot_hz, rig))


def _factors(products: ComplexArray, ratio: float) -> tuple[ComplexArray, float]:
    """A and B in one row, where |A|^2 / |B|^2 is `ratio`, and their mean variance over a dwell's.

    A[i] is sum_j products[i, j] B[j] / |B|^2, so that is sum |B[j]|^4 / |B|^4 + |A[i]|^2 / |B|^2.
    Of that, only the part across A counts: the rest scales or turns all its entries alike.
    """
    left, sizes, right = np.linalg.svd(products)
    first = left[:, 0] * math.sqrt(sizes[0] * math.sqrt(ratio))
    second = right[0].conj() * math.sqrt(sizes[0] / math.sqrt(ratio))
    powers, count = abs(np.array([first, second])) ** 2, len(products)
    totals = powers.sum(axis=1)
    peaked = np.sum(powers**2, axis=1) / totals**2  # 1 where one beam has it all
    gains = peaked[::-1] + totals / totals[::-1] * (1 - peaked) / max(count - 1, 1)
    return np.r_[first, second], float(gains.mean())
