"""Whether the paths' gains change from sweep to sweep, judged by power alone so that a common phase does not count."""

import numpy as np

from estimator.arrays import FloatArray
from estimator.paper.cross import Cross

MIN_DEPTH = 0.1
MAX_FRINGE = 0.2


def power_moments(cross: Cross, noise_var: float) -> FloatArray:
    """One sweep's 1, |y|^2, |y|^4 and noise variance along the centre row, 0 where there is no value. -> [4, cols]."""
    row = cross.layout.centre_row
    values = cross.steady[row]
    measured = np.isfinite(values)
    moments = np.zeros((4, len(row)))
    power = abs(values[measured]) ** 2
    moments[:, measured] = np.ones_like(power), power, power**2, noise_var / cross.weights[row][measured]
    return moments


def is_still(moments: FloatArray) -> bool:
    """From the sum of `power_moments` over sweeps. A scene is still if either holds:

    - Each antenna's power varies no more than noise makes it. The depth, (var |y|^2 - 2 P noise - noise^2) / P^2 at
      signal power P, is 1 under Rayleigh fading and 0 in a still scene.
    - The paths' interference fringes along the row survive the averaging, as when only their common gain changes.
    """
    sweeps, *sums = moments[:, moments[0] > 0]
    power, power_squared, noise = np.array(sums) / sweeps
    signal = power - noise
    variation = power_squared - power**2 - 2 * signal * noise - noise**2
    shallow = variation.sum() < MIN_DEPTH * (signal**2).sum()
    return bool(shallow or power.var() > (MAX_FRINGE + 3 / sweeps.mean()) * power.mean() ** 2)
