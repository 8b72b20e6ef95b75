"""The contract of every kind of calibration: put errors on, solve, and see through them."""

from dataclasses import replace

import numpy as np
import pytest

from calib import storage
from calib.conducted import Transmission, conducted
from estimator import Array, ChannelPath, InputError
from testbed.calibrating import summary_rows
from testbed.plots.calibration import calibration_figure
from tests.calib.benches import GRID, LIGHT_M_S, LINE, RING, TONES_HZ, Bench, estimate
from tests.calib.worlds import CARRIER_HZ, mismatch_db

LEVEL = {"elevations_deg": (0, 0)}
ROUND = LEVEL | {"array": RING, "azimuths_deg": (0, 345)}
WIDE = {"tones_hz": TONES_HZ, "range_m": 2.0}
# What the array is like, how it is calibrated, and the model that must come of it.
KINDS = {
    "one far place": ({}, lambda bench: bench.by_air(1, 8), "gains"),
    "one near place": ({"range_m": 0.1}, lambda bench: bench.by_air(1, 8), "gains"),
    "many places": ({"range_m": 0.2}, lambda bench: bench.by_air(12), "gains"),
    "conducted": ({}, Bench.by_cable, "gains"),
    "conducted, tones": (WIDE, Bench.by_cable, "gains"),
    "composed": ({}, lambda bench: bench.by_air(2, base=bench.by_cable(seed=7)), "gains"),
    "composed, tones": (WIDE, lambda bench: bench.by_air(2, base=bench.by_cable(seed=7)), "gains"),
    "cables": (WIDE, lambda bench: bench.by_air(2, 3), "gains"),
    "ring": (ROUND, lambda bench: bench.by_air(5), "gains"),
    "beams": ({"beams": 10}, lambda bench: bench.by_air(12, model="gains"), "gains"),
    "composed, beams": (
        {"beams": 10},
        lambda bench: bench.by_air(12, model="gains", base=bench.by_cable(seed=7)),
        "gains",
    ),
    "coupling": ({"coupling": 0.2}, lambda bench: bench.by_air(48), "coupling"),
    "patterns, one cut": (LEVEL | {"patterns": 0.3}, lambda bench: bench.by_air(24, model="patterns"), "patterns"),
}
SLOW_KINDS = {
    "patterns": (
        {"array": Array.half_wavelength(4, 8, CARRIER_HZ), "patterns": 0.3},
        lambda bench: bench.by_air(60),
        "patterns",
    ),
    "coupling, ring": (ROUND | {"coupling": 0.2}, lambda bench: bench.by_air(36), "coupling"),
    "coupling, beams": ({"beams": 16, "coupling": 0.2}, lambda bench: bench.by_air(60), "coupling"),
    "coupling, tones": (
        WIDE | LEVEL | {"array": LINE, "coupling": 0.2},
        lambda bench: bench.by_air(24, model="coupling"),
        "coupling",
    ),
    "beams, tones": (WIDE | {"beams": 10}, lambda bench: bench.by_air(12), "gains"),
}


@pytest.fixture(params=[*KINDS, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW_KINDS)], scope="module")
def solved(request):
    settings, calibrate, model = (KINDS | SLOW_KINDS)[request.param]
    bench = Bench(dead=(5,), **settings)
    calibration = calibrate(bench)
    assert (calibration.model, calibration.dead.tolist()) == (model, [5])
    return bench, calibration


def test_it_predicts_the_readings_of_new_places(solved):
    bench, calibration = solved
    for place in bench.places(4, margin_deg=11):
        delay_s = 0 if bench.tones_hz is None else place.range_m / LIGHT_M_S
        prepared = calibration.prepare(replace(bench.snapshot(true := bench.readings(place)), values=true))
        expected = prepared.readings_of(
            [ChannelPath(place.elevation_rad, place.azimuth_rad, place.range_m, 1, delay_s=delay_s)]
        )
        live = np.isfinite(prepared.values)
        assert mismatch_db(expected[live], prepared.values[live]) < -30
        assert np.linalg.norm(prepared.values[live]) == pytest.approx(np.linalg.norm(expected[live]), rel=0.35)


