"""Vertical phase steps from a column or a virtual array: Ex-DFT-NOMP, the paper's Algorithm 1."""

import numpy as np

from estimator.arrays import ComplexArray, FloatArray
from estimator.paper.noise import extrapolation_covariance
from estimator.paper.nomp import Pursuit
from estimator.paper.prediction import Predictor, extend_aperture
from estimator.paper.stopping import PRECISION


def published_threshold(noise_vars: FloatArray, predictor: Predictor, extension: int) -> float:
    """The paper's tau: the expected energy of the noise, that of prediction included."""
    return float(np.trace(extrapolation_covariance(noise_vars, predictor, extension)).real)


def find_slopes(
    line: ComplexArray, predictor: Predictor, extension: int, max_slope: float, most: int, threshold: float = 0.0
) -> FloatArray:
    """Extend `line` by `extension` antennas at each end, and find up to `most` plane waves on it.

    The search ends sooner if the residual energy falls below `threshold`.
    """
    extended = extend_aperture(line, predictor, extension)
    fits = Pursuit(extended, np.ones(len(extended)), max_slope).fits(most)
    fit = next(fits)
    threshold = max(threshold, PRECISION * fit.energy)
    while fit.energy > threshold and len(fit.gains) < most:
        fit = next(fits)
    return fit.waves[:, 0]
