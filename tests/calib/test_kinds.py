"""The contract of every kind of calibration: put errors on, solve, take them off."""

from dataclasses import replace

import numpy as np
import pytest

from calib import storage
from calib.conducted import Transmission, conducted
from calib.solving import over_the_air
from estimator import Array, InputError, Snapshot
from tests.calib.worlds import ARRAY, CARRIER_HZ, World, mismatch_db, wave


def by_cable(world, errors):
    frequencies_hz = CARRIER_HZ + 1e7 * np.array([-1.3, -0.3, 0.7, 1.7])
    delays_s = world.rng.uniform(5e-9, 25e-9, len(errors))  # up to 90 degrees between points
    turning = np.exp(-2j * np.pi * np.outer(delays_s, frequencies_hz - CARRIER_HZ))
    ports = {
        antenna: Transmission(frequencies_hz, 0.3 * each) for antenna, each in enumerate(errors[:, None] * turning)
    }
    return conducted(ARRAY, CARRIER_HZ, ports)


def by_air(world, places, repeats=1, base=None):
    references = world.references(world.sweeps(places, repeats=repeats, noise_var=1e-4), places)
    if base is None:
        return over_the_air(references)
    return base.then(over_the_air(replace(each, snapshot=base.apply(each.snapshot)) for each in references))


KINDS = {
    "one far place": lambda world: by_air(world, world.places(1), repeats=8),
    "one near place": lambda world: by_air(world, world.places(1, 0.2), repeats=8),
    "many places": lambda world: by_air(world, world.places(3) + world.places(2, 0.3)),
    "conducted": lambda world: by_cable(world, world.errors),
    "composed": lambda world: by_air(world, world.places(4), base=by_cable(world, World(7).errors)),
}


@pytest.fixture(params=KINDS, scope="module")
def solved(request):
    world = World()
    world.errors[5], world.errors[40] = 0, world.errors[40] * 0.15
    return world, KINDS[request.param](world)


def test_the_errors_come_off_and_the_level_stays(solved):
    world, calibration = solved
    field = wave(ARRAY, 12, 70, 0.5) + 0.5j * wave(ARRAY, -20, 110)
    corrected = calibration.apply(world.snapshot(field * world.errors)).values
    assert np.flatnonzero(np.isnan(corrected)).tolist() == calibration.dead.tolist() == [5]
    assert mismatch_db(np.delete(corrected, 5), np.delete(field, 5)) < -38
    assert np.nanmedian(abs(corrected / field)) == pytest.approx(1, abs=0.06)


def test_the_stated_noise_is_the_measured_one(solved):
    world, calibration = solved
    corrected = [calibration.apply(world.snapshot(world.noise(0.1), 0.1)) for _ in range(1000)]
    measured = np.mean([abs(each.values) ** 2 for each in corrected], axis=0)
    stated = corrected[0].noise_var * corrected[0].relative_noise
    np.testing.assert_allclose(np.delete(measured, 5), np.delete(stated, 5), rtol=0.15)


def test_it_comes_back_from_its_file(solved):
    _, calibration = solved
    calibration = replace(calibration, radio={"model": "pluto", "rx_gain_db": [30.0, 31.0]})
    loaded = storage.load(storage.to_bytes(calibration))
    for name in ("kind", "array", "carrier_hz", "radio", "created"):
        assert getattr(loaded, name) == getattr(calibration, name)
    assert repr(loaded.quality) == repr(calibration.quality)  # NaN is not equal to itself
    np.testing.assert_array_equal(loaded.gains, calibration.gains)
    np.testing.assert_array_equal(loaded.antennas, calibration.antennas)


@pytest.mark.parametrize("other", [Array(12, 6, ARRAY.spacing_m), Array(6, 12, (ARRAY.spacing_m[0], 0.006))])
def test_another_array_is_refused(solved, other):
    with pytest.raises(InputError, match="another array"):
        solved[1].apply(Snapshot(other, np.arange(72), np.ones(72, complex), CARRIER_HZ))


def test_a_port_is_not_extrapolated():
    port = Transmission(np.array([1e9, 2e9]), np.ones(2, complex), "p.s2p")
    with pytest.raises(InputError, match=r"p\.s2p covers 1 to 2 GHz, but the carrier is 28 GHz"):
        conducted(ARRAY, CARRIER_HZ, {0: port, 1: port})


@pytest.mark.parametrize(("carrier_hz", "warned"), [(28e9, True), (28.1e9, False)])
def test_points_too_far_apart_are_warned_of(caplog, carrier_hz, warned):
    port = Transmission(np.array([27.9e9, 28.1e9]), np.exp([0j, 3j]))
    conducted(ARRAY, carrier_hz, {0: port, 1: port})
    assert ("turns too far" in caplog.text) == warned
