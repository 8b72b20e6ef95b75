"""Every export imports back, with no flags, to what was recorded."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from estimator import Array, Place
from testbed.recording import write_recording
from testbed.sweep import Flag, Header, Sweep

SUFFIXES = [".npz", ".mat", ".csv", ".sigmf-meta"]
ANTENNAS = np.array([6, 7, 8, 11, 13])  # none on the array's edge, so its size must be stored


@pytest.fixture
def recorded(cli):
    values = (np.random.default_rng(1).normal(size=(5, 10)) * 1e-9).view(complex).astype(np.complex64)
    values[1], values[2, 0], values[2, 1], values[4] = 0, np.inf, np.nan, np.nan
    flags = np.zeros(values.shape, np.uint8)
    flags[3, 2] = Flag.CLIPPED
    places = [Place.from_degrees(10, 30, 2.5), Place.from_degrees(-5, 150), None, None, Place.from_degrees(0, 90)]
    carriers_hz, noise_vars = [28e9, 28e9, 28.1e9, 28.1e9, 28e9], [0.1, None, 0.3, 0.0, 1e-20]
    header = Header(Array(4, 5, (0.005, 0.0061)), ANTENNAS, 28e9, "sim")
    columns = enumerate(zip(carriers_hz, values, noise_vars, flags, places, strict=True))
    sweeps = [Sweep(n, 0, hz, row, noise, flag, place=place) for n, (hz, row, noise, flag, place) in columns]
    write_recording(Path("rec.h5"), header, sweeps)
    return header, sweeps


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_export_imports_back(cli, imported, recorded, suffix):
    header, sweeps = recorded
    cli("export", "rec.h5", f"a{suffix}")
    back = imported(f"a{suffix}")
    assert back.header.array == header.array
    np.testing.assert_array_equal(back.grids, [sweep.snapshot(header).grid() for sweep in sweeps])
    for one, other in zip(back.sweeps, sweeps, strict=True):
        assert (one.carrier_hz, one.noise_var) == (other.carrier_hz, other.noise_var)
        assert (one.place and one.place.coordinates) == pytest.approx(other.place and other.place.coordinates)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("shape", [(1, 1, 4), (3, 4, 1), (1, 2, 2)])
def test_axes_of_length_one_come_back(cli, imported, suffix, shape):
    grids = np.arange(np.prod(shape)).reshape(shape) + 1j
    np.savez("in.npz", snapshots=grids, carrier_hz=1e9, spacing_m=[0.1, 0.2])
    imported("in.npz")
    cli("export", "out.h5", f"a{suffix}")
    back = imported(f"a{suffix}")
    np.testing.assert_array_equal(back.grids, grids)
    assert (back.sweeps[0].noise_var, back.sweeps[0].place) == (None, None)


@pytest.mark.parametrize(("suffix", "load"), [(".npz", np.load), (".mat", scipy.io.loadmat)])
def test_arrays_are_in_the_exchange_form(cli, recorded, suffix, load):
    cli("export", "rec.h5", f"a{suffix}")
    found = load(f"a{suffix}")
    assert found["snapshots"].shape == (5, 4, 5)
    assert found["snapshots"][0, 2, 1] == recorded[1][0].values[3]
    np.testing.assert_array_equal(found["azimuth_deg"].ravel(), [30, 150, np.nan, np.nan, 90])
    np.testing.assert_array_equal(found["spacing_m"].ravel(), [0.005, 0.0061])


def test_the_csv_has_five_columns_and_a_line_for_each_measured_antenna(cli, refused, recorded):
    cli("export", "rec.h5", "a.csv")
    titles, *rows = csv.reader(Path("a.csv").read_text().splitlines())
    assert titles == ["sweep", "row", "col", "re", "im"]
    assert len(rows) == 5 + 5 + 4 + 4
    assert rows[3][:3] == ["0", "2", "1"]
    assert np.complex64(complex(*map(float, rows[3][3:]))) == recorded[1][0].values[3]
    Path("a.csv").write_text("sweep,row,col,re,im\n9,0,0,1,1\n")
    assert "a.csv.json" in refused("a.csv")


def test_sigmf_is_valid_and_in_its_own_axes(cli, recorded):
    """By the extension's definitions alone, element . direction must be what it is in our axes."""
    sigmf = pytest.importorskip("sigmf")
    cli("export", "rec.h5", "a.sigmf-meta")
    recording = sigmf.fromfile("a.sigmf-meta")
    recording.validate()
    np.testing.assert_array_equal(recording.read_samples()[0], recorded[1][0].values)
    capture = json.loads(Path("a.sigmf-meta").read_text())["captures"][0]
    assert capture["spatial:emitter_bearing"] == {"azimuth": 60, "elevation": 10, "range": 2.5}
    clockwise, up = np.radians([60, 10])
    toward = [np.cos(up) * np.cos(clockwise), -np.cos(up) * np.sin(clockwise), np.sin(up)]
    along = np.array([each["point"] for each in capture["spatial:element_geometry"]]) @ toward
    x, z = (ANTENNAS % 5 - 2) * 0.0061, (ANTENNAS // 5 - 1.5) * 0.005
    np.testing.assert_allclose(along, x * np.cos(up) * np.cos(np.radians(30)) + z * np.sin(up))


def test_slips_harm_no_file(cli, recorded):
    cli("export", "rec.h5", "a.npz")
    Path("b.sigmf-data").write_text("mine")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for arguments, message in [
        (("export", "rec.h5", "a.npz"), "--force"),
        (("export", "rec.h5", "b.sigmf-meta"), "b.sigmf-data exists"),
        (("export", "rec.h5", "rec.h5", "--force"), "also an input"),
        (("export", "rec.h5", "a.xlsx"), ".npz, .mat, .csv, .sigmf-meta"),
        (("export", "rec.h5", "none/a.npz"), "no folder"),
        (("export", "a.npz", "b.npz"), "not an HDF5 file"),
        (("import", "a.npz", "rec.h5"), "--force"),
        (("import", "a.npz", "a.npz", "--force"), "also an input"),
        (("import", "b.sigmf-meta", "b.sigmf-data", "--force"), "also an input"),
        (("import", "rec.h5", "b.h5"), "needs no import"),
        (("import", "none.npz", "b.h5"), "does not exist"),
    ]:
        assert message in cli(*arguments, status=2).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_calibrated_export_has_the_gains_divided_out(cli):
    gains = np.array([1, 2j, -0.5, 1 + 1j])
    np.savez("in.npz", snapshots=np.tile(gains, (4, 1, 1)), carrier_hz=3e9, spacing_m=0.05, noise_var=1e-6)
    cli("import", "in.npz", "rec.h5", "--azimuth-deg", 90)
    cli("calibrate", "rec.h5", "--output", "cal.h5")
    assert "holds no calibration" in cli("export", "rec.h5", "a.npz", "--calibrated", status=2).err
    cli("export", "rec.h5", "a.npz", "--calibration", "cal.h5")
    found = np.load("a.npz")
    level = found["snapshots"][0, 0, 0]
    np.testing.assert_allclose(found["snapshots"], level, 1e-4)
    assert found["noise_var"] == pytest.approx(1e-6 * np.mean(abs(level / gains) ** 2), rel=1e-3)
