"""Newtonised orthogonal matching pursuit on a line of antennas: the loop of the paper's Algorithms 1 and 2."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from estimator.arrays import BoolArray, ComplexArray, FloatArray
from estimator.paper.refinement import refine, solve_gains, weighted_energy, write_wave
from estimator.paper.spectrum import grid_for

GLOBAL_ROUNDS = 5


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    """Some waves on a line, and the weighted energy that they leave."""

    waves: FloatArray  # [waves, 2]: slope and chirp
    gains: ComplexArray  # [waves]
    energy: float


@dataclass(frozen=True, slots=True, eq=False)
class Pursuit:
    """A line, and where to look for waves on it. With `max_chirp` 0 this is DFT-NOMP; with `on_grid`, plain OMP.

    A sample of weight 0 is a predicted one. It keeps a gap's sidelobes out of the spectrum, but adds no information,
    so refinement and the gains pass it over.
    """

    line: ComplexArray
    weights: FloatArray
    max_slope: float  # that of end-fire
    max_chirp: float = 0.0
    on_grid: bool = False

    def fits(self, most: int) -> Iterator[Fit]:
        """The fits with 0, 1, ... `most` waves. Each is worked out only when asked for, so the caller sets the stop."""
        grid = grid_for(len(self.line), self.max_chirp)
        waves, gains = np.empty((most, 2)), np.zeros(most, complex)
        atoms, curved = np.empty((most, len(self.line)), complex), np.full(most, self.max_chirp > 0)
        residual, searched = self.line.copy(), self.weights
        if not searched.all():
            searched = np.where(searched > 0, searched, np.median(searched))
        yield Fit(waves[:0], gains[:0], weighted_energy(residual, self.weights))
        for new in range(most):
            waves[new] = slope, chirp = grid.peak(residual, searched, self.max_slope)
            write_wave(atoms[new], slope, chirp)
            yield self._settle(residual, waves, gains, atoms, curved, new + 1)

    def flattened(self, fit: Fit, flat: BoolArray) -> Fit:
        """The fit again, with the chosen waves held to be plane."""
        waves, gains = fit.waves.copy(), fit.gains.copy()
        waves[flat, 1] = 0
        atoms, residual = np.empty((len(gains), len(self.line)), complex), self.line.copy()
        for atom, (slope, chirp) in zip(atoms, waves.tolist(), strict=True):
            write_wave(atom, slope, chirp)
        solve_gains(self.line, self.weights, atoms, len(gains), gains, residual)
        return self._settle(residual, waves, gains, atoms, ~flat, len(gains))

    def _settle(
        self,
        residual: ComplexArray,
        waves: FloatArray,
        gains: ComplexArray,
        atoms: ComplexArray,
        curved: BoolArray,
        count: int,
    ) -> Fit:
        if not self.on_grid:
            refine(residual, self.weights, waves, gains, atoms, curved, count, GLOBAL_ROUNDS, self.max_slope)
        energy = solve_gains(self.line, self.weights, atoms, count, gains, residual)
        return Fit(waves[:count].copy(), gains[:count].copy(), energy)
