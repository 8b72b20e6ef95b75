"""What the paper's methods and its baselines promise alike."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from estimator import InputError, Options, Snapshot, make_method
from estimator.methods import METHODS, POOLING_METHODS
from estimator.steering import fresnel
from tests.estimator.paper.scenes import CARRIER_HZ, Scene, noise, without

ALL = [name for name in METHODS if name not in ("joint", "sage")]
DECOUPLED = [name for name in ALL if name != "polar-omp"]
ON_GRID = {"hf-omp", "hf-omp-ex", "polar-omp"}
SCENE = Scene(places=((-20, 70, 1.5), (8, 110, np.inf), (38, 95, 2.5)), shape=(15, 45))


def run(name, scene=SCENE, change=lambda snapshot: snapshot, **options):
    """The estimate of the scene's own gains; after fading sweeps for a method that pools them."""
    method = make_method(name, Options(independent=True, **options))
    snapshots = scene.fading(np.random.default_rng(0), 100 if name in POOLING_METHODS else 0)
    return [method.estimate(change(snapshot)) for snapshot in snapshots][-1]


def limit_db(name):
    return -8 if name in ON_GRID else -17


@pytest.mark.parametrize("name", ALL)
def test_the_channel_is_rebuilt_and_the_report_is_consistent(name):
    estimate = run(name)
    assert SCENE.error_db(estimate) < limit_db(name)
    assert (estimate.method, estimate.model, estimate.warnings) == (name, fresnel, ())
    assert [path.id for path in estimate.paths] == list(range(1, len(estimate.paths) + 1))
    assert (np.diff([path.power_db for path in estimate.paths]) <= 0).all()
    values = estimate.snapshot.values
    left = values - estimate.channel().ravel()[estimate.snapshot.antennas]
    assert estimate.explained == pytest.approx(1 - np.sum(abs(left) ** 2) / np.sum(abs(values) ** 2), abs=1e-5)


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("known", [True, False])
def test_the_scale_of_the_data_does_not_matter(name, known):
    def at(scale):
        noise_var = SCENE.noise_var * scale**2 if known else None
        return run(name, change=lambda s: replace(s, values=s.values * scale, noise_var=noise_var))

    small, large = at(1e-9), at(1e9)
    assert SCENE.error_db(small, 1e-9) < limit_db(name)
    assert small.channel() * 1e9 == pytest.approx(large.channel() / 1e9, abs=1e-4)
    assert small.noise_var * 1e36 == pytest.approx(large.noise_var, rel=1e-3)


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize(("shape", "pitch"), [((15, 45), (0.35, 0.42)), ((11, 40), (0.6, 0.3)), ((21, 21), (0.5, 0.7))])
def test_other_arrays(name, shape, pitch):
    scene = replace(SCENE, shape=shape, pitch=pitch)
    estimate = run(name, scene)
    assert scene.error_db(estimate) < limit_db(name) + 3
    assert any("half a wavelength" in each for each in estimate.warnings) == (max(pitch) > 0.5)


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("upside_down", [False, True])
def test_a_cross_on_an_even_number_of_rows(name, upside_down):
    scene = replace(SCENE, places=((-12, 70, 1.5), *SCENE.places[1:]), shape=(14, 44))

    def flipped(snapshot):  # the cross then holds the lower of the two middle rows
        return Snapshot.from_grid(snapshot.grid()[::-1], CARRIER_HZ, scene.array.spacing_m, scene.noise_var)

    if upside_down:
        mirrored = replace(scene, places=tuple((-el, az, range_m) for el, az, range_m in scene.places))
        assert mirrored.error_db(run(name, scene, flipped)) < limit_db(name)
    else:
        assert scene.error_db(run(name, scene)) < limit_db(name)


@pytest.mark.parametrize("name", DECOUPLED)
@pytest.mark.parametrize("shape", [(4, 4), (8, 16)])
def test_the_arrays_of_the_hardware_presets(name, shape):
    scene = Scene(places=((38, 70, np.inf),), gains=(1j,), shape=shape)
    path = run(name, scene).paths[0]
    assert np.degrees([path.elevation_rad, path.azimuth_rad]) == pytest.approx([38, 70], abs=2.5)
    assert path.gain == pytest.approx(1j, abs=0.1)


@pytest.mark.parametrize("name", ALL)
def test_of_many_tones_the_nearest_with_values_is_taken(name):
    offsets_hz = np.array([-9e8, 0, 4e8, 7e8])

    def wide(snapshot):
        values = snapshot.values[:, None] * [3, np.nan, 1, 0]
        relative = np.ones(values.shape) * [50, 50, 1, 50]
        return replace(
            snapshot, values=values, carrier_hz=CARRIER_HZ - 4e8, tone_offsets_hz=offsets_hz, relative_noise=relative
        )

    estimate = run(name, change=wide)
    assert estimate.channel().shape == (15, 45, 4)
    assert estimate.channel()[..., 2] == pytest.approx(run(name).channel(), abs=1e-5)
    assert {path.delay_s for path in estimate.paths} == {None}
    assert "only the tone nearest the carrier" in estimate.warnings[0]


