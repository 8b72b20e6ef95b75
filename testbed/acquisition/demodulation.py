"""From the IQ samples of one sweep to a value for each antenna. Simulator, radio and replay all come through here."""

import numpy as np

from drivers.ad9361 import FULL_SCALE
from estimator.arrays import ComplexArray, FloatArray, IntArray
from testbed.acquisition.counts import is_clipped
from testbed.acquisition.demodulated import MIN_REFERENCE_SNR, Demodulated
from testbed.acquisition.mirroring import mirror_doubts
from testbed.acquisition.schedule import dwells_of
from testbed.rig import Rig
from testbed.sweep import Flag


def demodulate(raw: IntArray, order: IntArray, rig: Rig, full_counts: int = FULL_SCALE) -> Demodulated:
    """[dwells, receivers, samples, 2] counts, visited in `order`. The settling samples and DC are dropped."""
    wiring, dwells = rig.wiring, dwells_of(rig.wiring, order)
    counts = raw[:, :, -rig.tables.radio.samples :].astype(np.float32).reshape(*raw.shape[:2], -1)
    clipped = is_clipped(counts, full_counts)
    flags = (Flag.CLIPPED * (clipped[dwells, wiring.receivers] | clipped[dwells, wiring.references])).astype(np.uint8)
    blocks = counts.view(np.complex64)
    blocks -= blocks.mean(axis=-1, keepdims=True)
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

    cycles = _pilot_cycles(reference)
    tone = np.exp(2j * np.pi * cycles * np.arange(radio.samples)).astype(np.complex64)
    tone -= tone.mean()  # the part of it that a DC offset cannot mimic
    tone_energy = _energy(tone)
    tones = np.einsum("drs,s->dr", blocks, tone.conj() / tone_energy)
    reference_energy = abs(tones[referred]) ** 2 * tone_energy
    reference_snr = reference_energy / np.maximum((_energy(reference) - reference_energy) / radio.samples, 1 / 6)

    lost = reference_snr < MIN_REFERENCE_SNR
    flags = flags | (Flag.PILOT_LOST * lost).astype(np.uint8)
    values = np.where(lost, np.nan, tones[heard] / np.where(lost, 1, tones[referred]))
    noise_var, good = None, flags == 0
    if good.any():
        residual = (blocks[heard] - values[:, None] * reference)[good]
        passband = min(0.3, 0.4 * rig.setup.bandwidth_hz / rig.setup.sample_rate_hz)
        noise_var = float(np.mean(_noise_density(residual, passband) / reference_energy[good]))
    values = (values.conj() if radio.inverted else values).astype(complex)
    pilot_hz = cycles * rig.setup.sample_rate_hz
    doubts = mirror_doubts(pilot_hz, rig) if good.any() else ()  # or else its frequency is that of noise
    return Demodulated(values, noise_var, flags, pilot_hz, tones, reference_snr, doubts)


def _pilot_cycles(reference: ComplexArray) -> float:
    """The strongest tone anywhere in the band, in cycles per sample: an outside transmitter may be far off."""
    size = 2 * reference.shape[-1]
    some = reference[:: max(1, len(reference) // 16)]
    magnitude = np.sqrt(_energy(np.fft.fft(some, size).T))
    peak = 2 + int(np.argmax(magnitude[2:-1]))  # at least one cycle in the block
    before, at, after = magnitude[peak - 1 : peak + 2].tolist()
    vertex = (after - before) / (2 * (2 * at - before - after)) if at > max(before, after) else 0.0
    return ((peak + vertex) / size + 0.5) % 1 - 0.5


def _noise_density(residual: ComplexArray, passband: float) -> FloatArray:
    """The variance of white noise as dense as the residual is within `passband` cycles per sample of DC.

    The radio's filters darken the band's edges, so the plain variance would be too low. [blocks, samples] -> [blocks].
    """
    samples = residual.shape[-1]
    bins = max(2, int(passband * samples))
    spectrum = np.fft.fft(residual)
    energy = _energy(spectrum[:, 1 : bins + 1]) + _energy(spectrum[:, -bins:])
    return energy / (samples * (2 * bins - 1))  # the fit of the tone took one degree of freedom


def _energy(signal: ComplexArray) -> FloatArray:
    return (signal.real**2 + signal.imag**2).sum(axis=-1)
