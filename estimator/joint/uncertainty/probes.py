"""Measures what a residual holds near each path, by polynomials across the antennas and across the tones."""

from itertools import combinations_with_replacement

import numpy as np

from estimator.arrays import ComplexArray, FloatArray
from estimator.joint.aperture import Aperture

_DEGREES = 5  # a polynomial of degree d reaches about d / 2 beamwidths from the path


class Polynomials:
    """An orthonormal basis on weighted points, degree by degree. The constant is left out: a path's gain matches it."""

    def __init__(self, points: FloatArray, shares: FloatArray) -> None:
        root = np.sqrt(shares)
        centred = points - (points @ shares)[:, None]
        scaled = centred / (abs(centred).max(axis=1, keepdims=True, initial=0) + 1e-300)
        basis, degrees = root[:, None], []
        for degree in range(1, _DEGREES + 1 if len(points) else 0):
            products = combinations_with_replacement(scaled, degree)
            terms = np.transpose([np.prod(factors, axis=0) * root for factors in products])
            for _ in range(2):  # once more, for what rounding left
                terms -= basis @ (basis.T @ terms)
            vectors, sizes, _ = np.linalg.svd(terms, full_matrices=False)
            basis = np.c_[basis, vectors[:, sizes > 1e-6]]
            degrees += [degree] * int(np.count_nonzero(sizes > 1e-6))
        self._probes = (basis[:, 1:] / np.maximum(root, 1e-30)[:, None]).astype(complex)
        self._up_to = (np.array(degrees)[:, None] <= np.arange(1, _DEGREES + 1)).astype(float)
        self._quadratic = np.ascontiguousarray(self._probes[:, np.array(degrees) <= 2])
        # Of a linear term only the size is left: the fit has taken its phase for a direction or a delay.
        self.looks: list[float] = (self._up_to.sum(axis=0) - degrees.count(1) / 2).tolist()

    def energies(self, envelopes: ComplexArray) -> FloatArray:
        """[K, points] -> [K, degrees]: the energy in the polynomials up to each degree."""
        matches = envelopes @ self._probes
        return (matches.real**2 + matches.imag**2) @ self._up_to

    def up_to_quadratic(self, envelopes: ComplexArray) -> FloatArray:
        """[K, points] -> [K]."""
        parts = (envelopes @ self._quadratic).view(float)
        return np.vecdot(parts, parts)


class Probes:
    def __init__(self, aperture: Aperture) -> None:
        self.in_space = Polynomials(aperture.points[: aperture.seen], aperture.shares)
        self.in_delay = Polynomials(aperture.tones[None], aperture.tone_shares) if len(aperture.tones) > 1 else None

    def up_to_quadratic(self, by_antenna: ComplexArray, by_tone: ComplexArray) -> FloatArray:
        """[K]."""
        energies = self.in_space.up_to_quadratic(by_antenna)
        return energies + self.in_delay.up_to_quadratic(by_tone) if self.in_delay else energies
