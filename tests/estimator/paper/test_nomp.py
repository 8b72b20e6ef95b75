import numpy as np
import pytest

from estimator import InputError
from estimator.paper.nomp import Pursuit
from estimator.paper.refinement import newton_step, solve_gains, write_wave
from estimator.paper.spectrum import grid_for, published_max_chirp
from estimator.paper.stopping import stop_at_noise
from tests.estimator.paper.scenes import line_of, noise


def test_the_recurrence_gives_the_wave():
    out = np.empty(494, complex)
    write_wave(out, 2.9, 1e-3)
    assert out == pytest.approx(line_of(494, [2.9], [1], [1e-3]), abs=1e-9)


@pytest.mark.parametrize(("size", "max_chirp", "max_slope"), [(25, 0, 4.0), (40, 0.03, 4.0), (155, 0.005, 1.0)])
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_the_peak_is_that_of_a_plain_search(size, max_chirp, max_slope, scale):
    rng, grid = np.random.default_rng(size), grid_for(size, max_chirp)
    line, weights, n = noise(rng, size), rng.uniform(0.5, 2, size), np.arange(size) - (size - 1) / 2
    slopes = grid.slopes[abs(grid.slopes) <= max_slope]
    spectrum = abs(np.exp(-1j * np.outer(slopes, n)) * weights * line @ np.exp(1j * np.outer(n**2, grid.chirps)))
    at_slope, at_chirp = np.unravel_index(spectrum.argmax(), spectrum.shape)
    assert grid.peak(line * scale, weights, max_slope) == (slopes[at_slope], grid.chirps[at_chirp])


def test_a_search_too_large_is_refused():
    with pytest.raises(InputError, match="joint"):
        grid_for(60_001, published_max_chirp(60_001))


def test_the_newton_step_against_finite_differences():
    target, at, h = line_of(31, [0.52], [1j], [0.0105]), np.array([0.5, 0.01]), np.diag([1e-5, 1e-6])

    def power(wave):
        return abs(np.vdot(line_of(31, wave[:1], [1], wave[1:]), target)) ** 2

    def gradient(wave):
        return np.array([(power(wave + step) - power(wave - step)) / (2 * step.sum()) for step in h])

    hessian = [(gradient(at + step) - gradient(at - step)) / (2 * step.sum()) for step in h]
    _, *steps, _ = newton_step(target, line_of(31, at[:1], [1], at[1:]), at[1], True)
    assert steps == pytest.approx(-np.linalg.solve(hessian, gradient(at)), rel=1e-4)


def test_gains_are_weighted_least_squares():
    rng = np.random.default_rng(0)
    line, weights, atoms = noise(rng, 20), rng.uniform(0, 2, 20), noise(rng, (4, 20))
    gains, residual, root = np.empty(4, complex), np.empty(20, complex), np.sqrt(weights)
    energy = solve_gains(line, weights, atoms, 4, gains, residual)
    expected, (least,), *_ = np.linalg.lstsq((atoms * root).T, line * root)
    assert gains == pytest.approx(expected, rel=1e-3)
    assert energy == pytest.approx(least)
    assert residual == pytest.approx(line - gains @ atoms)


@pytest.mark.parametrize("size", [154, 155])
def test_off_grid_waves_are_found_with_ever_less_residual(size):
    slopes, chirps, gains = [0.813, -2.02, 3.139], [0.0021, 0, 0.0004], [1, 0.6j, -0.3]
    line = line_of(size, slopes, gains, chirps)
    fits = list(Pursuit(line, np.ones(size), np.pi, published_max_chirp(size)).fits(3))
    assert (np.diff([fit.energy for fit in fits]) < 0).all()
    assert fits[3].waves == pytest.approx(np.transpose([slopes, chirps]), abs=1e-5)
    assert fits[3].gains == pytest.approx(np.array(gains), abs=1e-3)


def stopped(line, noise_var):
    fits = Pursuit(line, np.ones(len(line)), np.pi).fits((len(line) - 1) // 2)
    return stop_at_noise(fits, len(line), len(line), noise_var, 32)


@pytest.mark.parametrize("noise_var", [1.0, None])
def test_noise_alone_seldom_gives_a_wave(noise_var):
    results = [stopped(line, noise_var) for line in noise(np.random.default_rng(0), (300, 155))]
    assert np.mean([len(fit.gains) > 0 for fit, _ in results]) < 0.08
    assert np.mean([level for _, level in results]) == pytest.approx(1, rel=0.03)


def test_waves_of_like_power_on_a_short_line_are_not_taken_for_noise():
    line = line_of(16, [-2, 0, 1.5], [1, 1j, -1]) + noise(np.random.default_rng(0), 16, 0.01)
    fit, noise_var = stopped(line, None)
    assert len(fit.gains) == 3
    assert 0.004 < noise_var < 0.025
