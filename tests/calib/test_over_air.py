import numpy as np
import pytest

from calib.solving import over_the_air
from estimator import Array, InputError
from tests.calib.worlds import ARRAY, WAVELENGTH_M, World, mismatch_db, wave


def solve(world, sweeps, places, noise_var=None):
    calibration = over_the_air(world.references(sweeps, places, noise_var))
    live = calibration.gains != 0
    return calibration, mismatch_db(calibration.gains[live], world.errors[calibration.antennas[live]])


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
def test_echoes_are_removed_down_to_the_noise(seed):
    world = World(seed)
    places = world.places(6, 0.6)
    calibration, error_db = solve(world, world.sweeps(places, echo=0.3), places)
    # Averaging alone would leave 0.3^2 / 6, or -18 dB; the noise leaves 0.001 / 6, or -37.8 dB.
    assert error_db < -35
    assert calibration.quality.outliers == len(calibration.dead) == 0


def test_strong_still_echoes_are_removed_with_four_places():
    world = World(array=Array(8, 16, ARRAY.spacing_m))
    places = [(0, 60, np.inf), (20, 90, np.inf), (0, 120, np.inf), (-20, 90, np.inf)]
    room = 0.5 * wave(world.array, -21, 62, 0.2) + 0.3j * wave(world.array, 27, 100)
    sweeps = [(wave(world.array, *place) + room) * world.errors + world.noise(1e-3) for place in places]
    assert solve(world, sweeps, places)[1] < -33


def test_places_that_were_set_out_by_hand_do_no_harm():
    world = World(array=Array(3, 100, ARRAY.spacing_m))  # a beam of one degree
    places = [(0, azimuth_deg, np.inf) for azimuth_deg in (70, 80, 90, 100, 110)]
    true_places = np.add(places, np.outer([0.6, -0.5, 0, -0.7, 0.6], [0, 1, 0]))
    calibration, error_db = solve(world, world.sweeps(true_places), places)
    assert error_db < -28
    assert 0.6 < calibration.quality.worst_pointing_deg < 1


def test_a_line_array_with_a_grating_lobe():
    world = World(array=Array(1, 16, (0.01, 0.7 * WAVELENGTH_M)))
    places = [(0, azimuth_deg, np.inf) for azimuth_deg in (35, 70, 90, 115, 145)]
    calibration, error_db = solve(world, world.sweeps(places), places)
    assert error_db < -32
    assert calibration.quality.outliers == 0
    assert calibration.quality.worst_pointing_deg < 0.3


@pytest.mark.parametrize(("count", "repeats"), [(1, 20), (4, 5), (20, 1)])
def test_outlying_sweeps_are_named_and_left_out(caplog, count, repeats):
    world = World()
    places = world.places(count)
    sweeps = world.sweeps(places, repeats=repeats)
    sweeps[[0, 7, 13]] = world.noise(1e6), world.noise(1), world.sweeps(world.places(1))[0]
    sweeps[[3, 16]] = [[0], [np.inf]]
    calibration, error_db = solve(world, sweeps, places)
    assert error_db < -39
    assert (calibration.quality.sweeps, calibration.quality.outliers) == (15, 3)
    assert all(f"sweep {index}" in caplog.text for index in (0, 3, 7, 13, 16))


def test_a_wrongly_stated_place_is_named_and_left_out(caplog):
    world = World()
    places = world.places(6)
    sweeps = world.sweeps(places, repeats=3)
    places[2] = (places[2][0], places[2][1] + 6, np.inf)
    _, error_db = solve(world, sweeps, places)
    assert error_db < -38
    assert "sweep 6 and 2 more" in caplog.text


def test_antennas_that_jump_in_phase_follow_their_majority():
    world = World()
    places = world.places(1)
    sweeps = world.sweeps(places, repeats=30)
    sweeps[::3, [8, 9]] *= -1
    calibration, error_db = solve(world, sweeps, places)
    assert error_db < -42
    assert len(calibration.dead) == 0


