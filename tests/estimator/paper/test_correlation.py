from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimator import Options, make_method
from estimator.paper.correlation import Correlation, repair_virtual_column
from estimator.paper.cross import Layout
from estimator.paper.pooling import NO_FADING, TOO_FEW_SWEEPS, WindowSum, mean_of
from tests.estimator.paper.scenes import Scene, degrees_of, line_of, noise, without

SCENE = Scene(places=((-50, 70, 5), (8, 110, np.inf), (38, 95, 9)), shape=(15, 61), noise_var=0.01)


def run(snapshots, **options):
    method = make_method("correlation", Options(**options))
    return [method.estimate(snapshot) for snapshot in snapshots]


def test_the_virtual_column_is_the_mean_of_mirrored_entries_of_the_full_matrix():
    scene = Scene(shape=(5, 4))
    sweeps = noise(np.random.default_rng(0), (7, 20))
    matrix = (sweeps.T @ sweeps.conj() / 7).reshape(5, 4, 5, 4)
    expected = [np.trace(matrix[row, :, 4 - row]) / 4 for row in range(5)]
    assert mean_of(Correlation.sum_products(Layout.of(scene.array, np.arange(20)), sweeps)) == pytest.approx(expected)


def test_the_noise_at_the_centre_is_predicted_away():
    virtual = line_of(15, [0.5, 2.0], [0.6, 0.4])
    assert repair_virtual_column(virtual + 5 * (np.arange(15) == 7))[0] == pytest.approx(virtual, abs=0.02)


@pytest.mark.parametrize("published_stop", [False, True])
def test_elevations_above_30_degrees_come_out_right(published_stop):
    estimates = run(SCENE.fading(np.random.default_rng(0), 200), published_stop=published_stop)
    assert degrees_of(estimates[-1])[:, 0] == pytest.approx([-50, 8, 38], abs=1)
    assert published_stop or all(estimate.paths for estimate in estimates[:5])
    assert [TOO_FEW_SWEEPS in estimate.warnings for estimate in estimates] == [True] * 29 + [False] * 172
    assert not any(NO_FADING in estimate.warnings for estimate in estimates)


def test_a_dead_antenna_in_the_column_is_filled():
    snapshots = [without(each, [2 * 61 + 30]) for each in SCENE.fading(np.random.default_rng(0), 200)]
    assert degrees_of(run(snapshots)[-1])[:, 0] == pytest.approx([-50, 8, 38], abs=1.5)


def test_a_window_forgets_the_old_scene():
    rng, moved = np.random.default_rng(0), replace(SCENE, places=((-35, 70, 5), (14, 110, np.inf), (45, 95, 9)))
    loud = [replace(each, values=each.values * 1e9, noise_var=1e16) for each in SCENE.fading(rng, 30)]
    fresh = moved.fading(rng, 99)
    windowed = degrees_of(run(loud + fresh, window=100)[-1])
    assert windowed == pytest.approx(degrees_of(run(fresh)[-1]), abs=1e-6)
    assert windowed[:, 0] == pytest.approx([-35, 14, 45], abs=1.5)


def test_sweeps_on_another_carrier_are_pooled_apart():
    *earlier, last = SCENE.fading(np.random.default_rng(0), 40)
    estimates = run([*earlier, replace(last, carrier_hz=26e9), last])
    assert [TOO_FEW_SWEEPS in estimate.warnings for estimate in estimates[-2:]] == [True, False]


@pytest.mark.parametrize("noise_var", [1e-4, 1.0])
@pytest.mark.parametrize("common", ["none", "phase", "gain"])
def test_a_still_scene_is_warned_of(common, noise_var):
    rng, scene = np.random.default_rng(0), replace(SCENE, noise_var=noise_var)
    factors = {"none": np.ones(60), "phase": np.exp(6j * rng.random(60)), "gain": noise(rng, 60, 30)}[common]
    assert NO_FADING in run([scene.snapshot(rng, factor * np.array(scene.gains)) for factor in factors])[-1].warnings


def test_paths_whose_phases_alone_change_count_as_fading():
    rng = np.random.default_rng(0)
    snapshots = [SCENE.snapshot(rng, SCENE.gains * np.exp(2j * np.pi * rng.random(3))) for _ in range(60)]
    assert NO_FADING not in run(snapshots)[-1].warnings


@given(st.lists(st.integers(-99, 99), min_size=1), st.none() | st.integers(1, 7))
def test_the_window_sum(terms, window):
    total = WindowSum(window)
    for seen, term in enumerate(terms, 1):
        latest = terms[:seen][-(window or seen) :]
        assert (total.add(np.array([term]))[0], total.count) == (sum(latest), len(latest))
