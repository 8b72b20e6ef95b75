"""Small dense linear algebra as kernels. At these sizes a call into LAPACK costs more than the arithmetic."""

import math

import numpy as np

from estimator.arrays import FloatArray
from estimator.compiling import kernel
from estimator.joint.waves import UNKNOWNS


@kernel
def dot(left: FloatArray, right: FloatArray) -> float:
    total = 0.0
    for n in range(len(left)):
        total += left[n] * right[n]
    return total


@kernel
def multiply(jacobian: FloatArray, vector: FloatArray, product: FloatArray) -> None:
    for i in range(len(jacobian)):
        product[i] = dot(jacobian[i], vector)


@kernel
def gram(jacobian: FloatArray, matrix: FloatArray) -> None:
    """Fill `matrix` with J J^T. Two rows meet a path's five at once, since loads are what limits the speed."""
    for i in range(0, len(jacobian), 2):
        k = min(i + 1, len(jacobian) - 1)
        for j in range(0, k + 1, UNKNOWNS):
            a0 = a1 = a2 = a3 = a4 = b0 = b1 = b2 = b3 = b4 = 0.0
            for n in range(jacobian.shape[1]):
                a, b = jacobian[i, n], jacobian[k, n]
                a0, b0 = a0 + a * jacobian[j, n], b0 + b * jacobian[j, n]
                a1, b1 = a1 + a * jacobian[j + 1, n], b1 + b * jacobian[j + 1, n]
                a2, b2 = a2 + a * jacobian[j + 2, n], b2 + b * jacobian[j + 2, n]
                a3, b3 = a3 + a * jacobian[j + 3, n], b3 + b * jacobian[j + 3, n]
                a4, b4 = a4 + a * jacobian[j + 4, n], b4 + b * jacobian[j + 4, n]
            for col, (upper, lower) in enumerate(((a0, b0), (a1, b1), (a2, b2), (a3, b3), (a4, b4)), j):
                matrix[i, col] = matrix[col, i] = upper
                matrix[k, col] = matrix[col, k] = lower


@kernel
def cholesky(matrix: FloatArray) -> FloatArray:
    """The lower factor, with reciprocals on its diagonal. A pivot lost to rounding is kept just above zero."""
    size = len(matrix)
    factor = np.empty((size, size))
    for j in range(size):  # by columns, since the sums within one do not wait for each other
        for i in range(j, size):
            total = matrix[i, j]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            factor[i, j] = total * factor[j, j] if j < i else 1 / math.sqrt(max(total, 1e-15 * matrix[i, i]))
    return factor


@kernel
def solve(factor: FloatArray, right: FloatArray) -> FloatArray:
    """x with L L^T x = right, for L from `cholesky`."""
    size = len(right)
    x = np.empty(size)
    for i in range(size):
        total = right[i]
        for k in range(i):
            total -= factor[i, k] * x[k]
        x[i] = total * factor[i, i]
    for i in range(size - 1, -1, -1):
        x[i] *= factor[i, i]
        for k in range(i):
            x[k] -= factor[i, k] * x[i]
    return x


@kernel
def inverse_blocks(factor: FloatArray) -> FloatArray:
    """The diagonal blocks of (L L^T)^-1, one for each path. -> [K, 5, 5]."""
    size = len(factor)
    columns = np.zeros((size, size))  # of L^-1
    for j in range(size):
        columns[j, j] = factor[j, j]
        for i in range(j + 1, size):
            columns[j, i] = -dot(factor[i, j:i], columns[j, j:i]) * factor[i, i]
    blocks = np.empty((size // UNKNOWNS, UNKNOWNS, UNKNOWNS))
    for i in range(size):
        k, row = divmod(i, UNKNOWNS)
        for col in range(row + 1):
            blocks[k, row, col] = blocks[k, col, row] = dot(columns[i], columns[UNKNOWNS * k + col])
    return blocks