def test_new_sources_are_found_within_their_deviations(solved):
    bench, calibration = solved
    bench, places = replace(bench, noise_var=3e-3), bench.places(12, margin_deg=7)
    found = [estimate(calibration, bench.snapshot(bench.readings(place))) for place in places]
    errors = np.array(
        [each.paths[0].azimuth_rad - place.azimuth_rad for each, place in zip(found, places, strict=True)]
    )
    deviations = np.array([each.paths[0].azimuth_std_rad for each in found])
    assert np.degrees(np.median(abs(errors))) < 0.5
    assert np.count_nonzero(abs(errors) < 1.96 * deviations) >= 10
    assert np.median(abs(errors) / deviations) > 0.15
    assert sum(len(each.paths) == 1 for each in found) >= 10
    if bench.tones_hz is not None:
        assert found[0].paths[0].delay_s == pytest.approx(bench.range_m / LIGHT_M_S, abs=5e-11)


def test_the_stated_noise_is_the_measured_one(solved):
    bench, calibration = solved
    silence = 0 * bench.readings(bench.places(1)[0])
    prepared = [calibration.prepare(bench.snapshot(silence)) for _ in range(800)]
    measured = np.mean([abs(each.values) ** 2 for each in prepared], axis=0)
    stated = bench.noise_var * (1 if prepared[0].relative_noise is None else prepared[0].relative_noise)
    np.testing.assert_allclose((measured / stated)[np.isfinite(measured)], 1, rtol=0.17)


def test_apply_divides_by_the_plain_gains(solved):
    bench, calibration = solved
    snapshot = bench.snapshot(bench.readings(bench.places(1)[0]))
    if bench.beams:
        with pytest.raises(InputError, match="cannot be divided out of beams"):
            calibration.apply(snapshot)
        return
    corrected, live = calibration.apply(snapshot), calibration.gains != 0
    gains = calibration.gains_on(snapshot.antennas, CARRIER_HZ, bench.tones_hz).reshape(snapshot.values.shape)
    assert corrected.response is None and corrected.measured.tolist() == live.tolist()
    np.testing.assert_allclose((corrected.values * gains)[live], snapshot.values[live])
    assert np.median(abs(calibration.gains[live])) == pytest.approx(1, abs=1e-3)


def test_it_comes_back_from_its_file(solved):
    bench, calibration = solved
    calibration = replace(calibration, radio={"model": "pluto", "rx_gain_db": [30.0, 31.0]})
    loaded = storage.load(storage.to_bytes(calibration))
    for name in ("kind", "array", "carrier_hz", "radio", "created"):
        assert getattr(loaded, name) == getattr(calibration, name)
    assert summary_rows(loaded) == summary_rows(calibration)
    snapshot = bench.snapshot(bench.readings(bench.places(1)[0]))
    assert estimate(loaded, snapshot).paths == estimate(calibration, snapshot).paths


def test_its_picture_shows_what_it_holds(solved):
    bench, calibration = solved
    words = " ".join(axes.get_title() + axes.get_ylabel() for axes in calibration_figure(calibration).axes)
    assert "Phase" in words and ("Cable delay" in words or bench.tones_hz is None)
    assert ("Coupling" in words, "Patterns" in words) == (bench.coupling > 0, bench.patterns > 0)


def test_another_array_is_refused(solved):
    bench, calibration = solved
    snapshot = bench.snapshot(bench.readings(bench.places(1)[0]))
    for other in (Array(1, bench.array.size, (0.006, 0.006)), Array.from_positions(1.1 * bench.array.points())):
        with pytest.raises(InputError, match="another array"):
            calibration.prepare(replace(snapshot, array=other))


def test_a_port_is_not_extrapolated():
    port = Transmission(np.array([1e9, 2e9]), np.ones(2, complex), "p.s2p")
    with pytest.raises(InputError, match=r"p\.s2p covers 1 to 2 GHz, but the carrier is 28 GHz"):
        conducted(GRID, CARRIER_HZ, {0: port, 1: port})


@pytest.mark.parametrize(("carrier_hz", "warned"), [(28e9, True), (28.1e9, False)])
def test_points_too_far_apart_are_warned_of(caplog, carrier_hz, warned):
    port = Transmission(np.array([27.9e9, 28.1e9]), np.exp([0j, 3j]))
    conducted(GRID, carrier_hz, {0: port, 1: port})
    assert ("turns too far" in caplog.text) == warned
