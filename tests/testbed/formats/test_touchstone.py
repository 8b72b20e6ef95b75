"""Import of Touchstone folders."""

import gzip
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

from testbed.formats.touchstone.parsing import parse_network

SPACING = ("--spacing-m", 0.005, 0.006)


def write_scan(grids, name, suffix=".s2p"):
    """The sweeps are at 28 and 29 GHz. S12 is twice S21, so that the two are not mistaken for each other."""
    Path("scan").mkdir()
    Path("scan/notes.txt").write_text("25 °C")
    for row, col in np.ndindex(grids.shape[1:]):
        lines = [
            f"{mhz} 0 0 {abs(value)} {np.angle(value, deg=True)} {2 * abs(value)} {np.angle(value, deg=True)} 0 0 ! a"
            for mhz, value in zip((28000, 29000), grids[:, row, col], strict=True)
        ]
        content = "\n".join(["! Gamma at 25 °C", "# MHz S MA R 50", *lines])
        Path("scan", name(row, col) + suffix).write_text(content, ["cp1252", "utf-16"][col % 2], newline="\r\n")
    return "scan"


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        (lambda row, col: f"r{row}_c{col}", SPACING),
        (lambda row, col: f"run2-Col{col:02}-Row{row:02}", SPACING),
        (lambda row, col: f"28GHz_ant{4 * row + col}", (*SPACING, "--shape", 3, 4)),
        (lambda row, col: f"{4 * row + col + 1}", (*SPACING, "--shape", 3, 4)),
        (lambda row, col: f"scan_{col}_{row}", (*SPACING, "--names", "scan_{col}_{row}.s2p")),
        (lambda row, col: f"a_x{6 * col - 9}_y{5.0 * row}", ("--names", "*_x{x_mm}_y{z_mm}")),
    ],
)
def test_a_folder_gives_a_sweep_for_each_frequency(imported, grids, name, flags):
    found = imported(write_scan(grids, name), *flags)
    np.testing.assert_allclose(found.grids, grids, atol=1e-6)
    assert [each.carrier_hz for each in found.sweeps] == [28e9, 29e9]
    assert found.header.array.spacing_m == pytest.approx((0.005, 0.006))


def test_a_carrier_between_points_is_interpolated_round_the_circle(imported, grids):
    grids[1] = 1j * grids[0]
    scan = write_scan(grids, lambda row, col: f"r{row}c{col}", ".S2P")
    found = imported(scan, *SPACING, "--carrier-hz", 28.5e9, "--parameter", "s12")
    np.testing.assert_allclose(found.grids, 2 * grids[:1] * np.exp(0.25j * np.pi), atol=1e-5)


def test_what_a_folder_leaves_open_is_asked_for(refused, grids):
    scan = write_scan(grids, lambda row, col: f"p_{row}_{col}")
    assert "--names" in refused(scan, *SPACING)
    assert "does not fit" in refused(scan, *SPACING, "--names", "q_{row}_{col}")
    assert "same antenna" in refused(scan, *SPACING, "--names", "p_{col}_*")
    named = ("--names", "p_{row}_{col}")
    assert "--spacing-m" in refused(scan, *named)
    assert "covers 28 to 29 GHz" in refused(scan, *SPACING, *named, "--carrier-hz", 30e9)
    assert "no parameter S31" in refused(scan, *SPACING, *named, "--parameter", "S31")
    assert "name the folder" in refused("scan/p_0_0.s2p")
    Path("empty").mkdir()
    assert "no Touchstone file" in refused("empty")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pickle.dumps([1, 2]), "r0c0.s2p"),
        (b"# GHz S RI R 50\n", "no frequency point"),
        (b"# GHz S RI R 50\n28 0 0 1 0 1", "damaged"),
        (b"# parsecs\n28 0 0 1 0 1 0 0 0", "option line"),
        (b"# GHz S RI R 50\nnan 0 0 1 0 1 0 0 0", "not finite"),
        (b"# GHz S RI R 50\n27 0 0 1 0 1 0 0 0", "other frequencies"),
        (b"[Version] 2.0\n[Number of Ports] 2\n[Reference] 50", "cut short"),
        (b"[Version] 2.0\n[Number of Ports] 99999\n", "limit"),
    ],
)
def test_a_faulty_touchstone_file_is_named(refused, grids, content, message):
    scan = write_scan(grids[:, :1], lambda row, col: f"r{row}c{col}")
    Path("scan/r0c0.s2p").write_bytes(content)
    assert message in refused(scan, *SPACING)


VERSION_2 = "[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 2\n[Number of Frequencies] 3\n"
FULL = "{hz} 0.1 0 {re} {im} 0.02 0 0.1 0"


def write_lines(waves, top, form=FULL, end="", order=range(3), suffix=".s2p"):
    """The three sweeps are at 27, 28 and 29 GHz."""
    Path("scan").mkdir()
    for row, col in np.ndindex(2, 3):
        parts = [
            {"re": v.real, "im": v.imag, "mag": abs(v), "db": 20 * np.log10(abs(v)), "rad": np.angle(v)}
            for v in waves[:, row, col]
        ]
        lines = [form.format(hz=(27 + n) * 1e9, ghz=27 + n, deg=np.degrees(parts[n]["rad"]), **parts[n]) for n in order]
        Path(f"scan/r{row}_c{col}{suffix}").write_text("\n".join([top, *lines, end]))
    return "scan"