@pytest.mark.parametrize(("count", "repeats"), [(1, 40), (12, 1)])
def test_quiet_and_noisy_dead_antennas_are_told_from_a_weak_one(count, repeats):
    world = World()
    world.errors[[3, 30, 50]] *= [0, 0, 0.2]
    places = world.places(count)
    sweeps = world.sweeps(places, repeats=repeats, noise_var=1e-2)
    sweeps[:, 30] = world.noise(1)[: len(sweeps)]
    assert solve(world, sweeps, places)[0].dead.tolist() == [3, 30]


def test_one_sweep_is_enough_but_has_no_residual():
    world = World()
    world.errors[3] = 0
    places = world.places(1)
    calibration, error_db = solve(world, world.sweeps(places, noise_var=1e-2), places, noise_var=1e-2)
    assert error_db == pytest.approx(-20, abs=1.5)
    assert calibration.dead.tolist() == [3]
    assert np.isnan(calibration.quality.phase_deg)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_neither_the_scale_nor_each_sweeps_gain_matters(scale):
    world = World()
    places = world.places(3)
    sweeps = world.sweeps(places, repeats=2)
    scaled = sweeps * scale * world.rng.uniform(0.1, 10, (6, 1))
    np.testing.assert_allclose(solve(world, scaled, places)[0].gains, solve(world, sweeps, places)[0].gains, atol=1e-3)


def test_antennas_may_differ_by_sweep_but_must_be_linked():
    world = World()
    places = world.places(1)
    sweeps = world.sweeps(places, repeats=7)
    measured = np.zeros(sweeps.shape, bool)
    measured[:3, :30] = measured[3:6, 20:60] = measured[6, 60:] = True
    calibration, error_db = solve(world, np.where(measured, sweeps, np.nan), places)
    assert calibration.antennas.tolist() == list(range(60))
    assert error_db < -32


@pytest.mark.parametrize(("count", "repeats", "growth"), [(1, 30, 29 / 30), (8, 1, 8 / 7)])
def test_the_residuals_are_those_of_the_noise(count, repeats, growth):
    """Noise of variance v moves phase and log size by sqrt(v / 2). A held-out place adds the calibration's share."""
    world = World()
    places = world.places(count)
    quality = solve(world, world.sweeps(places, repeats=repeats, noise_var=0.01), places)[0].quality
    deviation = np.sqrt(0.01 / 2 * growth / np.mean(abs(world.errors) ** 2))
    assert quality.held_out == (count > 1)
    assert quality.phase_deg == pytest.approx(np.degrees(deviation), rel=0.1)
    assert quality.gain_db == pytest.approx(8.686 * deviation, rel=0.1)


@pytest.mark.parametrize("fault", ["other phase convention", pytest.param("no signal", marks=pytest.mark.slow)])
def test_a_calibration_that_cannot_be_right_says_so(caplog, fault):
    world = World()
    places = world.places(4)
    sweeps = world.sweeps(places, noise_var=1e4 if fault == "no signal" else 1e-3)
    solve(world, sweeps.conj(), places)
    assert "The calibration is poor" in caplog.text


@pytest.mark.parametrize(("noise_var", "poor"), [(1.0, True), (0.01, False)])
def test_a_single_sweep_is_judged_by_its_known_noise(caplog, noise_var, poor):
    world = World()
    places = world.places(1)
    over_the_air(world.references(world.sweeps(places, noise_var=noise_var), places, noise_var))
    assert ("The calibration is poor" in caplog.text) == poor


@pytest.mark.parametrize("count", [3, 4])
def test_three_places_are_not_passed_off_as_free_of_echoes(caplog, count):
    world = World()
    places = world.places(count)
    with caplog.at_level("INFO", "calib"):
        solve(world, world.sweeps(places), places)
    assert ("echoes may stay" in caplog.text) == (count == 3)


def test_sweeps_with_nothing_in_them_are_refused():
    world = World()
    with pytest.raises(InputError, match="no sweep holds a signal"):
        solve(world, np.zeros((2, ARRAY.size), complex), world.places(2))
