"""What a calibration says of itself, in its report and in later estimates."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from calib import Reference, over_the_air, storage
from calib.over_air.gains import stated_gains
from calib.over_air.slips import mirrored_axes
from calib.quality import OUTSIDE
from calib.sightings import sight
from estimator import Array, InputError, Place
from estimator.joint.uncertainty.warnings import UNCONFIRMED
from testbed.calibrating import summary_rows
from tests.calib.benches import GRID, LINE, RING, TONES_HZ, Bench, estimate
from tests.calib.worlds import CARRIER_HZ

ONE_CUT = {"elevations_deg": (0, 0), "azimuths_deg": (60, 120)}


def report(calibration):
    return dict(summary_rows(calibration))


def seen_at(bench, calibration, elevation_deg, azimuth_deg):
    return estimate(calibration, bench.snapshot(bench.readings(Place.from_degrees(elevation_deg, azimuth_deg))))


@pytest.fixture(scope="module")
def turntable():
    bench = Bench(patterns=0.3, **ONE_CUT)
    return bench, bench.by_air(20, model="patterns")


@pytest.mark.parametrize(("elevation_deg", "azimuth_deg"), [(25, 90), (0, 35)])
def test_a_path_outside_the_calibrated_directions_is_warned_of(turntable, elevation_deg, azimuth_deg):
    inside, outside = seen_at(*turntable, 0, 77), seen_at(*turntable, elevation_deg, azimuth_deg)
    assert OUTSIDE not in inside.warnings and OUTSIDE in outside.warnings
    assert outside.paths[0].azimuth_std_rad > 3 * inside.paths[0].azimuth_std_rad


def test_the_report_gives_the_cut_and_each_score(turntable):
    rows = report(turntable[1])
    assert rows["Directions"] == "elevation 0 deg, azimuth 60 to 120 deg"
    assert rows["Model"] == "patterns, as asked" and "gains -" in rows["Model scores"]


def test_few_places_are_told_what_more_would_allow():
    bench = Bench(LINE, coupling=0.2, **ONE_CUT)
    assert "6 would let coupling and patterns be tried" in report(bench.by_air(2))["More places"]
    with pytest.raises(InputError, match="needs at least 6 places, not 2"):
        bench.by_air(2, model="coupling")
    with pytest.raises(InputError, match="no model 'best'"):
        bench.by_air(2, model="best")


@pytest.mark.slow
def test_an_echo_that_stays_is_not_taken_for_coupling():
    bench = Bench(**ONE_CUT, noise_var=1e-3, seed=1)
    echo = 0.3 * bench.readings(Place.from_degrees(-25, 125))
    calibration = over_the_air(
        Reference(bench.snapshot(bench.readings(each) + echo), each) for each in bench.places(12)
    )
    assert report(calibration)["Model"].startswith("gains, as the richer ones' better scores may well come from")
    assert len(seen_at(bench, calibration, 10, 70).paths) == 1


def test_the_calibrations_own_error_is_in_the_deviations():
    """The later sweeps are far cleaner than the calibration's, so by themselves they would seem far too sure."""
    inside = []
    for seed in range(10):
        bench = Bench(LINE, noise_var=0.01, seed=seed, **ONE_CUT)
        calibration, clean = bench.by_air(1, 3), replace(bench, noise_var=1e-8)
        found = seen_at(clean, calibration, 0, 100)
        inside.append(abs(found.paths[0].azimuth_rad - math.radians(100)) < 1.96 * found.paths[0].azimuth_std_rad)
        assert len(found.paths) == 1
    assert sum(inside) >= 9


def test_four_antennas_among_echoes_find_their_source_but_none_in_noise():
    bench = Bench(Array.half_wavelength(1, 4, CARRIER_HZ), noise_var=0.2, **ONE_CUT)

    def unknown_noise(values):
        return replace(bench.snapshot(values), noise_var=None)

    solved = over_the_air(Reference(unknown_noise(bench.readings(each)), each) for each in bench.places(30))
    calibration = storage.load(storage.to_bytes(solved))
    assert calibration.noise_ceiling == pytest.approx(0.2, rel=0.4)
    found = [estimate(calibration, unknown_noise(bench.readings(each))) for each in bench.places(40)]
    assert sum(bool(each.paths) and UNCONFIRMED not in each.warnings for each in found) >= 38
    found = [estimate(calibration, unknown_noise(np.zeros(4))) for _ in range(40)]
    assert sum(bool(each.paths) and UNCONFIRMED not in each.warnings for each in found) <= 3


def test_false_paths_are_dropped_and_a_real_echo_is_kept():
    bench = Bench(tones_hz=TONES_HZ, noise_var=0.01)
    calibration, clean = bench.by_air(1, 2), replace(bench, noise_var=1e-3)
    source, echo = (clean.readings(Place.from_degrees(0, azimuth_deg)) for azimuth_deg in (70, 120))
    late = np.exp(-2j * np.pi * TONES_HZ * 20e-9)
    found = estimate(calibration, clean.snapshot(source + 0.1 * echo * late))
    assert np.degrees([path.azimuth_rad for path in found.paths]) == pytest.approx([70, 120], abs=1)


