"""Import of Touchstone folders and SigMF recordings."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from estimator import Place

pytest.importorskip("skrf")
pytest.importorskip("sigmf")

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
        (b"# parsecs\n28 0 0 1 0 1 0 0 0", "damaged"),
        (b"# GHz S RI R 50\n28 0 0 nan 0 1 0 0 0", "not finite"),
        (b"# GHz S RI R 50\n27 0 0 1 0 1 0 0 0", "other frequencies"),
        (b"[Version] 2.0\n[Number of Ports] 2\n[Reference] 50", "cut short"),
        (b"[Version] 2.0\n[Number of Ports] 99999\n", "limit"),
    ],
)
def test_a_faulty_touchstone_file_is_named(refused, grids, content, message):
    scan = write_scan(grids[:, :1], lambda row, col: f"r{row}c{col}")
    Path("scan/r0c0.s2p").write_bytes(content)
    assert message in refused(scan, *SPACING)


def write_sigmf(samples, captures, datatype="cf32_le", **more):
    samples.tofile("a.sigmf-data")
    about = {"core:datatype": datatype, "core:version": "1.0.0", "core:num_channels": samples.shape[1], **more}
    captures = [{"core:sample_start": 0, "core:frequency": 28e9, **each} for each in captures]
    Path("a.sigmf-meta").write_text(json.dumps({"global": about, "captures": captures, "annotations": []}))
    return "a.sigmf-meta"


def test_sigmf_geometry_places_the_channels(imported):
    points = [{"point": [0, y, z]} for z in (0.005, 0) for y in (-0.006, 0, 0.006)]  # the top right one first
    capture = {"spatial:element_geometry": points, "spatial:emitter_bearing": {"azimuth": 340}}
    found = imported(write_sigmf(np.arange(6, dtype=">c16")[None] * np.ones((2, 1), "<c8"), [capture], "cf64_le"))
    assert found.grids.tolist() == [[[5, 4, 3], [2, 1, 0]]] * 2
    assert found.header.array.spacing_m == pytest.approx((0.005, 0.006))
    assert found.sweeps[0].place == Place.from_degrees(0, 110)


def test_sigmf_without_geometry_needs_flags_and_a_tone_can_be_averaged(imported, refused, grids):
    tone = np.exp(0.3j * np.arange(50))[:, None]
    counts = np.round(np.concatenate([tone * each.ravel() for each in grids]) * 2048).view(float).astype("<i2")
    file = write_sigmf(counts.reshape(100, 12, 2), [{}, {"core:sample_start": 50, "core:frequency": 29e9}], "ci16_le")
    assert "--shape" in refused(file, *SPACING)
    assert len(imported(file, *SPACING, "--shape", 3, 4).sweeps) == 100
    found = imported(file, *SPACING, "--shape", 3, 4, "--average", 20)
    assert [each.carrier_hz for each in found.sweeps] == [28e9, 28e9, 29e9, 29e9]
    ratios = found.grids[::2] / grids * 16  # full scale reads as 1
    np.testing.assert_allclose(ratios, np.broadcast_to(np.sign(ratios[:, :1, :1]), ratios.shape), atol=2e-3)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"core:num_channels": 1}, "one channel for each antenna"),
        ({"core:num_channels": 10**12}, "limit"),
        ({"core:num_channels": "four"}, "damaged"),
        ({"core:datatype": "rf32_le"}, "complex samples"),
        ({"core:datatype": "cf64_le"}, "cut short"),
        ({"core:sha512": "0" * 128}, "hash"),
    ],
)
def test_faulty_sigmf_is_refused(refused, more, message):
    assert message in refused(write_sigmf(np.ones((3, 4), "<c8"), [{}], **more), *SPACING, "--shape", 2, 2)
