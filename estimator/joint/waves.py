"""The spherical wave and its derivatives, as kernels.

Lengths are in radians of the carrier (metres times the wavenumber), and a path is the row
(ux, uz, inverse range, gain_re, gain_im). `antennas` is [3, N]: x, z, and the weight that whitens each one's noise.
Complex vectors are stored as [2 N] reals, the real parts first, which is what lets the loops vectorise. For the fit,
N is padded to whole vectors with antennas of no weight.
"""

import math

import numpy as np

from estimator.arrays import ComplexArray, FloatArray
from estimator.compiling import kernel

UX, UZ, INVERSE_RANGE, GAIN_RE, GAIN_IM = range(5)
UNKNOWNS = 5

# Taylor coefficients in the squared angle, highest first. Within a quarter turn they err by under 1e-11.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(7, -1, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(8, -1, -1))


@kernel
def phasor(angle: float) -> tuple[float, float]:
    """(cos, sin) by polynomial: the C library's would keep the calling loop from vectorising."""
    half = 0.5 * angle - math.pi * np.floor(angle / (2 * math.pi) + 0.5)
    squared = half * half
    sine = cosine = 0.0
    for coefficient in _SINE:
        sine = sine * squared + coefficient
    for coefficient in _COSINE:
        cosine = cosine * squared + coefficient
    sine *= half
    return cosine * cosine - sine * sine, 2 * sine * cosine


@kernel
def delay_and_amplitude(x: float, z: float, ux: float, uz: float, inverse_range: float) -> tuple[float, float]:
    """(d - r, r / d) at an antenna `d` away from a source at range `r`."""
    excess = inverse_range * (x * x + z * z) - 2 * (x * ux + z * uz)
    ratio = math.sqrt(max(1 + inverse_range * excess, 1e-6))  # the floor keeps a source off the antenna itself
    both = 1 / (ratio * (1 + ratio))  # one division serves the two results
    return excess * ratio * both, (1 + ratio) * both


@kernel
def whiten(antennas: FloatArray, values: ComplexArray) -> tuple[FloatArray, float]:
    """The weighted values at unit mean power, as [2 N] with the padding, and the scale that was taken out."""
    count = antennas.shape[1]
    data, energy = np.zeros(2 * count), 0.0
    for n in range(len(values)):
        data[n], data[count + n] = antennas[2, n] * values[n].real, antennas[2, n] * values[n].imag
        energy += data[n] ** 2 + data[count + n] ** 2
    scale = math.sqrt(energy / len(values)) if energy != 0 else 1.0
    for n in range(2 * count):
        data[n] /= scale
    return data, scale


@kernel
def linearise(
    antennas: FloatArray, data: FloatArray, paths: FloatArray, residual: FloatArray, jacobian: FloatArray
) -> None:
    """Fill `residual` [2 N] with data less model, and `jacobian` [5 K, 2 N] with the model's derivatives."""
    count = antennas.shape[1]
    x, z, weight = antennas[0], antennas[1], antennas[2]
    delay, amplitude = np.empty(count), np.empty(count)
    for n in range(2 * count):
        residual[n] = data[n]
    for k in range(len(paths)):
        ux, uz, w = paths[k, UX], paths[k, UZ], paths[k, INVERSE_RANGE]
        gain_re, gain_im = paths[k, GAIN_RE], paths[k, GAIN_IM]
        rows = jacobian[UNKNOWNS * k :]
        wave_re, wave_im = rows[GAIN_RE, :count], rows[GAIN_RE, count:]
        # Several short loops rather than one: LLVM gives up on vectorising a loop that writes to many arrays.
        for n in range(count):
            delay[n], amplitude[n] = delay_and_amplitude(x[n], z[n], ux, uz, w)
        for n in range(count):
            cosine, sine = phasor(delay[n])
            wave_re[n], wave_im[n] = weight[n] * amplitude[n] * cosine, -weight[n] * amplitude[n] * sine
        out_re, out_im = rows[GAIN_IM, :count], rows[GAIN_IM, count:]
        for n in range(count):
            out_re[n], out_im[n] = -wave_im[n], wave_re[n]
        out_re, out_im = residual[:count], residual[count:]
        for n in range(count):
            out_re[n] -= gain_re * wave_re[n] - gain_im * wave_im[n]
            out_im[n] -= gain_re * wave_im[n] + gain_im * wave_re[n]
        for axis in range(2):  # d ln(wave) / du = position * amplitude * (w * amplitude + j)
            position, out_re, out_im = antennas[axis], rows[axis, :count], rows[axis, count:]
            for n in range(count):
                turn = position[n] * amplitude[n]
                slope = complex(gain_re, gain_im) * complex(turn * w * amplitude[n], turn)
                slope *= complex(wave_re[n], wave_im[n])
                out_re[n], out_im[n] = slope.real, slope.imag
        out_re, out_im = rows[INVERSE_RANGE, :count], rows[INVERSE_RANGE, count:]
        for n in range(count):
            turn = 0.5 * (delay[n] ** 2 - x[n] ** 2 - z[n] ** 2) * amplitude[n]
            slope = complex(gain_re, gain_im) * complex((w * turn - delay[n]) * amplitude[n], turn)
            slope *= complex(wave_re[n], wave_im[n])
            out_re[n], out_im[n] = slope.real, slope.imag


@kernel
def unit_waves(antennas: FloatArray, coordinates: FloatArray) -> FloatArray:
    """The whitened waves of [3, T] coordinates, each of unit norm, as float32 [N, 2, T]."""
    count, waves = antennas.shape[1], coordinates.shape[1]
    table, energy = np.empty((count, 2, waves), np.float32), np.zeros(waves)
    for n in range(count):
        x, z, weight = antennas[0, n], antennas[1, n], antennas[2, n]
        for t in range(waves):
            delay, amplitude = delay_and_amplitude(x, z, coordinates[0, t], coordinates[1, t], coordinates[2, t])
            cosine, sine = phasor(delay)
            amplitude = weight * min(amplitude, 3.0)  # so that a source beside one antenna is not matched by it alone
            table[n, 0, t], table[n, 1, t] = amplitude * cosine, -amplitude * sine
            energy[t] += amplitude**2
    for t in range(waves):
        energy[t] **= -0.5
    for n in range(count):
        for t in range(waves):
            table[n, 0, t] *= energy[t]
            table[n, 1, t] *= energy[t]
    return table
