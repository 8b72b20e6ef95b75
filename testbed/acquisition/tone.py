"""One tone in blocks of samples: its frequency, its amplitude in each block, and the noise round it."""

import math

import numpy as np

from drivers import RadioSetup
from estimator.arrays import ComplexArray, FloatArray


def oscillator(cycles: float, count: int) -> ComplexArray:
    """exp(2j pi cycles n) for n below `count`. It is a product of two short tables, as a sine for each n is slow."""
    steps = np.arange(side := math.isqrt(count) + 1)
    coarse, fine = np.exp(2j * np.pi * cycles * np.outer([side, 1], steps)).astype(np.complex64)
    return np.outer(coarse, fine).ravel()[:count]


def find_tone(blocks: ComplexArray) -> tuple[float, ComplexArray]:
    """The strongest anywhere in the band, as an outside transmitter may be far off. [blocks, samples] without DC.

    Returns its frequency in cycles per sample, and the part of it that a DC offset cannot mimic.
    """
    size = 2 * blocks.shape[-1]
    magnitude = np.sqrt(energy(np.fft.fft(blocks[:: max(1, len(blocks) // 16)], size).T))
    peak = 2 + int(np.argmax(magnitude[2:-1]))  # at least one cycle in the block
    before, at, after = magnitude[peak - 1 : peak + 2].tolist()
    vertex = (after - before) / (2 * (2 * at - before - after)) if at > max(before, after) else 0.0
    cycles = ((peak + vertex) / size + 0.5) % 1 - 0.5
    tone = np.exp(2j * np.pi * cycles * np.arange(blocks.shape[-1])).astype(np.complex64)
    return cycles, tone - tone.mean()


def amplitudes(blocks: ComplexArray, tone: ComplexArray) -> ComplexArray:
    """[dwells, receivers, samples] -> [dwells, receivers]."""
    return np.einsum("drs,s->dr", blocks, tone.conj() / energy(tone))


def noise_density(residual: ComplexArray, setup: RadioSetup) -> FloatArray:
    """The variance of white noise as dense as the residual is in the middle of the band. [blocks, samples] -> [blocks].

    The radio's filters darken the band's edges, so the plain variance would be too low.
    """
    samples, passband = residual.shape[-1], min(0.3, 0.4 * setup.bandwidth_hz / setup.sample_rate_hz)
    bins = max(2, int(passband * samples))
    spectrum = np.fft.fft(residual)
    inside = energy(spectrum[:, 1 : bins + 1]) + energy(spectrum[:, -bins:])
    return inside / (samples * (2 * bins - 1))  # the fit of the tone took one degree of freedom


def energy(signal: ComplexArray) -> FloatArray:
    return (signal.real**2 + signal.imag**2).sum(axis=-1)
