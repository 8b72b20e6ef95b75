from dataclasses import replace

import numpy as np
import pytest

from estimator import Array, ChannelPath, Options, Snapshot, channel_of, make_method
from estimator.steering import nmse
from estimator.validation import held_out_nmse
from tests.estimator.paper.scenes import Scene

FAR = ((-20, 70, np.inf), (8, 110, np.inf), (38, 95, np.inf))


def excess_db(scene, method="joint", options=None, change=lambda snapshot: snapshot):
    """The held-out figure over the real one, each as a mean over a few sweeps."""
    rng, figures = np.random.default_rng(0), []
    for _ in range(4):
        snapshot = change(scene.snapshot(rng))
        real = nmse(make_method(method, options).estimate(snapshot).channel().ravel(), scene.channel())
        figures.append((held_out_nmse(snapshot, method, options), real))
    return 10 * np.log10(np.divide(*np.mean(figures, axis=0)))


@pytest.mark.parametrize("noise_var", [1e-4, 0.1])
def test_an_error_far_below_the_noise(noise_var):
    assert abs(excess_db(Scene(FAR, noise_var=noise_var))) < 2.5


def test_an_error_that_paths_left_out_of_the_fit_make():
    assert abs(excess_db(Scene(FAR, (1, 0.7j, 0.2), noise_var=0.03), options=Options(max_paths=2))) < 1.5


def test_a_cross_whose_row_hides_a_path():
    """Two paths of one ux add up to a single wave on the row, which one path then predicts perfectly."""
    hidden = (30, np.degrees(np.arccos(0.5 / np.cos(np.radians(30)))), np.inf)
    assert abs(excess_db(Scene(((0, 60, np.inf), hidden), (1, 0.3j)), "antenna", Options(max_paths=1))) < 2


def test_unknown_noise_counts_as_error():
    scene = Scene(FAR, noise_var=0.1)
    snapshot = replace(scene.snapshot(np.random.default_rng(0)), noise_var=None)
    assert held_out_nmse(snapshot) == pytest.approx(0.1 / np.mean(abs(scene.channel()) ** 2), rel=0.4)
    assert abs(excess_db(scene, change=lambda each: replace(each, noise_var=None, learned_noise_var=0.1))) < 2.5


def test_where_it_cannot_be_told():
    snapshot = Scene().snapshot(np.random.default_rng(0))
    assert held_out_nmse(snapshot, "correlation") is None
    assert held_out_nmse(snapshot.without(snapshot.antennas[5:])) is None
    assert held_out_nmse(replace(snapshot, values=0 * snapshot.values)) is None


@pytest.mark.parametrize("count", [8, 32])
def test_steered_beams_that_each_hold_a_whole_path_do_not_make_a_good_channel_look_bad(count):
    rng, array, beams = np.random.default_rng(0), Array.half_wavelength(1, count, 1e10), np.fft.fft(np.eye(count))
    true = channel_of([ChannelPath(0, 1.05), ChannelPath(0, 2.1, gain=0.3)], array, 1e10)
    values = beams @ (true + 0.02 * rng.normal(size=(count, 2)) @ [1, 1j])
    figure = held_out_nmse(Snapshot.from_grid(values, 1e10, array.spacing_m, count * 8e-4, weights=beams[:, None]))
    assert (figure is None and count == 8) or figure < 1e-3
