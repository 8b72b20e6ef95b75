import numpy as np
import pytest

from estimator import Array, Snapshot
from estimator.noise import NoiseLearner
from tests.estimator.paper.scenes import CARRIER_HZ, noise

ARRAY = Array.half_wavelength(1, 8, CARRIER_HZ)


def learned(sweeps, noise_var=None):
    learner = NoiseLearner()
    snapshots = (Snapshot(ARRAY, np.arange(8), values, CARRIER_HZ, noise_var) for values in sweeps)
    return [learner.annotated(each).learned_noise_var for each in snapshots]


def test_the_noise_is_learned_through_new_phases_and_a_change_of_scene():
    rng = np.random.default_rng(0)
    scenes = np.repeat(noise(rng, (2, 8)), 100, axis=0) * np.exp(2j * np.pi * rng.random((200, 1)))
    levels = learned(scenes + noise(rng, scenes.shape, 0.01))
    assert levels[0] is None and np.mean(levels[16:]) == pytest.approx(0.01, rel=0.1) and max(levels[16:]) < 0.016


def test_nothing_is_learned_from_noise_alone_or_where_the_level_is_given():
    rng = np.random.default_rng(1)
    assert np.mean([each is not None for each in learned(noise(rng, (500, 8)))]) < 0.03
    assert set(learned(1 + noise(rng, (5, 8), 0.01), noise_var=0.01)) == {None}
