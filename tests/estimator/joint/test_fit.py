"""The fit's kernels, against plain NumPy and finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from estimator import Options, Snapshot
from estimator.joint.fit import algebra, layout, waves
from estimator.joint.fit.equations import linearise
from estimator.joint.fit.readings import residual_of
from estimator.joint.fit.steps import moved
from estimator.joint.problem import Problems
from estimator.joint.uncertainty.local_noise import local_noise
from estimator.joint.uncertainty.report import paths_of
from estimator.model.front_end import Patterns, Response
from tests.estimator.joint.scenes import full
from tests.estimator.paper.scenes import noise

RNG = np.random.default_rng


def test_phasor():
    angles = RNG(0).uniform(-3000, 3000, 200)
    np.testing.assert_allclose([complex(*waves.phasor(each)) for each in angles], np.exp(1j * angles), atol=1e-10)


def test_linear_algebra():
    jacobian, gradient, matrix = RNG(2).normal(size=(14, 50)), RNG(3).normal(size=14), np.zeros((14, 14))
    algebra.add_products(jacobian, jacobian, matrix, False)
    np.testing.assert_allclose(matrix, jacobian @ jacobian.T, atol=1e-12)
    factor, inverse = algebra.cholesky(matrix), np.linalg.inv(matrix)
    np.testing.assert_allclose(algebra.solve(factor, gradient), inverse @ gradient, atol=1e-12)
    blocks = [inverse[k : k + 7, k : k + 7] for k in (0, 7)]
    np.testing.assert_allclose(algebra.inverse_blocks(factor, np.array([0, 7, 14]), 7), blocks, atol=1e-12)


@pytest.fixture(params=[(depth_m, front) for depth_m in (0, 0.2) for front in ("plain", "beams", "calibrated")])
def case(request):
    """A problem on uneven tones, and two near paths of which one is shadowed."""
    (depth_m, front), rng = request.param, RNG(1)
    points = rng.uniform(-1, 1, (21, 3)) * [0.4, depth_m, 0.3]
    weights = noise(rng, (9, 21)) if front == "beams" else None
    values = noise(rng, (9 if front == "beams" else 21, 3))
    snapshot = Snapshot.from_grid(values, 2.4e9, positions_m=points, tone_offsets_hz=[-1e8, 0, 2e8], weights=weights)
    if front == "calibrated":
        patterns = Patterns(np.array([[0, 1, 0], [0.6, 0.8, 0]]), np.diag([2.0, 1, 1.5]), noise(rng, (21, 2), 0.1))
        snapshot = replace(snapshot, response=Response(np.eye(21) + noise(rng, (3, 21, 21), 0.01), patterns))
    paths = np.vstack([layout.path_at((0.36, 0.48, 0.8), 0.01, 20), layout.path_at((-0.6, 0, 0.8), 0.004, 3)])
    paths[:, layout.GAIN_RE : layout.EDGE_AXIS] = [[1, -2, 3.0, 4.0, 0.6, 0.3], [0.5, 0.1, 0, 0, 0, 0]]
    return Problems(Options()).of(snapshot), paths


def test_the_kernels_give_the_readings_of_the_shared_model(case):
    problem, paths = case
    fit = replace(problem.fit(paths), paths=paths)
    left = problem.snapshot.values - problem.snapshot.readings_of(paths_of(fit, local_noise(fit)))
    residual = residual_of(problem.plan.model, problem.weights, problem.data, paths)
    np.testing.assert_allclose(residual, layout.to_reals(left.T) * problem.plan.weight_scale / problem.scale, atol=1e-4)


def test_the_normal_equations_against_finite_differences(case):
    (problem, paths), starts = case, np.array([0, 10, 16])
    model, readings = problem.plan.model, (problem.weights, problem.data)
    residual, gradient, matrix = np.empty_like(problem.data), np.empty(16), np.empty((16, 16))
    linearise(model, *readings, paths, starts, residual, gradient, matrix)

    def after(step):
        return residual_of(model, *readings, moved(model, paths, starts, step)).ravel()

    jacobian = np.array([after(-step) - after(step) for step in 1e-6 * np.eye(16)]) / 2e-6
    norms = np.linalg.norm(jacobian, axis=1)
    jacobian /= norms[:, None]
    np.testing.assert_allclose(matrix / np.outer(norms, norms), jacobian @ jacobian.T, atol=1e-4)
    np.testing.assert_allclose(gradient / norms, jacobian @ residual.ravel(), atol=1e-3)


def test_refinement_keeps_a_path_visible_and_its_range_positive():
    scene = full((4, 16), places=((20, 0, np.inf),), gains=(1,), pitch=(0.4, 0.4), noise_var=0.1)
    rng, on_the_rim = RNG(5), 0
    for _ in range(30):
        problem = Problems(Options()).of(scene.snapshot(rng))
        ((ux, uz, _, inverse_range, *_),) = problem.fit(layout.path_at((0.92, 0.3, 0.25), 1e-3)).paths
        assert np.hypot(ux, uz) <= 1 + 1e-12 and inverse_range >= 0 and ux == pytest.approx(0.94, abs=0.02)
        on_the_rim += np.hypot(ux, uz) > 1 - 1e-6
    assert 5 < on_the_rim < 25
