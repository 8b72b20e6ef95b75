import numpy as np
import pytest
from scipy.optimize import least_squares

from estimator.bounds.column import fading_variances
from estimator.bounds.extrapolated import antenna_fisher, correlation_fisher, elevation_variances
from estimator.paper.noise import extrapolation_covariance, virtual_noise_vars
from estimator.paper.prediction import burg
from tests.estimator.paper.scenes import line_of, noise

ELEVATIONS, GAINS, POWERS = np.array([0.1, 0.4]), np.array([1, 0.5 - 0.5j]), np.array([0.6, 0.4])


def antenna_line(unknowns):
    return line_of(25, np.pi * np.sin(unknowns[:2]), unknowns[2:4] + 1j * unknowns[4:])


def virtual_line(unknowns):
    return line_of(25, 2 * np.pi * np.sin(unknowns[:2]), unknowns[2:])


@pytest.fixture(params=["antenna", "correlation"])
def scheme(request):
    """The noise-free line as a function, its true unknowns, the noise covariance and the Fisher matrix."""
    antenna = request.param == "antenna"
    line = antenna_line if antenna else virtual_line
    truth = np.r_[ELEVATIONS, GAINS.real, GAINS.imag] if antenna else np.r_[ELEVATIONS, POWERS]
    predictor = burg(line(truth)[5:20] + noise(np.random.default_rng(0), 15, 0.005))
    noise_vars = np.full(15, 0.005) if antenna else virtual_noise_vars(15, predictor, 1.0, 200)
    covariance = extrapolation_covariance(noise_vars, predictor, 5)
    fisher, strengths = (antenna_fisher, GAINS) if antenna else (correlation_fisher, POWERS)
    return line, truth, covariance, fisher(ELEVATIONS, strengths, np.pi, covariance)


def test_the_fisher_matrix_against_finite_differences(scheme):
    line, truth, covariance, fisher = scheme
    jacobian = np.array([line(truth + step) - line(truth - step) for step in 1e-6 * np.eye(len(truth))]).T / 2e-6
    expected = 2 * (jacobian.conj().T @ np.linalg.inv(covariance) @ jacobian).real
    assert fisher == pytest.approx(expected, rel=1e-5, abs=1e-3)


def test_weighted_least_squares_meets_the_bound_on_data_that_obey_the_model(scheme):
    line, truth, covariance, fisher = scheme
    colour = np.linalg.cholesky(covariance)
    whiten = np.linalg.inv(colour)

    def misfit(unknowns, values):
        return (whiten @ (line(unknowns) - values)).view(float)

    draws = line(truth) + noise(np.random.default_rng(1), (400, 25)) @ colour.T
    fits = [least_squares(misfit, truth, method="lm", ftol=1e-4, args=(values,)).x[:2] for values in draws]
    assert np.var(fits, axis=0) == pytest.approx(elevation_variances(fisher, 2), rel=0.2)


def test_the_fading_bound_is_that_of_the_sweeps_summed_information():
    gains = noise(np.random.default_rng(0), (1500, 2)) * np.sqrt(POWERS)
    fishers = [antenna_fisher(ELEVATIONS, each, np.pi, 0.1 * np.eye(15, dtype=complex)) for each in gains]
    information = sum(np.linalg.inv(np.linalg.inv(fisher)[:2, :2]) for fisher in fishers)
    expected = np.diag(np.linalg.inv(information))
    assert fading_variances(ELEVATIONS, POWERS, np.pi, 15, 0.1, 1500) == pytest.approx(expected, rel=0.08)
