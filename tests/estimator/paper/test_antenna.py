from dataclasses import replace

import numpy as np
import pytest

from estimator import Options, make_method
from estimator.paper.antenna import column_slopes
from tests.estimator.paper.scenes import Scene, degrees_of, line_of, noise, without


def estimate_of(scene, change=lambda snapshot: snapshot, **options):
    return make_method("antenna", Options(**options)).estimate(change(scene.snapshot(np.random.default_rng(0))))


@pytest.mark.parametrize("published_stop", [False, True])
def test_each_parameter_of_a_known_scene(published_stop):
    scene = Scene()
    estimate = estimate_of(scene, published_stop=published_stop)
    assert degrees_of(estimate) == pytest.approx(np.array(scene.places)[:, :2], abs=0.4)
    assert [path.range_m for path in estimate.paths] == pytest.approx([5, np.inf, 9], rel=0.02)
    assert [path.gain for path in estimate.paths] == pytest.approx(scene.gains, abs=0.02)


@pytest.mark.parametrize("noise_var", [0.0, None])
def test_no_noise_gives_no_phantoms(noise_var):
    assert len(estimate_of(Scene(noise_var=0), lambda s: replace(s, noise_var=noise_var)).paths) == 3


def test_unknown_noise_is_estimated():
    assert estimate_of(Scene(), lambda s: replace(s, noise_var=None)).noise_var == pytest.approx(1e-3, rel=0.25)


def test_one_elevation_serves_several_paths():
    scene = Scene(places=((12, 70, 5), (12, 110, np.inf), (12, 95, 9)), gains=(1, 0.7, 0.5))
    assert degrees_of(estimate_of(scene))[:, 0] == pytest.approx([12] * 3, abs=0.3)


def test_a_direction_past_end_fire_keeps_the_rows_phase():
    scene = Scene(places=((30, 0, np.inf),), gains=(1,), noise_var=0.1)
    rng, method = np.random.default_rng(0), make_method("antenna")
    assert max(scene.error_db(method.estimate(scene.snapshot(rng))) for _ in range(20)) < -13


def test_dead_antennas_in_row_and_column():
    scene = Scene()
    dead = [7 * 155 + col for col in (0, 20, 21, 22, 77, 100)] + [2 * 155 + 77]
    assert scene.error_db(estimate_of(scene, lambda s: without(s, dead))) < -18


def test_a_line_array_has_elevation_zero():
    scene = Scene(places=((0, 70, 5), (0, 110, np.inf)), gains=(1, 0.5), shape=(1, 64))
    assert degrees_of(estimate_of(scene)) == pytest.approx(np.array([[0, 70], [0, 110]]), abs=0.05)


def test_a_very_near_source_is_warned_of_and_found_with_a_lower_limit():
    scene = Scene(places=((5, 90, 0.6),), gains=(1,))
    assert any("--min-range-m" in each for each in estimate_of(scene).warnings)
    estimate = estimate_of(scene, min_range_m=0.5)
    assert [path.range_m for path in estimate.paths] == pytest.approx([0.6], rel=0.01)
    assert not estimate.warnings


def test_an_uncalibrated_array_is_warned_of():
    errors = np.exp(1.2j * np.random.default_rng(1).normal(size=201))
    estimate = estimate_of(Scene(), lambda s: replace(s, values=s.values * errors, noise_var=None))
    assert any("calibrate" in each for each in estimate.warnings)


def test_the_published_threshold_stops_sooner_than_the_path_count():
    rng = np.random.default_rng(0)
    columns = [line_of(15, rng.uniform(0, 2.2, 4), noise(rng, 4, 0.25)) + noise(rng, 15, 0.01) for _ in range(200)]
    assert 2.3 < np.mean([len(column_slopes(column, 5, np.pi, 15, 0.01)) for column in columns]) < 3.3
