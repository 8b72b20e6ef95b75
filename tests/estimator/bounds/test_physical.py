import numpy as np
import pytest
from scipy.optimize import least_squares

from estimator import Array, ChannelPath, InputError, channel_of
from estimator.bounds import physical
from estimator.bounds.physical import channel_jacobian, physical_bound
from estimator.model.frame import Frame
from estimator.paths import coordinates_of, gains_of
from estimator.steering import fresnel, nmse, spherical
from tests.estimator.paper.scenes import noise

CARRIER_HZ = 5.8e9
ARRAY = Array(6, 16, (0.03, 0.024))
PATHS = [ChannelPath(0.5, 1.0, 0.8, 1 + 0.3j), ChannelPath(-0.3, 2.0, 1.2, -0.6j)]


@pytest.mark.parametrize("model", [spherical, fresnel])
def test_the_jacobian_against_finite_differences(model):
    paths = [*PATHS, ChannelPath(0.1, 1.5, gain=0.4)]
    jacobian = channel_jacobian(paths, Frame.of(100 * ARRAY.points()), ARRAY, CARRIER_HZ, model=model)[:, 0]
    for axis, step in enumerate(1e-6 * np.eye(3)):
        ahead, behind = (model(ARRAY, CARRIER_HZ, coordinates_of(paths) + sign * step) for sign in (1, -1))
        assert jacobian[..., 2 + axis] == pytest.approx((ahead - behind) / 2e-6 * gains_of(paths), abs=1e-6)


@pytest.mark.parametrize("shape", ["grid", "level", "tilted", "solid"])
@pytest.mark.parametrize("beams", [0, 9])
def test_any_antennas_tones_and_beams_against_finite_differences(shape, beams, monkeypatch):
    monkeypatch.setattr(physical, "_ENTRIES_AT_ONCE", 3000)
    rng, tones = np.random.default_rng(0), np.array([-3e8, -1e8, 0, 2e8, 2.5e8])
    spans = {"level": [[1, 0, 0], [0, 1, 0]], "tilted": [[1, 0.3, 0], [0, 0.5, 1]]}.get(shape, np.eye(3))
    array = ARRAY if shape == "grid" else Array.from_positions(rng.uniform(-0.2, 0.2, (30, len(spans))) @ spans)
    antennas, weights = np.arange(3, 23), noise(rng, (beams, 20)) if beams else np.eye(20)
    noise_vars = rng.uniform(1e-3, 1e-2, (len(weights), 5))
    truth = np.array([(0.5, 1.0, 0.8, 3.0, 1, 0.3), (0.3, 2.0, 1.2, 4.0, 0, -0.6)])  # the delay in ns

    def paths_of(unknowns):
        return [ChannelPath(*each[:3], complex(*each[4:]), delay_s=each[3] * 1e-9) for each in unknowns]

    def channel(unknowns):
        return channel_of(paths_of(unknowns), array, CARRIER_HZ, tone_offsets_hz=tones)

    steps = 1e-6 * np.eye(12).reshape(12, 2, 6)
    whole = np.array([(channel(truth + step) - channel(truth - step)) / 2e-6 for step in steps])
    heard = (weights @ whole[:, antennas] / np.sqrt(noise_vars)).reshape(12, -1)
    covariance = np.linalg.inv(2 * (heard.conj() @ heard.T).real)
    error = np.einsum("ij,iaf,jaf", covariance, whole.conj(), whole).real / np.sum(abs(channel(truth)) ** 2)
    given = {"tone_offsets_hz": tones, "weights": weights if beams else None}
    bound = physical_bound(paths_of(truth), array, CARRIER_HZ, antennas, noise_vars, **given)
    deviations = np.array([bound.elevation_std_rad, bound.azimuth_std_rad, bound.range_std_m, bound.delay_std_s * 1e9])
    assert pytest.approx(np.sqrt(np.diag(covariance)).reshape(2, 6)[:, :4], rel=1e-4) == deviations.T
    assert bound.channel_nmse == pytest.approx(error, rel=1e-4)


def test_beams_that_sum_each_column_hide_the_elevation():
    path, weights = ChannelPath(0, 1.2), np.tile(np.eye(16), 6)
    bound = physical_bound([path], ARRAY, CARRIER_HZ, np.arange(96), 0.1, weights=weights)
    line = physical_bound([path], Array(1, 16, ARRAY.spacing_m), CARRIER_HZ, np.arange(16), 0.1 / 36)
    assert (bound.elevation_std_rad[0], bound.channel_nmse, bound.delay_std_s) == (np.inf, np.inf, None)
    assert bound.azimuth_std_rad == pytest.approx(line.azimuth_std_rad)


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
