"""Makes one sweep of many IQ samples, and warns of channels that do not keep step."""

import logging

import numpy as np

from estimator.arrays import ComplexArray

log = logging.getLogger(__name__)

_CHECKED_VALUES = 2**20  # enough to judge by, and quick to transform
_LEAST_KEPT = 0.7  # of a channel's power; a third of a turn within one sweep leaves this much
_MOST_BENT = 0.01  # of a sweep's power, -20 dB, that a DC offset may move
_ABOVE_CHANCE = 3  # times what unrelated noise gives


def coherent_mean(blocks: ComplexArray) -> ComplexArray:
    """Correlate with the strongest channel, which takes out the signal's own phase and keeps the channels' levels.

    [sweeps, samples, channels] -> [sweeps, channels].
    """
    strongest = int(np.nansum(abs(blocks) ** 2, axis=(0, 1)).argmax())
    reference = blocks[:, :, strongest, None]
    products = blocks * reference.conj()
    stride = 1 + products.size // _CHECKED_VALUES
    _doubt_coherence(products[::stride], strongest)
    _doubt_offsets(blocks[::stride], strongest)
    level = np.sqrt(np.mean(abs(reference) ** 2, axis=1))
    return products.mean(axis=1) / np.where(level > 0, level, 1)


def _doubt_coherence(products: ComplexArray, strongest: int) -> None:
    """The mean is the products' spectrum at 0 Hz. An offset moves their peak away, and a delay leaves no peak."""
    samples = products.shape[1]
    products = np.where(np.isfinite(products), products, 0)
    powers = np.sum(abs(np.fft.fft(products, 2 * samples, axis=1).astype(complex)) ** 2, axis=0)
    kept, peak, chance = powers[0], powers.max(axis=0), powers.mean(axis=0)
    drifts = (kept < _LEAST_KEPT * peak) & (peak > min(samples / 2, _ABOVE_CHANCE * np.log(2 * samples)) * chance)
    unrelated = (kept < min(samples / 2, _ABOVE_CHANCE) * chance) & ~drifts
    for channels, cause in (
        (drifts, "drift in phase against channel %d, as with a frequency offset, so --average cancels them"),
        (unrelated, "are not coherent with channel %d, so --average leaves only their noise"),
    ):
        if channels.any():
            log.warning(
                f"%d of the channels (first %d) {cause}. Check that the receivers share one clock and one LO.",
                *(channels.sum(), channels.argmax(), strongest),
            )


def _doubt_offsets(blocks: ComplexArray, strongest: int) -> None:
    """A receiver's DC offset is as coherent as the signal. It shows where the varying part has another pattern."""
    blocks = np.where(np.isfinite(blocks), blocks, 0).astype(complex)
    varying = blocks - blocks.mean(axis=1, keepdims=True)
    whole, signal = (np.mean(each * each[:, :, strongest, None].conj(), axis=1) for each in (blocks, varying))
    powers = np.mean(abs(varying) ** 2, axis=1)
    others = np.arange(blocks.shape[2]) != strongest
    chance = np.sum(powers[:, others] * powers[:, [strongest]]) / blocks.shape[1]
    coherent = np.sum(abs(signal[:, others]) ** 2)
    if coherent <= chance / _MOST_BENT * 3 or powers[:, strongest].sum() < 1e-6 * abs(whole[:, strongest]).sum():
        return  # nothing varies but noise or rounding, so the signal itself is at 0 Hz
    whole, signal = whole[:, others], signal[:, others]  # the strongest's own entry also holds its noise
    shared = abs(np.sum(whole * signal.conj(), axis=1))
    if shared.sum() < (1 - _MOST_BENT / 2) * np.sum(np.linalg.norm(whole, axis=1) * np.linalg.norm(signal, axis=1)):
        log.warning("The channels have a DC offset beside the signal, and --average mixes the two. Subtract it first.")
