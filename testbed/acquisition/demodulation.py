"""From the IQ samples of one sweep to a value for each antenna. Simulator, radio and replay all come through here."""

import numpy as np

from drivers.ad9361 import FULL_SCALE
from estimator.arrays import ComplexArray, IntArray
from testbed.acquisition.counts import is_clipped
from testbed.acquisition.demodulated import MIN_REFERENCE_SNR, Demodulated
from testbed.acquisition.mirroring import mirror_doubts
from testbed.acquisition.paired import demodulate_pairs
from testbed.acquisition.schedule import dwells_of
from testbed.acquisition.tone import amplitudes, energy, find_tone, noise_density
from testbed.rig import Rig
from testbed.sweep import Flag


def demodulate(raw: IntArray, order: IntArray, rig: Rig, full_counts: int = FULL_SCALE) -> Demodulated:
    """[dwells, receivers, samples, 2] counts, visited in `order`. The settling samples and DC are dropped."""
    wiring, dwells = rig.wiring, dwells_of(rig.wiring, order)
    counts = raw[:, :, -rig.tables.radio.samples :].astype(np.float32).reshape(*raw.shape[:2], -1)
    clipped = is_clipped(counts, full_counts)
    blocks = counts.view(np.complex64)
    blocks -= blocks.mean(axis=-1, keepdims=True)
    if rig.beams and rig.beams.is_paired:
        return demodulate_pairs(blocks, clipped, dwells, rig, rig.beams, full_counts)
    flags = (Flag.CLIPPED * (clipped[dwells, wiring.receivers] | clipped[dwells, wiring.references])).astype(np.uint8)
    if rig.comb is None:
        return _demodulate_tone(blocks, dwells, flags, rig)
    from testbed.acquisition.wideband.values import demodulate_comb  # SciPy is slow to import

    return demodulate_comb(blocks, dwells, flags, rig, rig.comb)


def _demodulate_tone(blocks: ComplexArray, dwells: IntArray, flags: IntArray, rig: Rig) -> Demodulated:
    """Fit a tone to each block, and divide the antenna's tone by its reference's.

    The ratio v is free of the block's start phase and of the pilot's frequency offset. So is x[n] - v ref[n], which
    leaves the noise of both receivers; var(v) is its density over |reference tone|^2.
    """
    wiring, radio = rig.wiring, rig.tables.radio
    heard, referred = (dwells, wiring.receivers), (dwells, wiring.references)
    reference = blocks[referred]

    cycles, tone = find_tone(reference)
    tones = amplitudes(blocks, tone)
    reference_energy = abs(tones[referred]) ** 2 * energy(tone)
    reference_snr = reference_energy / np.maximum((energy(reference) - reference_energy) / radio.samples, 1 / 6)

    lost = reference_snr < MIN_REFERENCE_SNR
    flags = flags | (Flag.PILOT_LOST * lost).astype(np.uint8)
    values = np.where(lost, np.nan, tones[heard] / np.where(lost, 1, tones[referred]))
    noise_var, good = None, flags == 0
    if good.any():
        residual = (blocks[heard] - values[:, None] * reference)[good]
        noise_var = float(np.mean(noise_density(residual, rig.setup) / reference_energy[good]))
    values = (values.conj() if radio.inverted else values).astype(complex)
    pilot_hz = cycles * rig.setup.sample_rate_hz
    doubts = mirror_doubts(pilot_hz, rig) if good.any() else ()  # or else its frequency is that of noise
    return Demodulated(values, noise_var, flags, pilot_hz, tones, reference_snr, doubts)
