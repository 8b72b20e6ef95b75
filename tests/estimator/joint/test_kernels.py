"""Each kernel against a plain NumPy statement of its formula."""

import numpy as np
import pytest

from estimator import Array, Options
from estimator.joint import algebra, scan, waves
from estimator.joint.aperture import Aperture
from estimator.joint.plans import problem_of
from estimator.joint.search import _phasors, _run_starts
from tests.estimator.joint.scenes import Scene, full
from tests.estimator.paper.scenes import CARRIER_HZ, noise

RNG = np.random.default_rng


def model(antennas, paths):
    x, z, weight = antennas[:, :, None]
    ux, uz, w, re, im = paths.T
    distance = np.sqrt((ux / w - x) ** 2 + (uz / w - z) ** 2 + (1 - ux**2 - uz**2) / w**2)
    return (weight / w / distance * np.exp(-1j * (distance - 1 / w))) @ (re + 1j * im)


def split(values):
    return np.r_[values.real, values.imag]


def test_phasor():
    angles = RNG(0).uniform(-3000, 3000, 200)
    np.testing.assert_allclose([complex(*waves.phasor(each)) for each in angles], np.exp(1j * angles), atol=1e-10)


def test_residual_and_jacobian_against_finite_differences():
    rng = RNG(1)
    antennas = np.stack([rng.uniform(-40, 40, 37), rng.uniform(-10, 10, 37), rng.uniform(0.5, 2, 37)])
    paths, data = np.array([[0.3, -0.5, 0.01, 1, -2], [-0.7, 0.2, 0.003, 0.5, 0.1]]), rng.normal(size=74)
    residual, jacobian = np.empty(74), np.empty((10, 74))
    waves.linearise(antennas, data, paths, residual, jacobian)
    np.testing.assert_allclose(residual, data - split(model(antennas, paths)), atol=1e-8)
    for row, step in zip(jacobian, 1e-7 * np.eye(10).reshape(10, 2, 5), strict=True):
        slope = split(model(antennas, paths + step) - model(antennas, paths - step)) / 2e-7
        np.testing.assert_allclose(row, slope, atol=1e-5 * abs(slope).max())
    unit = waves.unit_waves(antennas, np.ascontiguousarray(paths[:, :3].T))
    wave = model(antennas, np.array([[0.3, -0.5, 0.01, 1, 0]]))
    np.testing.assert_allclose(unit[:, 0, 0] + 1j * unit[:, 1, 0], wave / np.linalg.norm(wave), atol=1e-6)


def test_linear_algebra():
    jacobian, residual = RNG(2).normal(size=(15, 50)), RNG(3).normal(size=50)
    matrix, gradient = np.empty((15, 15)), np.empty(15)
    algebra.gram(jacobian, matrix)
    algebra.multiply(jacobian, residual, gradient)
    np.testing.assert_allclose(matrix, jacobian @ jacobian.T, atol=1e-12)
    np.testing.assert_allclose(gradient, jacobian @ residual, atol=1e-12)
    factor, inverse = algebra.cholesky(matrix), np.linalg.inv(matrix)
    np.testing.assert_allclose(algebra.solve(factor, gradient), inverse @ gradient, atol=1e-12)
    blocks = [inverse[k : k + 5, k : k + 5] for k in (0, 5, 10)]
    np.testing.assert_allclose(algebra.inverse_blocks(factor), blocks, atol=1e-12)


