"""Tables whose units, marks, counting or read-back could be misread."""

import gzip
from pathlib import Path

import numpy as np
import pytest

SPACING = ("--spacing-m", "60mm", "60mm")
FLAGS = ("--carrier-hz", "2.45GHz", *SPACING)


def table(titles, form, grids):
    lines = [
        form.format(
            **{"re": v.real, "im": v.imag, "mag": abs(v), "db": 20 * np.log10(abs(v)), "rad": np.angle(v)},
            **{"deg": np.angle(v, deg=True), "s": s, "r": r, "c": c, "n": 3 * r + c + 1, "mhz": 2400 + 50 * s},
            **{"x": 60 * c, "z": 60 * r, "mv": 1e3 * abs(v)},
        )
        for (s, r, c), v in np.ndenumerate(grids.reshape(-1, 2, 3))
    ]
    Path("a.csv").write_text("\n".join([titles, *lines]), "utf-8")
    return "a.csv"


@pytest.mark.parametrize(
    ("titles", "form"),
    [
        ("row,col,mag,phase", "{r},{c},{db:.4f} dB,{deg:.3f}°"),
        ("row col mag phase", "{r} {c} {db} dBm {rad} rad"),
        ("row,col,mag,phase", "{r},{c},{mv}mV,{deg} deg"),
        ("x,z,re,im", "{x} mm,{z}mm,{re} V,{im} V"),
        ("x (m),z_cm,re,im", "{x} mm,{z} mm,{re},{im}"),
        ("row,col,S21 Log Mag(dB),S21 Phase(deg)", "{r},{c},{db},{deg}"),
        ("!CSV A.01\nBEGIN CH1_DATA\nrow,col,S11(DB),S11(DEG),S21(DB),S21(DEG)", "{r},{c},-20,5,{db},{deg}"),
        ("row,col,S21(REAL),S21(IMAG)", "{r},{c},{re},{im}"),
        ("row;col;re:Trc1_S21;im:Trc1_S21;", "{r};{c};{re};{im};"),
        ("row;col;db:Trc1_S21;ang:Trc1_S21 [°]", "{r};{c};{db};{deg}"),
        ('row,col,"dB(S(2,1)) []","ang_deg(S(2,1)) [deg]"', "{r},{c},{db},{deg}"),
        ("row,col,S21 Lin Mag(U),S21 Unwrapped Phase(°)", "{r},{c},{mag},{deg}"),
        ("X Position (mm),Z Position (mm),Re(H),Im(H)", "{x},{z},{re},{im}"),
        ("row,col,Gain (dB),Angle (deg)", "{r},{c},{db},{deg}"),
        ("row,col,gain (dB),amplitude,angle (deg),phase (rad)", "{r},{c},30,{mag},45,{rad}"),
        ("row;col;db:Trc1_S21;ang:Trc1_S21", "{r};{c};{db};{deg}"),
        ("row,col,magdB,phaseDeg", "{r},{c},{db},{deg}"),
        ("row,col,ReS21,ImS21", "{r},{c},{re},{im}"),
        ("row,col,In-phase,Quadrature", "{r},{c},{re},{im}"),
        ("row,col,RSSI (dBm),Transmission (deg)", "{r},{c},{db},{deg}"),
        ("row col re im", "{r} {c} {re:.6f}D+00 {im:.6f}d+00"),
        ("row,col,distance,re,im", "{r},{c},{n},{re},{im}"),
        ("row,col,S21", "{r},{c},{re}{im:+}j"),
        ("freq,row,col,re,im", '"2,450,000,000",{r},{c},{re},{im}'),
        ("freq;row;col;re;im", "2.450.000.000;{r};{c};{re};{im}"),
        ("freq_mhz,row,col,re,im", '"2,450",{r},{c},{re},{im}'),
    ],
)
def test_ordinary_tables_are_read_with_no_warning(imported, waves, titles, form):
    found = imported(
        table(titles, form, waves[0]), *(SPACING if "freq" in titles else FLAGS[: 2 if "{x}" in form else 5])
    )
    np.testing.assert_allclose(found.grids[0], waves[0], atol=1e-4)
    assert (found.header.carrier_hz, found.header.array.spacing_m, found.warnings) == (2.45e9, (0.06, 0.06), "")


