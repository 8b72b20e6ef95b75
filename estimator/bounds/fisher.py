"""Fisher information for real unknowns in complex Gaussian noise."""

import numpy as np

from estimator.arrays import ComplexArray, FloatArray

SINGULAR = 1e-15


def fisher_matrix(jacobian: ComplexArray, covariance: ComplexArray | FloatArray) -> FloatArray:
    """2 Re(J^H R^-1 J), the Slepian-Bangs formula. R is a matrix, or its diagonal. [n, unknowns] -> [unknowns] * 2."""
    weighted = jacobian / covariance[:, None] if covariance.ndim == 1 else np.linalg.solve(covariance, jacobian)
    return 2 * (jacobian.conj().T @ weighted).real


def inverse(fisher: FloatArray) -> FloatArray:
    """The bound on the unknowns' covariance. What the data cannot determine comes out huge, but finite."""
    scale = np.sqrt(np.diag(fisher))
    scale = np.where(scale > 0, scale, SINGULAR)
    values, vectors = np.linalg.eigh(fisher / np.outer(scale, scale))
    vectors /= scale[:, None]
    return (vectors / np.maximum(values, SINGULAR)) @ vectors.T
