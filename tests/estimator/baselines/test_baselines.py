"""What is special to a baseline. The rest is in the contract test of the paper's methods."""

from dataclasses import replace

import numpy as np
import pytest

from estimator import InputError, Options, make_method
from estimator.baselines.music import music_slopes
from tests.estimator.paper.scenes import WAVELENGTH_M, Scene, line_of


def test_music_splits_waves_within_one_beam():
    waves = np.array([line_of(15, [slope], [1]) for slope in (0.9, 1.0)]).T
    noise_space = np.linalg.svd(waves).U[:, 2:]
    assert np.sort(music_slopes(noise_space, 2)) == pytest.approx([0.9, 1.0], abs=1e-3)


@pytest.mark.slow
def test_hybrid_omp_stays_on_its_grid_where_nomp_leaves_it():
    snapshot = Scene(places=((0, 71.3, 5.5),), gains=(1,)).snapshot(np.random.default_rng(0))
    names = "hf-omp", "dft-nomp"
    on_grid, refined = (make_method(name, Options(max_paths=1)).estimate(snapshot).paths[0] for name in names)
    assert on_grid.coordinates[0] * 256 == pytest.approx(round(on_grid.coordinates[0] * 256), abs=1e-6)
    assert np.degrees(refined.azimuth_rad) == pytest.approx(71.3, abs=0.01)


def test_polar_omp_recovers_an_atom_exactly_on_any_selection():
    ux, uz = 5 / 32, -2 / 4
    range_m = np.pi / WAVELENGTH_M * (15.5 * WAVELENGTH_M / 2) ** 2 * (1 - ux**2) / 3  # the second ring
    place = np.degrees(np.arcsin(uz)), np.degrees(np.arccos(ux / np.sqrt(1 - uz**2))), range_m
    scene, rng = Scene(places=(place,), gains=(2j,), shape=(4, 32)), np.random.default_rng(0)
    antennas = np.sort(rng.choice(128, 50, replace=False))
    snapshot = replace(scene.snapshot(rng), antennas=antennas, values=scene.channel()[antennas])
    (path,) = make_method("polar-omp").estimate(snapshot).paths
    assert (*path.coordinates, path.gain) == pytest.approx((ux, uz, 1 / range_m, 2j), rel=1e-5)


@pytest.mark.parametrize(("shape", "min_range_m"), [((47, 495), None), ((15, 155), 1e-300)])
def test_polar_omp_refuses_a_huge_dictionary(shape, min_range_m):
    snapshot = Scene(shape=shape).snapshot(np.random.default_rng(0))
    with pytest.raises(InputError, match="joint"):
        make_method("polar-omp", Options(min_range_m=min_range_m)).estimate(snapshot)
