from dataclasses import replace

import numpy as np
import pytest

from estimator import estimate
from tests.estimator.joint.scenes import Scene, drawn, full, joint, kinds
from tests.estimator.paper.scenes import degrees_of, without

RNG = np.random.default_rng


@pytest.mark.parametrize("noise_var", [0.01, None])
@pytest.mark.parametrize(
    "scene", [Scene((), ()), full((4, 4), places=(), gains=()), full((1, 32), places=(), gains=())]
)
@pytest.mark.slow
def test_the_false_alarm_rate_is_the_one_that_was_set(scene, noise_var):
    rng = RNG(0)
    snapshots = [replace(scene.snapshot(rng), noise_var=noise_var) for _ in range(300)]
    assert np.mean([bool(joint(each).paths) for each in snapshots]) < 0.025
    assert 0.08 < np.mean([bool(joint(each, false_alarm_rate=0.2).paths) for each in snapshots]) < 0.25


def test_the_reported_deviations_are_the_measured_ones():
    rng, scores, counts, labels = RNG(1), [], [], []
    for _ in range(150):
        scene = drawn(rng)
        found = joint(scene.snapshot(rng))
        counts.append(len(found.paths))
        for el, az, range_m in scene.places:
            path = found.paths[np.argmin(np.hypot(*((degrees_of(found) - (el, az)) * (1, 5)).T))]
            labels.append(np.isinf(range_m) == np.isinf(path.range_m))
            both_near = range_m < np.inf and path.range_std_m
            scores.append(
                (
                    (path.elevation_rad - np.radians(el)) / path.elevation_std_rad,
                    (path.azimuth_rad - np.radians(az)) / path.azimuth_std_rad,
                    (path.range_m - range_m) / path.range_std_m if both_near else np.nan,
                )
            )
    inside = [np.mean(abs(each[np.isfinite(each)]) < 1.96) for each in np.transpose(scores)]
    assert inside == pytest.approx([0.95] * 3, abs=0.03)
    assert np.mean(np.equal(counts, 4)) > 0.96 and np.mean(labels) > 0.97


def test_a_good_fit_has_no_warning_and_finds_the_noise():
    found = joint(replace(Scene().snapshot(RNG(0)), noise_var=None))
    assert not found.warnings and found.noise_var == pytest.approx(0.01, rel=0.2)
    assert found.explained == pytest.approx(1 - 0.01 / 1.75, abs=2e-3)


def test_of_two_grating_lobes_the_one_nearer_broadside_is_reported():
    found = joint(full((8, 16), places=((0, 35, np.inf),), gains=(1,), pitch=(0.5, 0.75)).snapshot(RNG(0)))
    assert np.cos(found.paths[0].azimuth_rad) == pytest.approx(np.cos(np.radians(35)) - 1 / 0.75, abs=2e-3)
    assert kinds(found) == {"grating lobe"} and "az 35.0" in found.warnings[0]


def test_a_sparse_selection_has_grating_lobes_too():
    scene = Scene(((0, 40, np.inf),), (1,), shape=(4, 32), chosen=tuple(range(0, 128, 2)))
    assert kinds(joint(scene.snapshot(RNG(0)))) == {"grating lobe"}


def test_curvature_tells_grating_lobes_apart():
    found = joint(full((8, 32), places=((5, 40, 0.4),), gains=(1,), pitch=(0.5, 0.8)).snapshot(RNG(0)))
    assert degrees_of(found)[0] == pytest.approx([5, 40], abs=0.2) and not found.warnings


def test_a_bare_cross_cannot_pair_paths_of_equal_gain():
    cross = tuple(sorted({*range(7 * 155, 8 * 155), *range(77, 2325, 155)}))
    scene = Scene(((10, 80, np.inf), (-20, 110, np.inf)), (1, 1), chosen=cross)
    assert kinds(joint(scene.snapshot(RNG(0)))) == {"ambiguous pairing"}
    assert not joint(scene.snapshot(RNG(0), gains=(1, 1j))).warnings


def test_paths_within_a_beamwidth_are_warned_of():
    found = joint(Scene(((10, 80, np.inf), (10.3, 80.3, np.inf)), (1, 1j)).snapshot(RNG(0)))
    assert kinds(found) == {"paths too close to resolve well"}


@pytest.mark.parametrize("range_m", [1.0, 0.6, 0.3])
def test_a_source_past_the_search_is_found_and_warned_of(range_m):
    snapshot = Scene(((10, 80, range_m),), (1,)).snapshot(RNG(0))
    found = joint(snapshot)
    assert kinds(found) == {"source too near"} and found.paths[0].range_m == pytest.approx(range_m, rel=0.01)
    assert not joint(snapshot, min_range_m=0.8 * range_m).warnings


@pytest.mark.parametrize(("error_rad", "noise_var"), [(0.3, 0.01), (1.0, None), (3.0, 0.01)])
def test_an_uncalibrated_array_is_a_poor_fit_without_phantoms(error_rad, noise_var):
    snapshot = Scene().snapshot(RNG(0))
    values = snapshot.values * np.exp(1j * error_rad * RNG(1).normal(size=201))
    found = joint(replace(snapshot, values=values, noise_var=noise_var))
    assert kinds(found) == {"poor fit"} and len(found.paths) <= 3


def test_a_narrow_beam_is_a_poor_fit_without_phantoms():
    snapshot = full((20, 20), places=((0, 90, np.inf),), gains=(1,), noise_var=0.0).snapshot(RNG(0))
    spot = np.exp(-np.sum((np.indices((20, 20)) - 9.5) ** 2, axis=0) / 12).ravel()
    found = joint(replace(snapshot, values=spot + 0j, noise_var=None))
    assert "poor fit" in kinds(found) and len(found.paths) <= 3


def test_a_snapshot_with_nothing_in_it_has_no_paths():
    snapshot = Scene().snapshot(RNG(0))
    assert kinds(joint(without(snapshot, snapshot.antennas))) == {"too few antennas"}
    assert joint(replace(snapshot, values=0 * snapshot.values)).paths == ()


def test_measured_microphones(measured):
    data = dict(np.load(measured / "line-32-acoustic/sources.npz"))
    sweeps = zip(data["snapshots"], data["carrier_hz"], data["azimuth_deg"], data["range_m"], strict=True)
    found = [(estimate(grid, carrier_hz, data["spacing_m"]).paths, *truth) for grid, carrier_hz, *truth in sweeps]
    errors = [(np.degrees(paths[0].azimuth_rad) - az, paths[0].range_m / r - 1) for paths, az, r in found if paths]
    assert len(errors) > 150 and (np.median(np.abs(errors), axis=0) < [1.5, 0.15]).all()
    assert np.mean([len(paths) for paths, *_ in found]) < 1.9


def test_measured_horn_is_a_poor_fit(measured):
    data = dict(np.load(measured / "horn-scan/x-band.npz"))
    for sweep in (0, 39, 60, 72, 76, 79):
        found = estimate(data["snapshots"][sweep], data["carrier_hz"][sweep], data["spacing_m"])
        assert "poor fit" in kinds(found) and len(found.paths) == 1