def test_the_scan_finds_the_cell_that_a_full_correlation_does():
    rng = RNG(4)
    row_starts, row_z = np.array([0, 3, 12, 13, 19]), np.array([-5.0, -1, 2, 6])
    x, z, residual, anchors = rng.uniform(-20, 20, 19), row_z.repeat([3, 9, 1, 6]), noise(rng, 19), noise(rng, (19, 7))
    dx, dz = np.array([0.05, -0.05, 0.15, -0.15]), np.array([0.1, -0.1, 0.3, -0.3, 0.5, -0.5])
    table = np.stack([anchors.real, anchors.imag], axis=1).astype(np.float32)
    planes = np.exp(1j * (x[:, None, None] * dx[:, None] + z[:, None, None] * dz))
    energies = abs(np.einsum("n,nt,nxz->txz", residual, anchors.conj(), planes.conj())) ** 2
    sums = scan.row_sums(split(residual), table, np.arange(20), row_starts, _phasors(x, dx))
    cells, peaks = (np.zeros((3, 7)), dx, dz), np.zeros(7, np.float32)
    chosen = scan.promising(sums, np.inf, 0.0, peaks)
    assert 0 < len(chosen) < 28 and (peaks**2 >= energies.max(axis=(1, 2))).all()
    chosen = scan.promising(sums, 0.0, 0.999 * np.sqrt(energies.max()), peaks)  # the bound never hides the winner
    tile, at_x, at_z = np.unravel_index(energies.argmax(), energies.shape)
    found = scan.best_cell(sums, chosen, _phasors(row_z, dz), *cells, 1.0, 0.0)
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
    sums = scan.row_sums(split(wave), broadside, *runs, _phasors(centres, np.array([offset, -offset])))
    shares = (sums[:, 0, 0, 0] + 1j * sums[:, 0, 1, 0]) / np.diff(row_starts)
    np.testing.assert_allclose(shares, 1, atol=1 - 10 ** (-0.34 / 20))


def test_the_shortlist_takes_each_directions_best_range_first():
    peaks = np.array([7, 9, 8, 1, 2, 3], np.float32)
    assert scan.best_tiles(peaks, np.array([0, 3, 5]), 4).tolist() == [1, 5, 4, 2]


def test_a_sibling_is_scored_by_what_it_adds_to_its_neighbour():
    scene = Scene(places=((0, 90, np.inf), (np.degrees(np.arcsin(0.4)), 90, np.inf)), gains=(1, 0.2), noise_var=0.0)
    problem = problem_of(scene.snapshot(RNG(0)), Options())
    data, path = scene.channel()[scene.antennas], np.array([[0.0, 0, 0, 1, 0]])
    residual = data - data.mean()
    energy, place = problem.plan.siblings.strongest(path, split(residual))
    assert energy == pytest.approx(np.sum(abs(residual) ** 2)) and place == pytest.approx((0, 0.4, 0))


@pytest.mark.parametrize(
    "keep", [lambda r, c: c % 3 == 0, lambda r, c: (r + c) % 2 == 0, lambda r, c: (2 * r + c) % 5 == 1]
)
def test_alias_shifts_are_the_steps_that_leave_the_selection_unchanged(keep):
    array = Array.half_wavelength(9, 12, CARRIER_HZ)
    antennas = np.flatnonzero(keep(*np.indices(array.shape)))
    aperture = Aperture.of(array, antennas, np.ones(len(antennas)), CARRIER_HZ, None)
    dx, dz = (each.ravel() for each in np.meshgrid(*[np.arange(-30, 31) / 15] * 2))
    same = abs(np.exp(1j * (aperture.antennas[:2].T @ [dx, dz])).mean(axis=0)) > 0.9999
    expected = {(round(a, 6), round(b, 6)) for a, b in zip(dx[same], dz[same], strict=True) if 0 < np.hypot(a, b) < 1.5}
    assert expected == {(round(a, 6), round(b, 6)) for a, b in aperture.alias_shifts if np.hypot(a, b) < 1.5} != set()


def test_refinement_keeps_a_path_visible_and_its_range_positive():
    scene = full((4, 16), places=((20, 0, np.inf),), gains=(1,), pitch=(0.4, 0.4), noise_var=0.1)
    rng, on_the_rim = RNG(5), 0
    for _ in range(30):
        problem = problem_of(scene.snapshot(rng), Options())
        ((ux, uz, inverse_range, *_),) = problem.fit(np.array([[0.92, 0.3, 1e-3, 0, 0]])).paths
        assert np.hypot(ux, uz) <= 1 + 1e-12 and inverse_range >= 0 and ux == pytest.approx(0.94, abs=0.02)
        on_the_rim += np.hypot(ux, uz) > 1 - 1e-6
    assert 5 < on_the_rim < 25