def test_a_pointing_error_is_never_zero_and_a_missed_path_is_told():
    calibration = Bench(LINE, noise_var=1e-12, **ONE_CUT).by_air(2)
    assert "median 0.01 deg" in report(calibration)["Pointing error"]
    drowned = Bench(LINE, noise_var=1e4, **ONE_CUT).by_air(2)
    assert "median unknown" in report(drowned)["Pointing error"]
    assert "no path was found at 2" in report(drowned)["Pointing error"]


def test_places_within_one_beam_are_not_taken_for_a_check():
    rows = report(Bench(LINE, coupling=0.2, elevations_deg=(0, 0), azimuths_deg=(86, 94)).by_air(12))
    assert rows["Model"].startswith("gains") and rows["More places"].startswith("spread over 1.5 beam widths")
    assert rows["Pointing error"].startswith("at best") and "spread them more widely" in rows["Warning"]


@pytest.mark.parametrize(
    ("order", "named"), [([6, 5], "5 (row 1, col 1) with 6 (row 1, col 2)"), ([6, 7, 5], "7 (row 1, col 3) hears 5")]
)
def test_swapped_cables_are_named_and_left_out(caplog, order, named):
    bench, wiring = Bench(), np.r_[:5, order, 5 + len(order) : 16]
    references = [Reference(bench.snapshot(bench.readings(each)[wiring]), each) for each in bench.places(12)]
    calibration = over_the_air(references, "gains")
    assert named in caplog.text and named in report(calibration)["Swapped cables"]
    assert set(range(16)) - set(calibration.antennas.tolist()) == set(order)
    assert calibration.quality.worst_pointing_deg < 0.3


def test_a_mirrored_array_is_refused():
    bench = Bench(LINE, **ONE_CUT)
    with pytest.raises(InputError, match="order of the rows and columns"):
        over_the_air(Reference(bench.snapshot(bench.readings(each)[::-1]), each) for each in bench.places(5))


@pytest.mark.parametrize(
    ("bench", "mirror", "axes"),
    [
        (Bench(LINE, patterns=0.15, **ONE_CUT), lambda el, az: (el, np.pi - az), "x"),
        (Bench(LINE, beams=8, **ONE_CUT), lambda el, az: (el, np.pi - az), "x"),
        (Bench(GRID, TONES_HZ, coupling=0.1), lambda el, az: (-el, az), "z"),
        (Bench(GRID, patterns=0.1), lambda el, az: (-el, np.pi - az), "x and z"),
        (Bench(RING, azimuths_deg=(5, 340), elevations_deg=(0, 0)), lambda el, az: (el, 2 * np.pi - az), "y"),
    ],
)
def test_mirrored_places_are_refused_and_never_pass_for_patterns(bench, mirror, axes):
    references = bench.references(14)
    places = [Place(*mirror(each.place.elevation_rad, each.place.azimuth_rad)) for each in references]
    with pytest.raises(InputError, match=rf"mirrored along {axes}\. "):
        over_the_air(Reference(each.snapshot, place) for each, place in zip(references, places, strict=True))


def test_echoes_on_two_antennas_do_not_pass_for_a_mirror():
    for seed in range(40):
        bench = Bench(Array.half_wavelength(1, 2, CARRIER_HZ), seed=seed, azimuths_deg=(50, 130))
        heard = [(bench.readings(each) * (1 + 0.6 * bench.normal(2)), each) for each in bench.places(6)]
        with suppress(InputError):  # the echoes may leave no gains even at the stated places
            stated = stated_gains(sight(Reference(bench.snapshot(values), place) for values, place in heard))
        assert not mirrored_axes(stated)


@pytest.mark.parametrize(("stated_deg", "warned"), [([0], True), ([0, 30], True), ([0, 180], False), ([60], False)])
def test_azimuth_0_that_was_meant_as_broadside(caplog, stated_deg, warned):
    bench, places = Bench(LINE), [Place.from_degrees(0, each) for each in stated_deg]
    over_the_air(Reference(bench.snapshot(bench.readings(each)), each) for each in places)
    assert ("Broadside is azimuth 90" in caplog.text) == warned


def test_a_wrong_place_does_not_get_into_the_coupling(caplog):
    bench = Bench(LINE, coupling=0.2, **ONE_CUT)
    references = bench.references(20)
    references[7] = replace(references[7], place=Place.from_degrees(0, 100))
    quality = over_the_air(references, "coupling").quality
    assert "sweep 7 (elevation 0, azimuth 100 deg)" in caplog.text
    assert quality.outliers == 1 and quality.median_pointing_deg < 0.1


@pytest.mark.parametrize(("timed", "delay_ns"), [(True, 10.0), (False, 0.0)])
def test_delays_are_absolute_only_where_the_sweeps_were_timed(timed, delay_ns):
    bench = Bench(LINE, TONES_HZ, range_m=2.998, **ONE_CUT)
    calibration = over_the_air(replace(each, timed=timed) for each in bench.references(2))
    found = estimate(calibration, bench.snapshot(bench.readings(bench.places(1)[0])))
    assert found.paths[0].delay_s * 1e9 == pytest.approx(delay_ns, abs=0.03)
    assert ("later delays are absolute" in report(calibration)["Cable delays"]) == timed


def test_too_few_beams_are_refused_with_the_places_needed():
    with pytest.raises(InputError, match="4 independent beams at 2 places cannot tell the gains of 16"):
        Bench(Array.half_wavelength(2, 8, CARRIER_HZ), beams=4).by_air(2)
