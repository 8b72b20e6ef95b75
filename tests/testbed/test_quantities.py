"""Quantities as people type them, alone and in rig files."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import testbed
from estimator import InputError
from testbed.pipeline.jobs import Job
from testbed.quantities import parse_quantity, unit_of
from testbed.rig.reader import parse_rig

WAVELENGTH_M = 299_792_458 / 3e9


@pytest.mark.parametrize(
    ("unit", "value", "spellings"),
    [
        (
            "hz",
            2.45e9,
            "2.45e9|2.45GHz|2.45 ghz|2450 MHz|2,45 GHz|2.45G|2450M|2,450,000,000|2 450 000 kHz|2.450.000.000",
        ),
        ("hz", 4e6, "4 MS/s|4Msps|4_000_000|4e3kHz|4\xa0MHz"),
        ("m", 0.06, "60 mm|60mm|6cm|.06 m|0,060 m|60000 µm|60 Millimetres"),
        ("m", 0.0127, '0.5 in|1/2"'),
        ("s", 2e-5, "20us|20 µs|0.02ms"),
        ("ns", 1500, "1.5 us|1500"),
        ("deg", -30, "-30°|\u221230 deg|-30º|-30 degrees"),
        ("db", -30, "-30 dB|-30dB"),
        ("dbfs", -18, "-18 dBFS|-18 dB"),
        ("m/s", 0.02, "2 cm/s|20 mm / sec"),
    ],
)
def test_every_spelling_gives_the_very_same_number(unit, value, spellings):
    assert {parse_quantity(each, unit) for each in spellings.split("|")} == {value}


def test_wavelengths_and_radians():
    for typed in (
        "lambda/2",
        "λ/2",
        "0.5 lambda",
        "0.5*lambda",
        "lambda*0.5",
        "1/2 λ",
        "2 Lambda / 4",
        "half a wavelength",
    ):
        assert parse_quantity(typed, "m", 3e9) == pytest.approx(WAVELENGTH_M / 2)
    assert parse_quantity("1 rad", "deg") == pytest.approx(math.degrees(1))


@pytest.mark.parametrize(
    ("typed", "unit", "message"),
    [
        ("60 mm", "hz", "one of hz, khz"),
        ("4 m", "hz", "one of hz, khz"),
        ("3 dBm", "db", "must be db"),
        ("2,450 MHz", "hz", "decimal mark or set off thousands"),
        ("lambda/2", "m", "needs a carrier"),
        ("GHz", "hz", "such as 2.45GHz"),
        ("1 2 m", "m", "such as 60mm"),
        ("1/0", "s", "should be a number"),
    ],
)
def test_what_is_wrong_is_named(typed, unit, message):
    with pytest.raises(InputError, match=f"--flag is '{typed}', but .*{message}"):
        parse_quantity(typed, unit, name="--flag")


@given(st.lists(st.sampled_from([*"019.,-/* _'", "e", "e999999", "m", "GHz", "lambda", "s"]), max_size=8))
def test_any_text_is_read_or_refused(pieces):
    try:
        assert isinstance(parse_quantity("".join(pieces), "m", 3e9), float)
    except InputError as error:
        assert "the value is" in str(error)


def test_a_name_ends_in_its_unit():
    names = ("--carrier-hz", "delay_ns", "range_m_per_s", "rows", "tcp_port", "gain_min", "sweeps_per_s")
    assert [unit_of(each) for each in names] == ["hz", "ns", "m/s", None, None, None, None]


@pytest.mark.parametrize("quote", ['"', ""])
def test_every_rig_key_with_a_unit_takes_one(quote):
    text = """
        carrier_hz = '3 GHz'  # on the air
        array = { rows = 1, cols = 1, spacing_m = ['60 mm', 'lambda/2'] }
        radio = { rx_gain_db = '20 dB', sample_rate_hz = 2e6, options = { span_hz = "wide" } }
        [[simulation.paths]]
        range_m = '10 lambda'
        azimuth_deg_per_s = '60 deg/min'
    """
    tables = parse_rig(text.replace("'", quote), "rig").tables
    assert (tables.carrier_hz, tables.radio.rx_gain_db, tables.radio.options) == (3e9, [20], {"span_hz": "wide"})
    assert tables.array.spacing_m == pytest.approx([0.06, WAVELENGTH_M / 2])
    (path,) = tables.simulation.paths
    assert (path.range_m, path.azimuth_deg_per_s) == pytest.approx((10 * WAVELENGTH_M, 1))
    with pytest.raises(InputError, match=r"rig: array.spacing_m\[0\] is '60 ms'"):
        parse_rig(text.replace("'", quote).replace("60 mm", "60 ms"), "rig")


def test_every_flag_of_a_range_takes_wavelengths(cli):
    place = ["--elevation-deg", 0, "--azimuth-deg", 70, "--range-m"]
    cli("capture", "r.h5", "--rig", "pluto-4x4", "--sweeps", 2, "--no-estimate", *place, "20 lambda")
    assert next(iter(testbed.open("r.h5"))).place.range_m == pytest.approx(20 * WAVELENGTH_M * 3 / 2.45)
    cli("calibrate", "r.h5", "--output", "cal.h5", *place, "20λ")
    job = Job.from_flags(min_range_m="lambda/2")
    assert job.estimation(testbed.open("r.h5").header).options.min_range_m == pytest.approx(WAVELENGTH_M * 1.5 / 2.45)
    assert "--min-range-m is '3 Hz'" in cli("estimate", "r.h5", "--min-range-m", "3 Hz", status=2).err
