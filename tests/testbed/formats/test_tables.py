"""Import of CSV and other text tables."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from estimator import InputError
from testbed.formats.hints import Hints
from testbed.formats.registry import read_sweeps
from testbed.formats.tables.cells import Notation

FLAGS = ("--carrier-hz", 28e9, "--spacing-m", 0.005, 0.006)
HINTS = Hints(28e9, (0.005, 0.006))


def write(titles, line, grids):
    """One line for each value, in a shuffled order."""
    lines = [line(*index, grids[index].item()) for index in np.ndindex(grids.shape)]
    np.random.default_rng(0).shuffle(lines)
    return text("\n".join([titles, *lines]))


def text(content):
    Path("a.csv").write_text(content, encoding="utf-8")
    return "a.csv"


def polar(value, unit=1.0):
    return f"{abs(value)},{np.angle(value) * unit}"


@pytest.mark.parametrize(
    ("titles", "line", "flags"),
    [
        ("sweep,row,col,re,im", lambda s, r, c, v: f"{s},{r},{c},{v.real},{v.imag}", ()),
        ("Imag,Real,Column,Row,Snapshot", lambda s, r, c, v: f"{v.imag},{v.real},{c},{r},{10 * s + 1}", ()),
        ("# sweep row col I Q", lambda s, r, c, v: f"  {s:.3e}  {r}   {c} {v.real} {v.imag} ", ()),
        (",sweep,row,col,value,", lambda s, r, c, v: f"7,{s},{r},{c},{v},", ()),
        ("sweep;row;col;value", lambda s, r, c, v: f"{s};{r};{c};{v.real} {v.imag:+}i".replace(".", ","), ()),
        ("sweep,row,col,mag,phase_rad", lambda s, r, c, v: f"{s},{r},{c},{polar(v)}", ()),
        ("sweep,row,col,Magnitude,Phase (°)", lambda s, r, c, v: f"{s},{r},{c},{polar(v, 180 / np.pi)}", ()),
        (
            "sweep,row,col,mag,phase\n,,,[dB],[rad]",
            lambda s, r, c, v: f"{s},{r},{c},{20 * np.log10(abs(v))},{np.angle(v)}",
            (),
        ),
        (
            "n,a,b,A,P",
            lambda s, r, c, v: f"{s},{r},{c},{polar(v)}",
            ("--columns", "sweep=N,row=2,col=b,mag=4,phase_rad=P"),
        ),
        ("", lambda s, r, c, v: f"{v},{c},{r},{s}", ("--columns", "value=1,col=2,row=3,sweep=4")),
        ("sweep,row,col,value", lambda s, r, c, v: f"{s},{r + 1},{c + 1},{v}", ("--first-index", 1)),
        ("sweep,row,col,value", lambda s, r, c, v: f"{s},{r + 1},{c + 1},{v}", ("--shape", 3, 4)),
        ("sweep,antenna,value", lambda s, r, c, v: f"{s},{4 * r + c},{v}", ("--shape", 3, 4)),
        ("sweep,row,col,value,note", lambda s, r, c, v: f'{s},{r},{c},{v},"a, b\nc"\n#note', ()),
    ],
)
def test_forms_of_table(imported, grids, titles, line, flags):
    np.testing.assert_allclose(imported(write(titles, line, grids), *FLAGS, *flags).grids, grids, atol=1e-6)


@pytest.mark.parametrize(("titles", "per_m"), [("x,z", 1), ("X (mm),Z (mm)", 1e3), ("x_cm,z/cm", 1e2)])
@pytest.mark.parametrize("jitter_m", [0, 4e-5])
def test_coordinates_give_the_grid_and_its_pitch(imported, grids, titles, per_m, jitter_m):
    rng = np.random.default_rng(0)

    def line(sweep, row, col, value):
        x, z = np.add([0.1 + 0.006 * col, 0.005 * row - 1], rng.uniform(-jitter_m, jitter_m, 2)) * per_m
        return f"{x:.7g},{z:.7g},{sweep},{value if col != 2 else 'n/a'}" if (row, col) != (1, 1) else ""

    found = imported(write(f"{titles},sweep,value", line, grids), "--carrier-hz", 28e9)
    grids[:, :, 2] = grids[:, 1, 1] = np.nan
    np.testing.assert_array_equal(found.grids, grids)
    assert found.header.array.spacing_m == pytest.approx((0.005, 0.006), abs=jitter_m + 1e-12)


def test_part_of_an_array_is_placed_about_its_centre(imported, refused):
    file = text("x_mm,value\n-2.5,1j\n2.5,2j\n12.5,3j")
    assert imported(file, "--carrier-hz", 28e9).header.antennas.tolist() == [0, 1, 3]
    assert imported(file, "--carrier-hz", 28e9, "--shape", 1, 8).header.antennas.tolist() == [3, 4, 6]
    assert "centred" in refused(file, "--carrier-hz", 28e9, "--shape", 1, 7)


def test_carriers_and_places_in_columns_make_the_sweeps(imported):
    lines = [
        f"{ghz},{azimuth},{col},{ghz}+{col}i,0.1" for ghz, azimuth in ((29, 80), (28, 80), (28, 60)) for col in (0, 1)
    ]
    found = imported(text("\n".join(["Freq (GHz),azimuth_deg,col,value,noise_var", *lines])), *FLAGS[2:])
    assert found.grids[:, 0].tolist() == [[29, 29 + 1j], [28, 28 + 1j], [28, 28 + 1j]]
    assert [(each.carrier_hz, each.noise_var) for each in found.sweeps] == [(29e9, 0.1), (28e9, 0.1), (28e9, 0.1)]
    assert [np.degrees(each.place.azimuth_rad) for each in found.sweeps] == pytest.approx([80, 80, 60])


def test_a_scanners_log_with_a_pair_of_columns_for_each_frequency(imported):
    file = text(
        "Points: 2\tStep, 5, 5\n\nFrequency, X, Y, 28e9, 28e9, 29e9, 29e9\nP 1, 5, 0, 1, 2, 3, 4\nP 2, 0, 0, 5, 6, 7, 8"
    )
    found = imported(file, "--columns", "x_mm=X,z_mm=Y,re=4,im=5", "--wide")
    assert found.grids[:, 0].tolist() == [[5 + 6j, 1 + 2j], [7 + 8j, 3 + 4j]]
    assert [each.carrier_hz for each in found.sweeps] == [28e9, 29e9]


def test_the_measured_horn_scan_imports_with_flags_alone(imported, measured):
    found = imported(measured / "horn-scan/x-band-plane-19.txt", "--columns", "x_mm=X,z_mm=Y,re=5,im=6", "--wide")
    expected = np.load(measured / "horn-scan/x-band.npz")
    picked = [[each.carrier_hz for each in found.sweeps].index(hz) for hz in expected["carrier_hz"][-4:]]
    np.testing.assert_array_equal(found.grids[picked], expected["snapshots"][-4:])
    assert found.header.array.spacing_m == (0.0125, 0.0125)


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("row,col,re\n0,0,1", (), "no column for im"),
        ("re,im\n0,1", (), "no column for row and col"),
        ("0,0,0,1,2\n0,0,1,1,2", (), "--columns"),
        ("row,col,re,im\n", (), "no line of data"),
        ("row,col,re,re,im\n0,0,1,1,1", (), "columns 3 and 4 could each be re"),
        ("row,col,re,im\n0,0,1,2", ("--columns", "re=H"), "no column titled 'h'"),
        ("row,col,re,im\n0,0,1,2", ("--columns", "power=3"), "the roles are"),
        ("row,col,re,im\n#DIV/0!,0,1,2\n0,1,1,2", (), "line 2, column 1: '#DIV/0!'"),
        ("row,col,re,im\n,,1,2\n0,1,1,2", (), "line 2 has no row"),
        ("row,col,re,im\n0,0,1,2\n\n0,1,1,", (), "line 4 has no im"),
        ("row,col,re,im\n0,0,1,2\n0,1,1", (), "line 3 has 3 cells"),
        ("row,col,re,im\n0,0,1,5,2,5", (), "semicolons"),
        ("row,col,re,im\n0,0,1_0,2", (), "'1_0' is not a number"),
        ('row,col,re,im\n0,0,"1,234",2', (), "--decimal"),
        ("row;col;re;im\n0;0;0,5;2\n0;1;1.234;2", (), "line 3, column 3: '1.234'"),
        ('row,col,re,im,note\n0,0,1,2,"a\n0,1,1,2,b', (), "quotation mark"),
        ("row,col,re,im\n0,0,1,2\n0,1,1,2\n0,0,1,2", (), "lines 2 and 4"),
        ("x,up,re,im\n0,0,1,2\n0,1,1,2", (), "z=Y"),
        ("row,col,re,im\n0,0.5,1,2", (), "col 0.5 is not a whole number"),
        ("row,col,re,im\n0,-1,1,2", (), "col -1"),
        ("row,col,re,im\n1,1,1,2\n2,2,1,2", (), "--first-index 1"),
        ("row,col,re,im\n0,0,1,2\n0,4,1,2", ("--shape", 1, 4), "from 0 to 3"),
        ("row,col,re,im\n0,0,1,2\n0,1e15,1,2", (), "limit"),
        ("row,col,re,im\n0,0,1,2\n60000,60000,1,2", (), "limit"),
        ("row,col,mag,phase\n0,0,1,2", (), "phase_deg=4 or --columns phase_rad=4"),
        ("row,col,mag,phase_deg\n0,0,-3,2", (), "mag_db=3"),
        ("x (furlong),value\n0,1j", (), "x_mm"),
        ("x_mm,value\n0,1j\n5,1j\n10,1j\n16.9,1j", (), "not on an even grid"),
        ("col,value\n0,\n1,", (), "no measured value"),
    ],
)
def test_what_is_faulty_or_ambiguous_is_named(refused, content, flags, message):
    assert message in refused(text(content), *FLAGS, *flags)


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [
        ("1+2i", ".", 1 + 2j),
        ("(1e-3-2.5E+2j)", ".", 1e-3 - 250j),
        (" 1 - 2*I ", ".", 1 - 2j),
        ("1+-2i", ".", 1 - 2j),
        ("0.5-j0.25", ".", 0.5 - 0.25j),
        ("-i", ".", -1j),
        ("Inf+1i", ".", complex(np.inf, 1)),
        ("\u22121\u00a0234,5+1.000,5i", ",", -1234.5 + 1000.5j),
        ("1,234.5", ".", 1234.5),
    ],
)
def test_complex_text(cell, mark, value):
    assert Notation(mark, True).complex(cell) == value


@st.composite
def saved_tables(draw):
    """Snapshots, and the bytes of a table of them as some program might save it."""
    shape = draw(st.tuples(*[st.integers(1, 3)] * 3))
    grids = draw(arrays(complex, shape, elements=st.complex_numbers(min_magnitude=1e-9, max_magnitude=900)))
    separator, mark = draw(st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", ".")]))
    order, case = draw(st.permutations(range(5))), draw(st.sampled_from([str.lower, str.upper, str.title]))
    rows = [
        [*map(str, index), *(f"{part:.17e}".replace(".", mark) for part in (grids[index].real, grids[index].imag))]
        for index in draw(st.permutations(list(np.ndindex(shape))))
    ]
    rows = [[row[index] for index in order] for row in [list(map(case, ["sweep", "row", "col", "re", "im"])), *rows]]
    rows.insert(draw(st.integers(0, len(rows))), draw(st.sampled_from([[], [""] * 5])))
    above = draw(st.lists(st.sampled_from([["Scan at 25 °C"], [], ["Points", "12"], ["2024", "1", "5"]]), max_size=3))
    file = io.StringIO()
    quoting, end = (
        draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        draw(st.sampled_from(["\n", "\r\n", "\r"])),
    )
    csv.writer(file, delimiter=separator, quoting=quoting, lineterminator=end).writerows(above + rows)
    return grids, file.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])))


@given(saved_tables())
def test_a_table_reads_the_same_however_it_was_saved(tmp_path_factory, saved):
    path = tmp_path_factory.getbasetemp() / "saved.csv"
    path.write_bytes(saved[1])
    header, sweeps = read_sweeps(path, HINTS)
    np.testing.assert_array_equal([sweep.snapshot(header).grid() for sweep in sweeps], saved[0])


PIECES = st.sampled_from([*',;\t\n\n" #-.0123i', "1e400", "nan", "1e-300", "1,5", "0,0,", "x", "\x00", "(", "mm"])


@given(st.sampled_from(["row,col,re,im", "x;value", "sweep x z mag_db phase_deg", ""]), st.lists(PIECES, max_size=40))
def test_any_text_is_read_or_refused_but_never_crashes(tmp_path_factory, titles, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(f"{titles}\n{''.join(pieces)}")
    try:
        header, sweeps = read_sweeps(path, HINTS)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert all(len(sweep.values) == len(header.antennas) for sweep in sweeps)
