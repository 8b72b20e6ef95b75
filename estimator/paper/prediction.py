"""Linear prediction by Burg's method: antennas beyond the ends of a line, and in its gaps."""

from dataclasses import dataclass

import numpy as np

from estimator.arrays import ComplexArray, FloatArray
from estimator.compiling import kernel

MAX_ORDER = 32
FILL_PASSES = 4


@dataclass(frozen=True, slots=True, eq=False)
class Predictor:
    """Forward, y[i] = -sum_p c[p] y[i-p]; backward, the same with conj(c)."""

    ladder: ComplexArray  # [order + 1, order]; row p holds c[1..p] of the predictor of order p
    error_vars: FloatArray  # [order + 1]; the one-step prediction error of each order

    @property
    def coefficients(self) -> ComplexArray:
        return self.ladder[-1]

    @property
    def error_var(self) -> float:
        return float(self.error_vars[-1])


def burg(samples: ComplexArray, order: int | None = None) -> Predictor:
    """The stable predictor of a line that has NaN in its gaps. The order is half its length unless given.

    It is lower where no unbroken run of samples is long enough.
    """
    order = min(order or len(samples) // 2, MAX_ORDER)
    ladder, error_vars = np.zeros((order + 1, order), complex), np.zeros(order + 1)
    reached = _climb(samples.copy(), samples.copy(), ladder, error_vars)
    if reached < order:
        ladder, error_vars = ladder[: reached + 1, :reached].copy(), error_vars[: reached + 1]
    return Predictor(ladder, error_vars)


def extend_aperture(line: ComplexArray, predictor: Predictor, count: int) -> ComplexArray:
    """Predict `count` virtual antennas beyond each end of a line. [n] -> [n + 2 * count]."""
    padded = np.full(len(line) + 2 * count, np.nan, complex)
    padded[count : count + len(line)] = line
    return _predict_gaps(padded, predictor.ladder, predictor.error_vars)


def fill_gaps(line: ComplexArray) -> ComplexArray:
    """Replace each NaN by the mean of its forward and backward predictions, weighted by how sure each is.

    The runs between gaps are short for fitting a predictor, so it is fitted again to the filled line, a few times.
    """
    filled = line
    for _ in range(FILL_PASSES if np.isnan(line).any() else 0):
        predictor = burg(filled)
        filled = _predict_gaps(line, predictor.ladder, predictor.error_vars)
    return filled


@kernel
def _climb(forward: ComplexArray, backward: ComplexArray, ladder: ComplexArray, error_vars: FloatArray) -> int:
    """Burg's recursion on two copies of the line, which become its prediction errors. Returns the order reached."""
    known = 0
    for sample in forward:
        if sample == sample:
            error_vars[0] += sample.real**2 + sample.imag**2
            known += 1
    error_vars[0] /= known
    for order in range(1, len(ladder)):
        product, energy = 0j, 0.0
        for i in range(order, len(forward)):
            ahead, behind = forward[i], backward[i - 1]
            if ahead == ahead and behind == behind:
                product += ahead * behind.conjugate()
                energy += ahead.real**2 + ahead.imag**2 + behind.real**2 + behind.imag**2
        if energy <= 1e-24 * error_vars[0]:
            return order - 1
        reflection = product * (-2 / energy)
        for i in range(len(forward) - 1, order - 1, -1):
            ahead, behind = forward[i], backward[i - 1]
            forward[i], backward[i] = ahead + reflection * behind, behind + reflection.conjugate() * ahead
        for p in range(order - 1):
            ladder[order, p] = ladder[order - 1, p] + reflection * ladder[order - 1, order - 2 - p].conjugate()
        ladder[order, order - 1] = reflection
        error_vars[order] = error_vars[order - 1] * max(1 - reflection.real**2 - reflection.imag**2, 1e-15)
    return len(ladder) - 1


@kernel
def _predict_gaps(line: ComplexArray, ladder: ComplexArray, error_vars: FloatArray) -> ComplexArray:
    size = len(line)
    filled, run, trust = line.copy(), line.copy(), np.zeros(size)
    for direction in (1, -1):
        behind, doubt = 0, 0.0  # samples to predict from; prediction error gathered since the last measured one
        for step in range(size):
            i = step if direction == 1 else size - 1 - step
            if line[i] == line[i]:
                behind, doubt = behind + 1, 0.0
            elif behind:
                order = min(behind, len(ladder) - 1)
                run[i] = 0
                for p in range(order):
                    coefficient = ladder[order, p] if direction == 1 else ladder[order, p].conjugate()
                    run[i] -= coefficient * run[i - direction * (p + 1)]
                behind, doubt = behind + 1, doubt + error_vars[order] + 1e-300
                share = 1 / (1 + trust[i] * doubt)
                filled[i] = filled[i] + share * (run[i] - filled[i]) if trust[i] else run[i]
                trust[i] = 1 / doubt
    return filled