@pytest.mark.parametrize("name", ALL)
def test_free_antennas_and_beams_are_refused(name):
    free = Snapshot.from_grid(np.ones(SCENE.array.size), CARRIER_HZ, positions_m=SCENE.array.points())
    beams = Snapshot.from_grid(np.ones(3), CARRIER_HZ, SCENE.array.spacing_m, weights=np.ones((3, 15, 45)))
    for snapshot, words in ((free, "a grid"), (beams, "not beams")):
        with pytest.raises(InputError, match=f"{name} needs .*{words}.* joint"):
            make_method(name).estimate(snapshot)


@pytest.mark.parametrize("name", ALL)
def test_excluded_antennas_are_named_and_not_heard(name):
    gone = (7 * 45 + 3, 7 * 45 + 30)
    estimate = run(name, change=lambda s: replace(s, values=s.values + 99 * np.isin(s.antennas, gone)).without(gone))
    assert estimate.left_out == gone
    assert SCENE.error_db(estimate) < limit_db(name) + 1


@pytest.mark.parametrize("name", ALL)
def test_antennas_missing_at_random_in_each_sweep(name):
    rng = np.random.default_rng(2)
    estimate = run(name, change=lambda s: without(s, rng.choice(s.antennas, 9)))
    assert SCENE.error_db(estimate) < limit_db(name) + 3


@pytest.mark.parametrize("name", ALL)
def test_noisy_antennas_do_no_harm(name):
    rng = np.random.default_rng(2)
    relative = np.where(np.isin(SCENE.antennas, [3 * 45 + 22, 7 * 45 + 5, 7 * 45 + 30, SCENE.antennas[0]]), 1e4, 1.0)

    def spoil(snapshot):
        values = snapshot.values + noise(rng, len(relative)) * np.sqrt((relative - 1) * SCENE.noise_var)
        return replace(snapshot, values=values, relative_noise=relative)

    assert SCENE.error_db(run(name, change=spoil)) < limit_db(name) + 2


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("noise_var", [SCENE.noise_var, None])
def test_max_paths(name, noise_var):
    (path,) = run(name, change=lambda s: replace(s, noise_var=noise_var), max_paths=1).paths
    assert np.degrees(path.azimuth_rad) == pytest.approx(70, abs=2)


@pytest.mark.parametrize("name", ALL)
def test_far_field_only(name):
    assert {path.range_m for path in run(name, min_range_m=np.inf).paths} == {np.inf}


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("value", [np.nan, np.inf, 0])
def test_a_useless_sweep_does_not_end_the_run(name, value):
    method, good = make_method(name), SCENE.snapshot(np.random.default_rng(0))
    estimate = method.estimate(replace(good, values=np.full(len(good.values), value, complex)))
    assert (estimate.paths, estimate.explained) == ((), 0)
    assert value == 0 or "too many antennas are missing" in estimate.warnings[0]
    assert method.estimate(good).paths


@pytest.mark.parametrize("name", DECOUPLED)
@pytest.mark.parametrize("case", ["random", "row alone", "column alone"])
def test_what_cannot_be_served_is_refused_by_name(name, case):
    grid = np.ones((15, 45), complex)
    if case == "random":
        grid[np.random.default_rng(0).random(grid.shape) > 0.15] = np.nan
    if case == "row alone":
        grid[np.arange(15) != 7] = np.nan
    if case == "column alone":
        grid = grid[:, :1]
    with pytest.raises(InputError, match=f"{name} needs .* joint"):
        make_method(name).estimate(Snapshot.from_grid(grid, CARRIER_HZ, SCENE.array.spacing_m))


@pytest.mark.parametrize("name", DECOUPLED)
def test_a_later_selection_that_cannot_be_served_loses_only_its_sweep(name):
    method, good = make_method(name), SCENE.snapshot(np.random.default_rng(0))
    method.estimate(good)
    estimate = method.estimate(replace(good, antennas=good.antennas[:20], values=good.values[:20]))
    assert not estimate.paths
    assert "joint" in estimate.warnings[0]
    assert method.estimate(good).paths


@pytest.mark.parametrize("name", DECOUPLED)
def test_gains_come_from_the_centre_row_alone(name):
    rng = np.random.default_rng(3)
    off_row = SCENE.antennas // 45 != 7
    shaken = run(name, change=lambda s: replace(s, values=s.values + off_row * noise(rng, len(off_row), 1e-3)))
    assert [path.gain for path in shaken.paths[:3]] == [path.gain for path in run(name).paths[:3]]


@pytest.mark.parametrize("name", ALL)
@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), published_stop=st.booleans())
def test_any_small_array_gives_finite_paths_or_a_refusal(name, seed, published_stop):
    rng = np.random.default_rng(seed)
    shape, pitch = (rng.choice([1, 2, 3, 4, 5, 7, 8, 9]), rng.integers(1, 20)), tuple(rng.choice([0.05, 0.5, 3.0], 2))
    scene = replace(SCENE, shape=shape, pitch=pitch, noise_var=rng.choice([0, 1e-3, 10]))
    method = make_method(name, Options(published_stop=published_stop))
    for snapshot in scene.fading(rng, 11):
        sparse = without(snapshot, rng.choice(snapshot.antennas, rng.integers(len(snapshot.antennas) // 3 + 1)))
        try:
            with np.errstate(divide="raise", invalid="raise"):
                estimate = method.estimate(replace(sparse, noise_var=rng.choice([None, scene.noise_var])))
        except InputError as error:
            assert "joint" in str(error)
            return
        assert np.isfinite([*estimate.channel().ravel(), estimate.noise_var]).all()
        assert 0 <= estimate.explained <= 1
