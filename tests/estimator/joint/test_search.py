"""The search's kernels and tables, against full correlations."""

import numpy as np
import pytest

from estimator import Array, Options, Snapshot
from estimator.joint.fit.layout import path_at
from estimator.joint.problem import Problems
from estimator.joint.search import row_kernels
from estimator.joint.search.lattice import lattice_repeats
from estimator.joint.search.rows import _phasors, _run_starts
from tests.estimator.joint.scenes import Scene
from tests.estimator.paper.scenes import CARRIER_HZ, noise

RNG = np.random.default_rng


def split(values):
    return np.r_[values.real, values.imag]


def test_the_scan_finds_the_cell_that_a_full_correlation_does():
    rng = RNG(4)
    row_starts, row_z = np.array([0, 3, 12, 13, 19]), np.array([-5.0, -1, 2, 6])
    x, z, residual, anchors = rng.uniform(-20, 20, 19), row_z.repeat([3, 9, 1, 6]), noise(rng, 19), noise(rng, (19, 7))
    dx, dz = np.array([0.05, -0.05, 0.15, -0.15]), np.array([0.1, -0.1, 0.3, -0.3, 0.5, -0.5])
    table = np.stack([anchors.real, anchors.imag], axis=1).astype(np.float32)
    planes = np.exp(1j * (x[:, None, None] * dx[:, None] + z[:, None, None] * dz))
    energies = abs(np.einsum("n,nt,nxz->txz", residual, anchors.conj(), planes.conj())) ** 2
    sums = row_kernels.row_sums(split(residual), table, np.arange(20), row_starts, _phasors(x, dx))
    cells, peaks = (np.zeros((2, 7)), dx, dz), np.zeros(7, np.float32)
    chosen = row_kernels.promising(sums, np.inf, 0.0, peaks)
    assert 0 < len(chosen) < 28 and (peaks**2 >= energies.max(axis=(1, 2))).all()
    chosen = row_kernels.promising(
        sums, 0.0, 0.999 * np.sqrt(energies.max()), peaks
    )  # the bound never hides the winner
    tile, at_x, at_z = np.unravel_index(energies.argmax(), energies.shape)
    found = row_kernels.best_cell(sums, chosen, _phasors(row_z, dz), *cells, 1.0, 0.0)
    assert found == pytest.approx((energies.max(), tile, dx[at_x], dz[at_z]), rel=1e-5)


@pytest.mark.parametrize("offset", [0.01, 0.04, 0.055, 0.085, 0.175])
def test_summing_neighbours_as_one_loses_a_third_of_a_decibel_at_most(offset):
    x = np.pi * np.r_[-70, 3, 4, np.arange(-77, 78), 77]
    row_starts, wave = np.array([0, 3, 158, 159]), np.exp(1j * x * offset)
    run_starts = _run_starts(x * offset, row_starts)
    assert len(run_starts) < 0.6 * len(x) and set(row_starts) <= set(run_starts)
    centres = np.array([run.mean() for run in np.split(x, run_starts[1:-1])])
    broadside = np.tile(np.float32([[1], [0]]), (len(x), 1, 1))
    runs = run_starts, np.searchsorted(run_starts, row_starts)
    sums = row_kernels.row_sums(split(wave), broadside, *runs, _phasors(centres, np.array([offset, -offset])))
    shares = (sums[:, 0, 0, 0] + 1j * sums[:, 0, 1, 0]) / np.diff(row_starts)
    np.testing.assert_allclose(shares, 1, atol=1 - 10 ** (-0.34 / 20))


def test_the_shortlist_takes_each_directions_best_range_first():
    peaks = np.array([7, 9, 8, 1, 2, 3], np.float32)
    assert row_kernels.best_tiles(peaks, np.array([0, 3, 5]), 4).tolist() == [1, 5, 4, 2]


def test_a_masked_path_is_scored_by_what_it_adds_to_its_neighbour():
    scene = Scene(places=((0, 90, np.inf), (np.degrees(np.arcsin(0.4)), 90, np.inf)), gains=(1, 0.02), noise_var=0.0)
    problem = Problems(Options()).of(scene.snapshot(RNG(0)))
    fit = problem.fit(path_at((0, 0, 1), 0))
    energy, place = problem.plan.masked.strongest(fit.paths, *fit.envelopes)
    assert energy == pytest.approx(fit.energy, rel=0.05) and place == pytest.approx((0, 1, 0.4))


@pytest.mark.parametrize(
    "keep", [lambda r, c: c % 3 == 0, lambda r, c: (r + c) % 2 == 0, lambda r, c: (2 * r + c) % 5 == 1]
)
def test_lattice_repeats_are_the_steps_that_leave_the_selection_unchanged(keep):
    array = Array.half_wavelength(9, 12, CARRIER_HZ)
    antennas = np.flatnonzero(keep(*np.indices(array.shape)))
    aperture = Problems(Options()).of(Snapshot(array, antennas, np.ones(len(antennas), complex), CARRIER_HZ)).aperture
    dx, dz = (each.ravel() for each in np.meshgrid(*[np.arange(-30, 31) / 15] * 2))
    same = abs(np.exp(1j * (aperture.points[:2].T @ [dx, dz])).mean(axis=0)) > 0.9999
    expected = {(round(a, 6), round(b, 6)) for a, b in zip(dx[same], dz[same], strict=True) if 0 < np.hypot(a, b) < 1.5}
    found = {(round(a, 6), round(b, 6)) for a, b in lattice_repeats(array, antennas, aperture) if np.hypot(a, b) < 1.5}
    assert expected == found != set()
