from dataclasses import replace

import numpy as np
import pytest

from estimator import make_method
from tests.estimator.joint.scenes import Scene, drawn
from tests.estimator.paper.scenes import degrees_of, without


def run(scenes, known=True, change=lambda snapshot, _: snapshot):
    """Each sweep has a common phase of its own."""
    rng, method, estimates = np.random.default_rng(0), make_method(), []
    for number, scene in enumerate(scenes):
        snapshot = scene.snapshot(rng, np.array(scene.gains) * np.exp(2j * np.pi * rng.random()))
        estimates.append(method.estimate(change(snapshot if known else replace(snapshot, noise_var=None), number)))
    return estimates


def ids(scene, estimate):
    """The id at each true place, or None."""
    distances = np.linalg.norm(degrees_of(estimate)[:, None] - np.array(scene.places)[:, :2], axis=2)
    return tuple(estimate.paths[each.argmin()].id if each.min() < 2 else None for each in distances.T)


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("step_deg", [0.1, 1.0])
def test_moving_paths_keep_their_ids_as_they_cross_and_trade_strength(known, step_deg):
    scenes = [
        Scene(((-10, 70 + step_deg * n, 5 - 0.03 * n), (20, 110 - step_deg * n, np.inf)), (1 - n / 60, 0.4 + n / 60))
        for n in range(40)
    ]
    assert set(map(ids, scenes, run(scenes, known))) == {(1, 2)}


@pytest.mark.parametrize("known", [True, False])
def test_a_path_is_dropped_at_once_and_gets_its_id_back(known):
    lit, dark = Scene(gains=(1, 0.1, 0.5)), Scene(gains=(1, 0, 0.5))
    scenes = [lit] * 5 + [dark] * 6 + [lit] * 3
    assert list(map(ids, scenes, run(scenes, known))) == [(1, 3, 2)] * 5 + [(1, None, 2)] * 6 + [(1, 3, 2)] * 3


@pytest.mark.parametrize("known", [True, False])
def test_a_new_scene_is_found_in_its_first_sweep(known):
    rng = np.random.default_rng(1)
    scenes = [scene for _ in range(12) for scene in [drawn(rng)] * 3]
    estimates = run(scenes, known)
    assert (
        np.mean([None not in ids(*pair) and len(pair[1].paths) == 4 for pair in zip(scenes, estimates, strict=True)])
        > 0.9
    )
    assert len({path.id for each in estimates for path in each.paths}) > 25


def test_a_far_path_that_comes_near_is_given_its_range_at_once():
    scenes = [Scene(((10, 80, range_m),), (1,)) for range_m in [np.inf] * 3 + [150.0] * 2 + [np.inf] * 2]
    assert [each.paths[0].range_m < 300 for each in run(scenes)] == [False] * 3 + [True] * 2 + [False] * 2


def test_tracking_goes_on_when_antennas_drop_out():
    scene = Scene()
    estimates = run([scene] * 6, change=lambda snapshot, n: without(snapshot, scene.antennas[n :: 10 + n]))
    assert {ids(scene, each) for each in estimates} == {(1, 2, 3)}
