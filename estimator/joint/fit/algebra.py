"""Small dense linear algebra as kernels. At these sizes a call into LAPACK costs more than the arithmetic."""

import math

import numpy as np

from estimator.arrays import FloatArray, IntArray
from estimator.compiling import kernel


@kernel
def dot(left: FloatArray, right: FloatArray) -> float:
    total = 0.0
    for n in range(len(left)):
        total += left[n] * right[n]
    return total


@kernel
def add_products(left: FloatArray, right: FloatArray, out: FloatArray, lower: bool) -> None:
    """out += left right^T, or only its `lower` triangle. Three rows meet three, since loads limit the speed."""
    for i in range(0, len(left), 3):
        i1, i2 = min(i + 1, len(left) - 1), min(i + 2, len(left) - 1)
        for j in range(0, i + 1 if lower else len(right), 3):
            j1, j2 = min(j + 1, len(right) - 1), min(j + 2, len(right) - 1)
            a0 = a1 = a2 = b0 = b1 = b2 = c0 = c1 = c2 = 0.0
            for n in range(left.shape[1]):
                a, b, c, x, y, z = left[i, n], left[i1, n], left[i2, n], right[j, n], right[j1, n], right[j2, n]
                a0, a1, a2 = a0 + a * x, a1 + a * y, a2 + a * z
                b0, b1, b2 = b0 + b * x, b1 + b * y, b2 + b * z
                c0, c1, c2 = c0 + c * x, c1 + c * y, c2 + c * z
            for row, (first, second, third) in enumerate(((a0, a1, a2), (b0, b1, b2), (c0, c1, c2)), i):
                if row < len(left):  # a row past the end was only a repeat, and so is such a column
                    out[row, j] += first
                    out[row, j1] += second * (j1 > j)
                    out[row, j2] += third * (j2 > j1)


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
def inverse_blocks(factor: FloatArray, starts: IntArray, most: int) -> FloatArray:
    """The diagonal blocks of (L L^T)^-1 between `starts`, cut or padded with zeros. -> [blocks, most, most]."""
    size = len(factor)
    columns = np.zeros((size, size))  # of L^-1
    for j in range(size):
        columns[j, j] = factor[j, j]
        for i in range(j + 1, size):
            columns[j, i] = -dot(factor[i, j:i], columns[j, j:i]) * factor[i, i]
    blocks = np.zeros((len(starts) - 1, most, most))
    for k in range(len(blocks)):
        for row in range(min(most, starts[k + 1] - starts[k])):
            for col in range(row + 1):
                blocks[k, row, col] = blocks[k, col, row] = dot(columns[starts[k] + row], columns[starts[k] + col])
    return blocks
