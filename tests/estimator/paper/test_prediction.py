import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from estimator.paper.noise import extrapolation_covariance, virtual_noise_vars
from estimator.paper.prediction import burg, extend_aperture, fill_gaps
from tests.estimator.paper.scenes import line_of, noise


def test_burg_finds_the_coefficients_and_the_drive_of_an_autoregressive_process():
    coefficients = np.array([-0.9 + 0.5j, 0.3 - 0.4j])
    line = lfilter([1], np.r_[1, coefficients], noise(np.random.default_rng(0), 40_000, 0.5))
    line[::50] = np.nan
    predictor = burg(line, 2)
    assert predictor.coefficients == pytest.approx(coefficients, abs=0.02)
    assert predictor.error_var == pytest.approx(0.5, rel=0.03)


@given(st.integers(0, 10**6), st.integers(3, 40))
def test_the_predictor_is_stable(seed, size):
    predictor = burg(noise(np.random.default_rng(seed), size))
    assert (abs(np.roots(np.r_[1, predictor.coefficients])) <= 1 + 1e-9).all()


def test_extension_follows_the_recursion_both_ways():
    line = noise(np.random.default_rng(0), 15)
    predictor, expected = burg(line), list(line)
    c = predictor.coefficients
    for _ in range(6):
        expected = [-c.conj() @ expected[:7], *expected, -c @ expected[:-8:-1]]
    assert extend_aperture(line, predictor, 6) == pytest.approx(np.array(expected))


def test_extension_continues_plane_waves():
    slopes, gains = [-1.0, 0.7], [1, 0.6j]
    line = line_of(15, slopes, gains) + noise(np.random.default_rng(0), 15, 1e-6)
    assert extend_aperture(line, burg(line), 5) == pytest.approx(line_of(25, slopes, gains), abs=0.1)


@pytest.mark.parametrize("gaps", [[15], [0, 1], [30], [4, 5, 6], [2, 9, 17, 25]])
def test_gaps_are_filled_and_the_rest_is_untouched(gaps):
    whole = line_of(31, [-1.0, 0.7], [1, 0.6j]) + noise(np.random.default_rng(0), 31, 1e-5)
    line = whole.copy()
    line[gaps] = np.nan
    filled = fill_gaps(line)
    assert filled == pytest.approx(whole, abs=0.05)
    assert np.array_equal(np.delete(filled, gaps), np.delete(whole, gaps))


@pytest.mark.parametrize("line", [np.zeros(9), np.ones(9), [1, np.nan, 1, np.nan, 1]])
def test_degenerate_lines_stay_finite(line):
    line = fill_gaps(np.array(line, complex))
    assert np.isfinite(extend_aperture(line, burg(line), 4)).all()


@pytest.mark.parametrize("count", [0, 3, 10])
@pytest.mark.parametrize("domain", ["antenna", "correlation"])
def test_noise_covariance_against_monte_carlo(domain, count):
    rng, draws = np.random.default_rng(0), 40_000
    predictor = burg(line_of(9, [0.4, 1.5], [1, 1j]) + noise(rng, 9, 0.2), 5)
    noise_vars = np.full(9, 0.2) if domain == "antenna" else virtual_noise_vars(9, predictor, 2.0, 50)
    c, samples = predictor.coefficients, noise(rng, (9, draws)) * np.sqrt(noise_vars)[:, None]
    for _ in range(count):
        behind, ahead = noise(rng, (2, draws), predictor.error_var)
        samples = np.vstack([behind - c.conj() @ samples[:5], samples, ahead - c @ samples[:-6:-1]])
    covariance = extrapolation_covariance(noise_vars, predictor, count)
    scale = np.sqrt(np.diag(covariance).real)
    assert abs((samples @ samples.conj().T / draws - covariance) / np.outer(scale, scale)).max() < 0.025


def test_the_variance_that_few_sweeps_leave_against_monte_carlo():
    rng = np.random.default_rng(0)
    gains = noise(rng, (4000, 50, 2), 0.75)
    upper, lower = (gains @ np.exp(1j * n * np.array([0.3, 1.1])) + noise(rng, (4000, 50), 0.5) for n in (3, -3))
    predictor = burg(noise(rng, 9))
    noise_vars = virtual_noise_vars(9, predictor, 2.0, 50)
    assert np.var(np.mean(upper * lower.conj(), axis=1)) == pytest.approx(noise_vars[7], rel=0.06)
    assert noise_vars[4] - noise_vars[7] == pytest.approx(predictor.error_var / 2)
