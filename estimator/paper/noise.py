"""The paper's model of the noise on an extrapolated line."""

import numpy as np

from estimator.arrays import ComplexArray, FloatArray
from estimator.paper.prediction import Predictor


def extrapolation_covariance(noise_vars: FloatArray, predictor: Predictor, count: int) -> ComplexArray:
    """Covariance of the noise on a line that was extended by `count` antennas at each end.

    A measured antenna has its own noise. A predicted one has n[i] = -sum_p c[p] n[i-p] + e[i], where the e are
    independent with Burg's error variance. So n = T s for independent sources s, and R = T diag(var s) T^H.
    [n] -> [n + 2 * count, n + 2 * count].
    """
    coefficients = predictor.coefficients
    order, size = len(coefficients), len(noise_vars) + 2 * count
    mixing = np.eye(size, dtype=complex)
    for ahead in range(size - count, size):
        behind = size - 1 - ahead
        mixing[ahead] -= coefficients[::-1] @ mixing[ahead - order : ahead]
        mixing[behind] -= coefficients.conj() @ mixing[behind + 1 : behind + 1 + order]
    source_vars = np.full(size, predictor.error_var)
    source_vars[count : size - count] = noise_vars
    return (mixing * source_vars) @ mixing.conj().T


def virtual_noise_vars(rows: int, predictor: Predictor, power: float, sweeps: float) -> FloatArray:
    """Noise on each antenna of the correlation domain's virtual array. -> [rows].

    The paper gives only the centre any: half the prediction error, as the mean of two predictions. A mean of `sweeps`
    products of Gaussian values of that `power` also has the variance power^2 / sweeps, without which the covariance
    is singular.
    """
    noise_vars = np.full(rows, power**2 / sweeps)
    if rows % 2:
        noise_vars[rows // 2] += predictor.error_var / 2
    return noise_vars
