"""Data that breaks the ideal model: faulty antennas, shadows, scatter, and too few antennas to resolve it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import hadamard
from scipy.special import fresnel

from estimator import ChannelPath, Snapshot, make_method
from tests.estimator.joint.scenes import Scene, drawn, full, joint, kinds, waves
from tests.estimator.paper.scenes import CARRIER_HZ, WAVELENGTH_M, noise

RNG = np.random.default_rng


def measured(scene, channel, rng, known=True):
    values = channel[scene.antennas] + noise(rng, len(scene.antennas), scene.noise_var)
    return Snapshot(scene.array, scene.antennas, values, CARRIER_HZ, scene.noise_var if known else None)


def error_db(found, channel):
    return 10 * np.log10(np.sum(abs(found.channel().ravel() - channel) ** 2) / np.sum(abs(channel) ** 2))


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(("count", "factor"), [(10, 0), (6, -1), (1, 100), (2, 1e8), (1, 9.91e37)])
def test_faulty_antennas_are_named_and_cost_nothing(count, factor, known):
    scene, rng = Scene(gains=(1, 0.3j, -0.2)), RNG(0)
    faulty, gains = np.sort(rng.choice(scene.antennas, count, replace=False)), np.ones(2325)
    gains[faulty] = factor
    found = joint(measured(scene, scene.channel() * gains, rng, known))
    assert found.left_out == tuple(faulty) and len(found.paths) == 3 and scene.error_db(found) < -30


@pytest.mark.parametrize("factor", [0, -1])
def test_a_faulty_antenna_of_a_small_array_makes_no_phantom(factor):
    scene = full((4, 4), places=((10, 70, np.inf),), gains=(1,))
    for faulty in range(16):
        found = joint(measured(scene, scene.channel() * np.where(np.arange(16) == faulty, factor, 1), RNG(faulty)))
        assert (found.left_out, len(found.paths)) == ((faulty,), 1)


@pytest.mark.parametrize("beams", [False, True])
@pytest.mark.parametrize("shape", [(4, 4), (1, 8)])
def test_a_dead_antenna_does_not_hide_a_weak_path(shape, beams):
    up = shape[0] > 1
    scene, count = full(shape, places=((10 * up, 70, np.inf), (-24 * up, 124, np.inf)), gains=(1, 0.3j)), np.prod(shape)
    weights = hadamard(count).astype(complex) if beams else np.eye(count)
    for dead in range(count):
        values = weights @ (scene.channel() * (np.arange(count) != dead)) + noise(RNG(dead), count, 0.001)
        snapshot = Snapshot(scene.array, scene.antennas, values, CARRIER_HZ, 0.001, weights=weights if beams else None)
        found = joint(snapshot)
        assert (found.left_out, len(found.paths)) == ((dead,), 2) and scene.error_db(found) < -20


def test_an_antenna_is_left_out_only_while_it_is_faulty():
    scene, rng, method = Scene(gains=(1, 0.3j, -0.2)), RNG(1), make_method()
    dead = np.arange(2325) == scene.antennas[50]
    sweeps = [measured(scene, scene.channel() * ~(dead * fails), rng) for fails in (False, True, True, False)]
    assert [method.estimate(each).left_out for each in sweeps] == [(), *[(scene.antennas[50],)] * 2, ()]


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("shape", [(4, 4), (1, 8)])
def test_a_spoilt_sweep_does_not_spoil_the_next_on_a_small_array(shape, known):
    up, rng = shape[0] > 1, RNG(5)
    scene = full(shape, places=((10 * up, 70, np.inf), (-24 * up, 124, np.inf)), gains=(1, 0.5j), noise_var=1e-4)
    for spoilt in (noise(rng, len(scene.antennas), 2.0), np.where(scene.antennas == 2, 1e8, scene.channel())):
        method, channels = make_method(), [scene.channel()] * 3 + [spoilt, scene.channel()]
        found = [method.estimate(measured(scene, each, rng, known)) for each in channels]
        assert scene.error_db(found[-1]) < -30


def test_sound_antennas_are_hardly_ever_left_out():
    rng = RNG(2)
    assert sum(len(joint(drawn(rng).snapshot(rng)).left_out) for _ in range(100)) <= 1


def knife_edge(beyond_m):
    """1 m from the array."""
    sine, cosine = fresnel(beyond_m * np.sqrt(2 / WAVELENGTH_M))
    return (1 + 1j) / 2 * (0.5 + cosine - 1j * (0.5 + sine))


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("shape", [lambda beyond_m: np.where(beyond_m > 0, 1, 0.2), knife_edge], ids=["step", "knife"])
def test_a_shadow_is_fitted_with_its_edge(shape, side):
    scene = Scene()
    visibility = shape(side * scene.array.points()[:, 0] + 0.12)
    channel = scene.channel((1, 0, 0)) * visibility + scene.channel((0, 0.7j, -0.5))
    found = joint(measured(scene, channel, RNG(3)))
    shadowed, *others = found.paths
    assert len(others) <= 3 and not any(each.visible for each in others) and error_db(found, channel) < -26
    assert shadowed.visible.toward == (side, 0, 0) and shadowed.visible.edge_m == pytest.approx(-0.12, abs=0.01)
    assert shadowed.gain == pytest.approx(1, abs=0.1)


def test_a_path_that_reaches_little_of_the_array_is_not_listed_first():
    scene = Scene()
    channel = scene.channel((1, 0, 0)) * (scene.array.points()[:, 0] > 0.12) + scene.channel((0, 0.8j, 0))
    first, second = joint(measured(scene, channel, RNG(3))).paths
    assert (abs(first.gain), abs(second.gain)) == pytest.approx((0.8, 1), abs=0.08) and second.visible


def with_scatter(scene, rng, power, spread_deg):
    """The channel, with 60 weak plane waves round each path."""
    centres = np.repeat(np.array(scene.places)[:, :2], 60, axis=0)
    angles = np.radians(centres + rng.normal(0, spread_deg, centres.shape))
    gains = noise(rng, len(angles), power / len(angles))
    rays = [ChannelPath(*each, gain=gain) for each, gain in zip(angles, gains, strict=True)]
    return scene.channel() + waves(scene.array.points(), np.zeros(1), rays)[:, 0]


def azimuth_score(path, azimuth_deg):
    return abs(path.azimuth_rad - np.radians(azimuth_deg)) / path.azimuth_std_rad


@pytest.mark.parametrize("spread_deg", [8, 60])
@pytest.mark.slow
def test_scatter_is_reported_as_a_share_and_widens_the_deviations(spread_deg):
    scene, rng = full((6, 12), places=((5, 70, np.inf),), gains=(1,), noise_var=1e-3), RNG(4)
    found = [joint(measured(scene, with_scatter(scene, rng, 0.1, spread_deg), rng)) for _ in range(60)]
    scores = [azimuth_score(each.paths[0], 70) for each in found]
    assert np.mean(np.less(scores, 1.96)) > 0.85 and np.median(scores) > 0.3
    assert np.mean([len(each.paths) for each in found]) < 1.8
    assert 0.03 < np.mean([each.scattered for each in found]) < 0.1


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("shape", [(1, 3), (1, 4), (2, 3), (1, 7)])
def test_a_few_antennas_always_report_a_clear_source(shape, known):
    scene, rng = full(shape, places=((0, 70, np.inf),), gains=(1,), noise_var=1e-3), RNG(5)
    found = [joint(measured(scene, with_scatter(scene, rng, 0.1, 60), rng, known)) for _ in range(50)]
    assert np.mean([azimuth_score(each.paths[0], 70) < 1.96 for each in found]) > 0.8


def test_a_source_on_two_antennas_is_unconfirmed_until_the_noise_is_learned():
    scene, rng, method = full((1, 2), places=((0, 70, np.inf),), gains=(1,)), RNG(6), make_method()
    found = [method.estimate(replace(scene.snapshot(rng), noise_var=None)) for _ in range(12)]
    assert kinds(found[0]) == {"unconfirmed path"} and not kinds(found[-1])
    assert all(azimuth_score(each.paths[0], 70) < 3 for each in found[4:])


def test_a_room_within_one_delay_cell_takes_few_paths_and_points_as_well_as_a_beamformer():
    rng, tones_hz, x = RNG(4), np.linspace(-10e6, 10e6, 48), np.arange(8) - 3.5
    grid, ours, theirs = np.linspace(-1, 1, 2001), [], []
    for _ in range(30):
        cosines, delays_s = np.r_[0.2, rng.uniform(-1, 1, 40)], np.r_[10e-9, rng.uniform(10e-9, 50e-9, 40)]
        by_tone = np.r_[1, noise(rng, 40, 0.15 / 40)][:, None] * np.exp(-2j * np.pi * np.outer(delays_s, tones_hz))
        values = np.exp(1j * np.pi * np.outer(x, cosines)) @ by_tone + noise(rng, 8 * 48, 1e-4).reshape(8, 48)
        found = joint(Snapshot.from_grid(values[None], CARRIER_HZ, (WAVELENGTH_M / 2,) * 2, tone_offsets_hz=tones_hz))
        assert len(found.paths) <= 4 and found.scattered > 0
        ours.append(found.paths[0].direction[0] - 0.2)
        theirs.append(grid[np.sum(abs(np.exp(-1j * np.pi * np.outer(grid, x)) @ values) ** 2, axis=1).argmax()] - 0.2)
    assert np.median(np.abs(ours)) < 1.15 * np.median(np.abs(theirs))


CLEAN_BUT_SUSPECT = {
    "a close pair, whose ranges must not be shrunk one by one": (
        ((39.4, 34.9, 45.6), (5.3, 8.2, 10.3), (36.4, 38.2, np.inf), (36.6, 8.6, np.inf)),
        (-0.14 - 0.5j, 0.04 + 0.31j, -0.04 - 0.5j, 0.51),
    ),
    "four paths in a group, which are no spread source": (
        ((37.5, 7.4, 31.1), (24, 27, 32), (25.9, 26.5, np.inf), (22.4, 33.8, np.inf)),
        (-0.09 - 0.7j, 0.14 - 0.1j, 0.17 - 0.64j, 0.05 - 0.15j),
    ),
    "a wrong first elevation, which is no fault of the column": (
        ((2, 33.5, 1.9), (4.7, 35.2, 2), (25.1, 24.1, np.inf), (22.1, 16.9, np.inf)),
        (-0.16 + 0.64j, -0.61, 0.31 - 0.33j, -0.54 - 0.14j),
    ),
}


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("name", CLEAN_BUT_SUSPECT)
def test_clean_data_does_not_pay_for_the_guards(name, known):
    scene = Scene(*CLEAN_BUT_SUSPECT[name], noise_var=0.003)
    for seed in range(12):
        assert scene.error_db(joint(measured(scene, scene.channel(), RNG(seed), known))) < -22


def test_a_cluster_of_real_paths_is_kept_whole():
    rng, tones_hz, points = RNG(6), np.linspace(-100e6, 100e6, 48), full((4, 4)).array.points()
    for _ in range(20):
        places = zip(*np.radians([rng.uniform(0, 45, 8), rng.uniform(20, 60, 8)]), rng.uniform(0, 1e-7, 8), strict=True)
        paths = [ChannelPath(el, az, gain=noise(rng, 1, 1 / 8)[0], delay_s=delay_s) for el, az, delay_s in places]
        channel = waves(points, tones_hz, paths)
        values = (channel + noise(rng, channel.size, 0.01).reshape(16, 48)).reshape(4, 4, 48)
        found = joint(Snapshot.from_grid(values, CARRIER_HZ, (WAVELENGTH_M / 2,) * 2, 0.01, tone_offsets_hz=tones_hz))
        assert error_db(found, channel.ravel()) < -22
