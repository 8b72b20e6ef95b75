"""The refinement of NOMP: Newton steps on one wave at a time, then least squares on all gains."""

import math

import numpy as np

from estimator.arrays import BoolArray, ComplexArray, FloatArray
from estimator.compiling import kernel

LOCAL_STEPS = 5
RIDGE = 1e-5
SETTLED = 1e-3  # a step that would gain less than this share of one antenna's residual is not taken


@kernel
def write_wave(out: ComplexArray, slope: float, chirp: float) -> None:
    """out[n] = exp(j (n slope - n^2 chirp)), with n counted from the centre. A recurrence spares the sines."""
    first = -(len(out) - 1) / 2
    phase, phase_step = first * slope - first * first * chirp, slope - (2 * first + 1) * chirp
    value, step = complex(math.cos(phase), math.sin(phase)), complex(math.cos(phase_step), math.sin(phase_step))
    bend = complex(math.cos(2 * chirp), -math.sin(2 * chirp))
    for n in range(len(out)):
        out[n] = value
        value *= step
        step *= bend


@kernel
def wrapped(slope: float) -> float:
    """The same phase step between -pi and pi: of two directions that fit equally, the one nearer broadside."""
    return slope - 2 * math.pi * math.floor(slope / (2 * math.pi) + 0.5)


@kernel
def weighted_energy(values: ComplexArray, weights: FloatArray) -> float:
    energy = 0.0
    for n in range(len(values)):
        energy += weights[n] * (values[n].real ** 2 + values[n].imag ** 2)
    return energy


@kernel
def newton_step(
    target: ComplexArray, atom: ComplexArray, chirp: float, curved: bool
) -> tuple[complex, float, float, float]:
    """S = atom^H target, Newton's step in slope and chirp toward the peak of |S|^2, and the rise that it promises.

    The peak of |S|^2 is the minimum of the residual energy with the gain at its best. No step is offered where the
    energy's Hessian is not positive definite. The chirp stays at or above 0, and stays put unless `curved`.
    """
    m0 = m1 = m2 = m3 = m4 = 0j
    for index in range(len(atom)):
        n, term = index - (len(atom) - 1) / 2, target[index] * atom[index].conjugate()
        m0 += term
        m1 += complex(n * term.real, n * term.imag)
        m2 += complex(n**2 * term.real, n**2 * term.imag)
        m3 += complex(n**3 * term.real, n**3 * term.imag)
        m4 += complex(n**4 * term.real, n**4 * term.imag)
    back = m0.conjugate()
    by_slope, by_chirp = (back * m1).imag, -(back * m2).imag  # half the gradient of |S|^2
    slope_slope = (back * m2 - m1.conjugate() * m1).real  # half the Hessian of -|S|^2
    slope_chirp = (m1.conjugate() * m2 - back * m3).real
    chirp_chirp = (back * m4 - m2.conjugate() * m2).real
    if slope_slope <= 0:
        return m0, 0.0, 0.0, 0.0
    determinant, chirp_step = slope_slope * chirp_chirp - slope_chirp**2, 0.0
    if curved and determinant > 0:
        chirp_step = max((slope_slope * by_chirp - slope_chirp * by_slope) / determinant, -chirp)
    slope_step = (by_slope - slope_chirp * chirp_step) / slope_slope
    return m0, slope_step, chirp_step, by_slope * slope_step + by_chirp * chirp_step


@kernel
def refine(
    residual: ComplexArray,
    weights: FloatArray,
    waves: FloatArray,
    gains: ComplexArray,
    atoms: ComplexArray,
    curved: BoolArray,
    count: int,
    rounds: int,
    max_slope: float,
) -> None:
    """In place: refine the last of `count` waves, then all in turn for `rounds`, each with itself added back."""
    size, total_weight = len(residual), 0.0
    for weight in weights:
        total_weight += weight
    target, tried = residual.copy(), residual.copy()
    for turn in range(rounds + 1):
        moved, settled = turn == 0, SETTLED * weighted_energy(residual, weights) / size * total_weight
        for k in range(0 if turn else count - 1, count):
            atom = atoms[k]
            for n in range(size):
                residual[n] += gains[k] * atom[n]
                target[n] = complex(weights[n] * residual[n].real, weights[n] * residual[n].imag)
            match, slope_step, chirp_step, rise = newton_step(target, atom, waves[k, 1], curved[k])
            for _ in range(LOCAL_STEPS):
                if rise <= settled:
                    break
                slope, chirp = wrapped(waves[k, 0] + slope_step), waves[k, 1] + chirp_step
                slope = min(max(slope, -max_slope), max_slope)
                write_wave(tried, slope, chirp)
                new_match, slope_step, chirp_step, rise = newton_step(target, tried, chirp, curved[k])
                if abs(new_match) <= abs(match):
                    break
                match, waves[k, 0], waves[k, 1], moved = new_match, slope, chirp, True
                for n in range(size):
                    atom[n] = tried[n]
            gains[k] = match * (1 / total_weight)
            for n in range(size):
                residual[n] -= gains[k] * atom[n]
        if not moved:
            break


@kernel
def solve_gains(
    line: ComplexArray,
    weights: FloatArray,
    atoms: ComplexArray,
    count: int,
    gains: ComplexArray,
    residual: ComplexArray,
) -> float:
    """In place: gains = (A^H W A + ridge)^-1 A^H W line for `count` atoms, and the residual. Returns its energy."""
    system = np.zeros((count, count + 1), np.complex128)  # its upper triangle, and the right-hand side
    for i in range(count):
        for j in range(i, count + 1):
            other, total = atoms[j] if j < count else line, 0j
            for n in range(len(line)):
                total += complex(weights[n] * atoms[i, n].real, -weights[n] * atoms[i, n].imag) * other[n]
            system[i, j] = total * (1 + RIDGE) if i == j else total
        for above in range(i):
            factor = system[above, i].conjugate() * (1 / system[above, above].real)
            for j in range(i, count + 1):
                system[i, j] -= factor * system[above, j]
    for n in range(len(line)):
        residual[n] = line[n]
    for i in range(count - 1, -1, -1):
        total = system[i, count]
        for j in range(i + 1, count):
            total -= system[i, j] * gains[j]
        gains[i] = total * (1 / system[i, i].real)
        for n in range(len(line)):
            residual[n] -= gains[i] * atoms[i, n]
    return weighted_energy(residual, weights)
