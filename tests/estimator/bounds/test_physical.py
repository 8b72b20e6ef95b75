import numpy as np
import pytest
from scipy.optimize import least_squares

from estimator import Array, ChannelPath, InputError, channel_of
from estimator.bounds.physical import channel_jacobian, physical_bound
from estimator.paths import coordinates_of, gains_of
from estimator.steering import fresnel, nmse, spherical
from tests.estimator.paper.scenes import noise

CARRIER_HZ = 5.8e9
ARRAY = Array(6, 16, (0.03, 0.024))
PATHS = [ChannelPath(0.5, 1.0, 0.8, 1 + 0.3j), ChannelPath(-0.3, 2.0, 1.2, -0.6j)]


@pytest.mark.parametrize("model", [spherical, fresnel])
def test_the_jacobian_against_finite_differences(model):
    paths = [*PATHS, ChannelPath(0.1, 1.5, gain=0.4)]
    coordinates, jacobian = coordinates_of(paths), channel_jacobian(paths, ARRAY, CARRIER_HZ, model)
    for axis, step in enumerate(1e-6 * np.eye(3)):
        ahead, behind = (model(ARRAY, CARRIER_HZ, coordinates + sign * step) for sign in (1, -1))
        assert jacobian[:, axis] == pytest.approx((ahead - behind) / 2e-6 * gains_of(paths), abs=1e-6)


def test_maximum_likelihood_meets_the_bound_in_monte_carlo():
    rng = np.random.default_rng(0)
    antennas, noise_vars = np.sort(rng.choice(96, 40, replace=False)), rng.uniform(1e-4, 1e-3, 40)
    truth = np.array([(p.elevation_rad, p.azimuth_rad, p.range_m, p.gain.real, p.gain.imag) for p in PATHS]).ravel()

    def channel(unknowns):
        paths = [ChannelPath(*each[:3], complex(*each[3:])) for each in unknowns.reshape(2, 5)]
        return channel_of(paths, ARRAY, CARRIER_HZ)

    def misfit(unknowns, values):
        return ((channel(unknowns)[antennas] - values) / np.sqrt(noise_vars)).view(float)

    sweeps = channel(truth)[antennas] + noise(rng, (300, 40)) * np.sqrt(noise_vars)
    fits = np.array([least_squares(misfit, truth, method="lm", ftol=1e-4, args=(values,)).x for values in sweeps])
    bound = physical_bound(PATHS, ARRAY, CARRIER_HZ, antennas, noise_vars)
    deviations = np.array([bound.elevation_std_rad, bound.azimuth_std_rad, bound.range_std_m]).T
    assert fits.std(axis=0).reshape(2, 5)[:, :3] == pytest.approx(deviations, rel=0.13)
    assert np.mean([nmse(channel(fit), channel(truth)) for fit in fits]) == pytest.approx(bound.channel_nmse, rel=0.08)


@pytest.mark.parametrize(("rows", "unknowns"), [(6, 5), (1, 4)])
def test_with_every_antenna_each_unknown_costs_half_the_noise(rows, unknowns):
    array, path = Array(rows, 16, ARRAY.spacing_m), ChannelPath(0, 1.2, gain=2)
    bound = physical_bound([path], array, CARRIER_HZ, np.arange(array.size), 0.1)
    assert bound.channel_nmse == pytest.approx(unknowns * 0.1 / 2 / (4 * array.size))
    assert bound.range_std_m[0] == np.inf
    assert np.isinf(bound.elevation_std_rad[0]) == (rows == 1)


def test_what_the_selection_cannot_see_has_a_huge_bound():
    array = Array(5, 16, ARRAY.spacing_m)
    bound = physical_bound(PATHS, array, CARRIER_HZ, np.arange(32, 48), 1e-3)
    assert (bound.elevation_std_rad > 1e3).all()


@pytest.mark.parametrize(("paths", "noise_var"), [([], 1), (PATHS, 0)])
def test_bad_input(paths, noise_var):
    with pytest.raises(InputError, match="needs"):
        physical_bound(paths, ARRAY, CARRIER_HZ, np.arange(96), noise_var)
