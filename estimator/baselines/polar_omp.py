"""Orthogonal matching pursuit over a dense dictionary of direction and range: the search that the paper avoids."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from estimator.arrays import ComplexArray, FloatArray, IntArray
from estimator.errors import InputError
from estimator.geometry import Array, angles_and_range, wavenumber
from estimator.interface import Estimate, Options
from estimator.limits import MAX_PATHS
from estimator.paper.advice import fit_warnings
from estimator.paper.cross import weights_of
from estimator.paper.narrowband import Narrowband
from estimator.paper.row import max_chirp
from estimator.paper.stopping import stop_at_noise
from estimator.paths import ChannelPath
from estimator.snapshot import Snapshot
from estimator.steering import fresnel

OVERSAMPLING = 2
RING_STEP_RAD = 1.5  # of curvature, at the end of a row
MAX_ENTRIES = 2**26  # half a gigabyte
ATOMS_AT_ONCE = 2048
TOO_FEW_ANTENNAS = "too many antennas are missing to fit a path; check the rig with testbed doctor"


def polar_grid(array: Array, carrier_hz: float, min_range_m: float | None, most: int) -> FloatArray:
    """(ux, uz, 1/r), evenly spaced in the cosines and in the curvature (1 - ux^2) / r. -> [up to `most`, 3]."""
    k, (dz, dx) = wavenumber(carrier_hz), array.spacing_m
    ux, uz = (axis.ravel() for axis in np.meshgrid(_cosines(array.cols, k * dx), _cosines(array.rows, k * dz)))
    visible = ux**2 + uz**2 <= 1
    ux, uz = ux[visible], uz[visible]
    ring_chirp = RING_STEP_RAD / max((array.cols - 1) / 2, 1) ** 2
    rings = 1 + np.floor((1 - ux**2) * max_chirp(array, k * dx, min_range_m) / ring_chirp)
    if rings.sum() > most:
        raise InputError(
            f"the method polar-omp would need a dictionary of over {MAX_ENTRIES * 8 // 2**20} MB for this array; "
            "raise --min-range-m, or use the method joint"
        )
    direction, ring = np.nonzero(np.arange(rings.max()) < rings[:, None])
    inverse_range = ring * ring_chirp * 2 / (k * dx**2 * np.maximum(1 - ux[direction] ** 2, 1e-12))
    return np.column_stack([ux[direction], uz[direction], inverse_range])


def _cosines(count: int, max_slope: float) -> FloatArray:
    """One period of the phase step, so that of two directions that fit equally only the nearer to broadside is in."""
    return 2 * math.pi * np.fft.fftfreq(OVERSAMPLING * count if count > 1 else 1) / max_slope


@dataclass(frozen=True, eq=False)
class Dictionary:
    array: Array
    antennas: IntArray
    carrier_hz: float
    grid: FloatArray  # [atoms, 3]
    atoms: ComplexArray  # [atoms, antennas], in single precision

    @classmethod
    def of(cls, snapshot: Snapshot, min_range_m: float | None) -> Self:
        array, antennas, carrier_hz = snapshot.array, snapshot.antennas, snapshot.carrier_hz
        grid = polar_grid(array, carrier_hz, min_range_m, MAX_ENTRIES // len(antennas))
        atoms = np.empty((len(grid), len(antennas)), np.complex64)
        for start in range(0, len(grid), ATOMS_AT_ONCE):
            some = slice(start, start + ATOMS_AT_ONCE)
            atoms[some] = fresnel(array, carrier_hz, grid[some], antennas).T
        return cls(array, antennas, carrier_hz, grid, atoms)

    def holds(self, snapshot: Snapshot) -> bool:
        same = (snapshot.array, snapshot.carrier_hz) == (self.array, self.carrier_hz)
        return same and np.array_equal(snapshot.antennas, self.antennas)


@dataclass(frozen=True, eq=False)
class _Fit:
    chosen: list[int]
    gains: ComplexArray
    energy: float


class PolarOmp(Narrowband):
    """Takes any selection. The dictionary is built at the first sweep, and for a new selection or carrier."""

    name = "polar-omp"

    def __init__(self, options: Options) -> None:
        self.options = options
        self._dictionary: Dictionary | None = None

    def estimate_tone(self, snapshot: Snapshot) -> Estimate:
        weights = weights_of(snapshot)
        measured = int(np.count_nonzero(weights))
        if measured < 3:
            return Estimate(snapshot, self.name, fresnel, (), snapshot.noise_var or 0.0, 0.0, (TOO_FEW_ANTENNAS,))
        if self._dictionary is None or not self._dictionary.holds(snapshot):
            self._dictionary = Dictionary.of(snapshot, self.options.min_range_m)
        grid, root = self._dictionary.grid, np.sqrt(weights)
        whitened = np.where(weights > 0, snapshot.values, 0) * root
        fits = _pursue(self._dictionary.atoms, whitened, root, min(MAX_PATHS, (measured - 1) // 2))
        fit, noise_var = stop_at_noise(fits, measured, len(grid), snapshot.noise_var, self.options.max_paths)
        paths = tuple(
            ChannelPath(*angles_and_range(*grid[fit.chosen[k]].tolist()), complex(fit.gains[k]), id=rank)
            for rank, k in enumerate(np.argsort(-abs(fit.gains)), 1)
        )
        if not paths:
            return Estimate(snapshot, self.name, fresnel, (), noise_var, 0.0)
        explained = 1 - fit.energy / float(np.vdot(whitened, whitened).real)
        return Estimate(snapshot, self.name, fresnel, paths, noise_var, explained, fit_warnings(snapshot, explained))


def _pursue(atoms: ComplexArray, whitened: ComplexArray, root_weights: FloatArray, most: int) -> Iterator[_Fit]:
    chosen: list[int] = []
    gains, residual = np.empty(0, complex), whitened
    while True:
        energy = float(np.vdot(residual, residual).real)
        yield _Fit(chosen, gains, energy)
        if len(chosen) == most or not energy:
            return
        probe = (root_weights * residual.conj() / math.sqrt(energy)).astype(np.complex64)
        chosen = [*chosen, int(np.argmax(abs(atoms @ probe)))]
        basis = (atoms[chosen] * root_weights).T
        gains = np.linalg.lstsq(basis, whitened)[0]
        residual = whitened - basis @ gains
