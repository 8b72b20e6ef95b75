"""A local oscillator in software."""

import math

import numpy as np

from estimator.arrays import ComplexArray


def oscillator(cycles: float, count: int) -> ComplexArray:
    """exp(2j pi cycles n) for n below `count`. It is a product of two short tables, as a sine for each n is slow."""
    steps = np.arange(side := math.isqrt(count) + 1)
    coarse, fine = np.exp(2j * np.pi * cycles * np.outer([side, 1], steps)).astype(np.complex64)
    return np.outer(coarse, fine).ravel()[:count]
