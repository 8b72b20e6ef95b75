from dataclasses import replace

import numpy as np
import pytest

from estimator import ChannelPath, Options
from estimator.bounds.physical import physical_bound
from estimator.joint.order.growing import grow
from estimator.joint.order.splitting import splits
from estimator.joint.problem import NO_PATHS, Problems
from tests.estimator.joint.scenes import Scene, drawn, full, joint
from tests.estimator.paper.scenes import CARRIER_HZ, degrees_of, noise, without

RNG = np.random.default_rng


def some_of(size, count):
    return tuple(np.sort(RNG(0).choice(size, count, replace=False)))


CASES = {
    "the paper's array": {},
    "10 dB": {"noise_var": 0.1},
    "1.5 m": {"range_m": (1.5, 3)},
    "random antennas": {"chosen": some_of(2325, 170)},
    "small and even": {"shape": (4, 16), "chosen": some_of(64, 40), "range_m": (0.2, 0.8), "near": 1},
    "square and full": {"shape": (16, 16), "chosen": tuple(range(256)), "range_m": (0.08, 0.5)},
    "unequal pitches": {"shape": (9, 64), "pitch": (0.6, 0.4), "range_m": (0.5, 3)},
    "eight paths": {"near": 4, "far": 4},
}


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_the_channel_error_is_at_the_bound(case, known):
    rng, ratios = RNG(7), []
    for _ in range(50):
        scene = drawn(rng, **CASES[case])
        snapshot = scene.snapshot(rng)
        truth = [
            ChannelPath(*np.radians(place[:2]), place[2], gain)
            for place, gain in zip(scene.places, scene.gains, strict=True)
        ]
        bound = physical_bound(truth, scene.array, CARRIER_HZ, scene.antennas, scene.noise_var).channel_nmse
        ratios.append(
            scene.error_db(joint(snapshot if known else replace(snapshot, noise_var=None))) - 10 * np.log10(bound)
        )
    assert np.median(ratios) < 0.3 and np.quantile(ratios, 0.9) < 3


@pytest.mark.parametrize(
    "places",
    [
        ((10, 90, 5.0), (-22, 90, 5.0)),  # one azimuth
        ((10, 90, 5.0), (12, 90, 5.0)),  # and within a beamwidth in elevation
        ((10, 70, np.inf), (10, 71, np.inf)),  # one elevation; together they look like one curved wave
        ((10, 70, 2.0), (10, 70, np.inf)),  # one direction
    ],
)
@pytest.mark.parametrize("turn", [1, 1j, -1])
def test_paths_that_share_a_coordinate_are_split(places, turn):
    scene = Scene(places, (1, 0.8 * turn), noise_var=1e-3)
    estimate = joint(scene.snapshot(RNG(1)))
    assert len(estimate.paths) == 2
    assert np.mean(abs(estimate.channel().ravel() - scene.channel()) ** 2) < scene.noise_var / 3


@pytest.mark.parametrize("turn", [1, 1j])
def test_one_wave_fitted_between_two_close_paths_is_split_and_a_true_one_is_not(turn):
    def tried(places, gains):
        snapshot = full((4, 8), places=places, gains=gains, noise_var=1e-5).snapshot(RNG(0))
        return list(splits(grow(Problems(Options()).of(snapshot).fit(NO_PATHS), most=1)))

    (fit,) = tried(((5, 88, np.inf), (12, 91, np.inf)), (1, turn))
    np.testing.assert_allclose(np.sort(np.degrees(np.arcsin(fit.paths[:, 1]))), [5, 12], atol=0.5)
    assert tried(((5, 88, np.inf),), (turn,)) == []


def test_sidelobes_of_a_sparse_selection_do_not_lead_the_search_astray():
    rng = RNG(0)
    scenes = [drawn(rng, near=0, far=3, shape=(4, 16), chosen=some_of(64, 24)) for _ in range(150)]
    assert sum(scene.error_db(joint(scene.snapshot(rng))) > -10 for scene in scenes) <= 3  # it is 0.5 to 1%


@pytest.mark.parametrize("noise_var", [0.0, None])
def test_noiseless_data_gives_the_exact_paths(noise_var):
    scene = Scene(noise_var=0.0)
    estimate = joint(replace(scene.snapshot(RNG(0)), noise_var=noise_var))
    np.testing.assert_allclose(degrees_of(estimate), np.array(scene.places)[:, :2], atol=1e-5)
    np.testing.assert_allclose([path.range_m for path in estimate.paths], [5, np.inf, 9], rtol=1e-5)
    np.testing.assert_allclose([path.gain for path in estimate.paths], scene.gains, atol=1e-5)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_scale_of_the_data_changes_nothing(scale):
    snapshot = Scene().snapshot(RNG(2))
    usual, scaled = joint(snapshot), joint(replace(snapshot, values=snapshot.values * scale, noise_var=0.01 * scale**2))
    np.testing.assert_allclose(scaled.channel() / scale, usual.channel(), atol=1e-8)
    assert scaled.explained == pytest.approx(usual.explained)


def test_a_line_has_no_elevation_and_gives_the_cone_angle():
    (path,) = joint(full((1, 24), places=((30, 50, np.inf),), gains=(1,)).snapshot(RNG(0))).paths
    assert (path.elevation_rad, path.elevation_std_rad) == (0, None)
    assert np.cos(path.azimuth_rad) == pytest.approx(np.cos(np.radians(30)) * np.cos(np.radians(50)), abs=3e-3)


def test_a_column_has_no_azimuth():
    (path,) = joint(full((24, 1), places=((30, 50, np.inf),), gains=(1,)).snapshot(RNG(0))).paths
    assert (path.azimuth_rad, path.azimuth_std_rad) == (np.pi / 2, None)
    assert np.degrees(path.elevation_rad) == pytest.approx(30, abs=0.3)


@pytest.mark.parametrize("azimuth_deg", [2, 178])
def test_the_two_ends_of_the_axis_are_told_apart(azimuth_deg):
    scene = Scene(((3, azimuth_deg, np.inf),), (1,))
    assert degrees_of(joint(scene.snapshot(RNG(0))))[0] == pytest.approx([3, azimuth_deg], abs=0.3)


def test_missing_antennas_are_left_out_and_noisy_ones_weighted():
    scene, rng = Scene(), RNG(3)
    snapshot = without(scene.snapshot(rng), scene.antennas[::7])
    relative_noise = np.where(np.arange(201) % 5 == 0, 1000.0, 1.0)
    noisy = replace(snapshot, values=snapshot.values + noise(rng, 201, 0.01 * (relative_noise - 1)))
    assert scene.error_db(joint(replace(noisy, relative_noise=relative_noise))) < -28
    assert set(joint(noisy).left_out) <= set(scene.antennas[::5]) and len(joint(noisy).left_out) > 20


def test_max_paths_keeps_the_strongest():
    estimate = joint(Scene().snapshot(RNG(0)), max_paths=2)
    np.testing.assert_allclose(degrees_of(estimate), [(-20, 70), (8, 110)], atol=1.5)