@pytest.mark.parametrize(
    "how",
    [
        {"top": "# S RI R 50 Hz"},
        {"top": "#r50.0 ri\thz\n# GHz S MA R 50"},
        {"top": "#", "form": "{ghz} 0.1 0 {mag} {deg} 0.02 0 0.1 0"},
        {"top": "# DB", "form": "{ghz} -20 0 {db} {deg}\n -inf 0 -20 0"},
        {"top": "# Hz RI", "form": FULL.replace(" ", ",")},
        {"top": "# Hz RI", "order": [2, 1, 0]},
        {"top": "# Hz RI", "order": [1, 2, 0]},
        {"top": "# Hz RI", "end": "27e9 1.5 0.3 40 0.2\n29e9 1.6 0.3 45 0.2"},
        {"top": VERSION_2 + "[Matrix Format] Upper\n[Network Data]", "form": "{hz} 0.1 0 {re} {im} 0.1 0"},
        {"top": VERSION_2 + "[Matrix Format] lower\n[Network Data]", "form": "{hz} 0.1 0\n{re}\n{im} 0.1 0"},
        {"top": VERSION_2 + "[Two-Port Data Order] 12_21\n[Network Data]", "form": "{hz} 0 0 0.2 0 {re} {im} 0 0"},
        {"top": VERSION_2 + "[Reference]\n50\n75\n[Network Data]", "end": "[Noise Data]\n1 2 3 4 5\n[End]"},
        {"top": VERSION_2 + "[Begin Information]\n[Number of Ports] 7\nA 1\n[End Information]", "suffix": ".ts"},
    ],
)
def test_legal_files_are_read_with_no_warning(imported, waves, how):
    found = imported(write_lines(waves, **how), *SPACING)
    np.testing.assert_allclose(found.grids, waves, atol=1e-6)
    assert ([each.carrier_hz for each in found.sweeps], found.warnings) == ([27e9, 28e9, 29e9], "")


def test_one_port_lines_in_a_two_port_file_are_read_and_named_once(imported, waves):
    found = imported(write_lines(waves, "# Hz RI", "{hz} {re} {im}"), *SPACING)
    np.testing.assert_allclose(found.grids, waves, atol=1e-6)
    assert found.warnings.count("3 numbers") == 1


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"top": "# Hz RI", "form": "{hz} 0.1 0 {re} {im}"}, "line 2 has 5 numbers"),
        ({"top": "# Hz RI", "end": "30e9 0.1 0 0.3 0.1"}, "line 5 has 5 numbers"),
        ({"top": "# Hz RI", "form": "{hz} 0 0 0 0 {re} {im} 0 0"}, "S21 is zero"),
        ({"top": "# Hz DB", "form": "{hz} 0 0 -200 0 {db} {deg} 0 0"}, "S21 is zero"),
        ({"top": "# Hz MA", "form": "{hz} 0 0 {db} {deg} 0 0 0 0"}, "in dB"),
        ({"top": VERSION_2, "order": [0, 1]}, "declares 3 frequencies"),
    ],
)
def test_what_would_be_misread_is_refused(refused, waves, how, message):
    assert message in refused(write_lines(waves, **how), *SPACING)


@pytest.mark.parametrize(
    ("form", "pair", "message"),
    [("MA", "{mag} {rad}", "radians"), ("DB", "{mag} {deg}", "linear"), ("RI", "{db} {deg}", "degrees")],
)
def test_numbers_that_do_not_suit_the_option_line_are_warned_of(imported, waves, form, pair, message):
    assert message in imported(write_lines(waves, f"# Hz {form}", f"{{hz}} 0 0 {pair} 0 0 0 0"), *SPACING).warnings


@pytest.mark.parametrize(
    ("ports", "kind", "version"), [(1, "S", "1.0"), (2, "Z", "1.0"), (2, "Y", "2.0"), (5, "S", "1.0")]
)
def test_scikit_rf_reads_back_the_same(tmp_path, ports, kind, version):
    skrf = pytest.importorskip("skrf")
    matrices = np.random.default_rng(0).normal(size=(3, ports, ports, 2)) @ [0.2, 0.2j]
    network = skrf.Network(f=[1e9, 2e9, 3e9], f_unit="hz", s=matrices, name="a")
    parsed, _ = parse_network(network.write_touchstone(return_string=True, parameter=kind, version=version), ports)
    for to, source in np.ndindex(ports, ports):
        np.testing.assert_allclose(parsed.scattering(to, source), matrices[:, to, source])


@pytest.mark.parametrize("packing", ["zip", "gztar", "each"])
def test_a_folder_may_be_packed(imported, waves, packing):
    scan = write_lines(waves, "# Hz RI")
    if packing == "each":
        for file in list(Path(scan).iterdir()):
            file.rename(f"{file}.gz").write_bytes(gzip.compress(Path(f"{file}.gz").read_bytes()))
    packed = scan if packing == "each" else shutil.make_archive("packed", packing, base_dir=scan)
    np.testing.assert_allclose(imported(packed, *SPACING).grids, waves, atol=1e-6)