def test_units_in_the_cells_of_carriers_places_and_coordinates(imported):
    lines = [
        f"{hz};{x};1,5;0,5;65°;0 rad;150 cm" for hz, x in (("3 GHz", 0), ("3000,0 MHz", "λ/2"), ("3e9Hz", "1 lambda"))
    ]
    Path("a.csv.gz").write_bytes(gzip.compress("\n".join(["freq;x;re;im;azimuth;elevation;range", *lines]).encode()))
    found = imported("a.csv.gz")
    assert found.header.array.spacing_m[1] == pytest.approx(299_792_458 / 6e9)
    assert (found.sweeps[0].place.range_m, found.grids.tolist()) == (1.5, [[[1.5 + 0.5j] * 3]])


@pytest.mark.parametrize(
    ("titles", "form", "flags", "message"),
    [
        ("row,col,mag,phase_rad", "{r},{c},{mag},{deg}", (), "as degrees would"),
        ("row,col,mag,phase_deg", "{r},{c},{mag},{rad}", (), "as radians would"),
        ("row,col,mag_db,phase_deg", "{r},{c},{mag},{deg}", (), "as linear ones do"),
        ("row,col,re,im", "{r},{c},{db},{deg}", (), "phase in degrees"),
        ("row,col,mag,phase_rad", "{r},{c},{mag},{rad}", ("--columns", "phase_deg=4"), "against its title"),
        ("row,col,re,im,azimuth,elevation", "{r},{c},{re},{im},1.13,0.26", (), "in radians"),
        ("row,col,re,im,noise_var", "{r},{c},{re},{im},20", (), "in dB"),
        ("antenna,re,im", "{n},{re},{im}", ("--shape", 2, 4), "--first-index"),
        ("sweep,row,col,re,im", "{n},{r},{c},{re},{im}", (), "single antenna"),
        ("row;col;mag_db;phase_deg", "{r};{c};-7,{n}60;{n}4,900", (), "thousands"),
        ("row,col,re,im", "{r},{c},{re},{im}", ("--average", 4), "--average has no effect"),
    ],
)
def test_a_likely_slip_is_warned_of_even_when_quiet(imported, waves, titles, form, flags, message):
    found = imported(table(titles, form, waves[0]), *FLAGS, *flags, "--quiet")
    assert message in found.warnings
    assert found.messages.strip() == found.warnings


@pytest.mark.parametrize(
    ("titles", "form", "flags", "message"),
    [
        ("row,col,S21 (dB),S21 (deg)", "{r},{c},{db},{deg}", ("--columns", "re=3,im=4"), "is in db"),
        ("row,col,re,im", "{r},{c},{db} dB,{deg}°", (), "is in db"),
        ("x,z,re,im", "{x} ms,{z} mm,{re},{im}", (), "line 2, column 1: 'ms' is no unit of x"),
        ("row;col;re;im", "{r};{c};{re:,.0f};{im:,.0f}", (), "--decimal"),
        ("row,col,S11 (dB),S22 (dB),S11 (deg)", "{r},{c},1,1,1", (), "could each be mag"),
    ],
)
def test_a_clash_is_refused(refused, waves, titles, form, flags, message):
    assert message in refused(table(titles, form, waves[0] * 4000), *FLAGS, *flags)


@pytest.mark.parametrize("mark", ",.")
def test_counts_with_thousands_marks_are_asked_about(imported, refused, mark):
    Path("a.csv").write_text("col;re;im\n0;-137;1,594\n1;2,001;12".replace(",", mark))
    assert "--decimal" in refused("a.csv", *FLAGS)
    found = imported("a.csv", *FLAGS, "--decimal", ",.".replace(mark, ""))
    assert found.grids.tolist() == [[[-137 + 1594j, 2001 + 12j]]]


def test_read_back_that_wanders_does_not_part_a_sweep(imported, waves):
    file = table("freq,azimuth,elevation,row,col,re,im", "{mhz}00000{n},6{s}.0{n},0,{r},{c},{re},{im}", waves)
    np.testing.assert_allclose(imported(file, *SPACING).grids, waves, atol=1e-6)
    file = table("azimuth,elevation,row,col,re,im", "60.{s}0{n},0,{r},{c},{re},{im}", waves)  # steps of 0.1 degree
    np.testing.assert_allclose(imported(file, *FLAGS).grids, waves, atol=1e-6)
    Path("a.csv").write_text("x_mm,z_mm,value\n0.01,0.02,1j\n60,-0.01,2j\n119.98,0,3j")
    assert imported("a.csv", *FLAGS[:2]).grids.tolist() == [[[1j, 2j, 3j]]]


def test_the_carrier_flag_picks_a_frequency_or_says_that_it_relabels(imported, waves):
    file = table("freq,row,col,re,im", "{mhz} MHz,{r},{c},{re},{im}", waves)
    np.testing.assert_allclose(imported(file, *FLAGS).grids, waves[1:2], atol=1e-6)
    assert "relabels" in imported(file, *SPACING, "--carrier-hz", 2.6e9).warnings


@pytest.mark.parametrize("cells", ["9.91e37,9.91e37", "-999,0", "-200,0", "-8,9.9E+37"])
def test_marks_for_no_reading_in_decibels(imported, cells):
    Path("a.csv").write_text(f"col,mag_db,phase_deg\n0,-6,10\n1,{cells}\n2,-7,80")
    found = imported("a.csv", *FLAGS)
    assert (found.header.antennas.tolist(), "not measured" in found.warnings) == ([0, 2], True)


def test_the_summary_says_how_the_table_was_understood(imported, waves):
    file = table("antenna,Amp (dB),phase", "{n},{db},{deg}°", waves[0])
    assert imported(file, *FLAGS, "--shape", 2, 3).messages.splitlines()[1:] == [
        "  read as      a text table",
        "  axes         a line is an antenna, with antenna, mag from 'Amp (dB)', phase",
        "  units        mag in dB, phase in deg",
        "  first index  1; antennas run row by row",
        "  carrier      2.45 GHz",
        "  pitch        60 x 60 mm, or 0.49 x 0.49 wavelengths (vertical x horizontal)",
        "  missing      0 of 6 values",
    ]


@pytest.mark.parametrize("title", ["f (MHz)", "fc_mhz", "Center Frequency (MHz)", "FreqMHz", "MHz"])
def test_other_titles_of_the_carrier(imported, waves, title):
    found = imported(table(f"{title},row,col,re,im", "{mhz},{r},{c},{re},{im}", waves), *SPACING)
    assert [each.carrier_hz for each in found.sweeps] == [2.4e9, 2.45e9, 2.5e9]


def test_a_distance_beside_a_direction_is_the_range_and_unread_columns_are_named(imported, refused, waves):
    titles, form = "time,row,col,re,im,azimuth,elevation,Distance (cm)", "{s},{r},{c},{re},{im},65,15,150"
    found = imported(table(titles, form, waves[0]), *FLAGS)
    assert found.sweeps[0].place.range_m == 1.5 and "not read     'time'" in found.messages
    assert "not read: 'time'" in refused(table(titles, form, waves), *FLAGS)


def test_zero_decibels_above_all_the_rest_are_doubted(imported, waves):
    waves[0, 1, 1] = 1
    form = "row,col,mag_db,phase_deg", "{r},{c},{db},{deg}"
    assert "exactly 1 (0 dB)" in imported(table(*form, waves[0]), *FLAGS).warnings
    assert not imported(table(*form, waves[1] / waves[1, 1, 2]), *FLAGS).warnings
