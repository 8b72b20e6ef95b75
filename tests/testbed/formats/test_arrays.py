"""Import of .npz, .npy and MATLAB files."""

import io
import pickle
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from estimator import Place

FACTS = {"carrier_hz": 28e9, "spacing_m": [0.005, 0.006]}
FLAGS = ("--carrier-hz", 28e9, "--spacing-m", 0.005, 0.006)


def save_v73(name, variables):
    """As MATLAB does: a 512-byte header, at least two axes in reverse order, and complex numbers as two fields."""
    with h5py.File(name, "w", userblock_size=512) as file:
        for key, value in variables.items():
            array = np.atleast_2d(value).T
            if np.iscomplexobj(array):
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            file.create_dataset(key, data=array, compression="gzip").attrs["MATLAB_class"] = np.bytes_("double")
    with Path(name).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


SAVERS = {
    "npz": ("a.npz", lambda name, variables: np.savez_compressed(name, **variables)),
    "v5": ("a.mat", lambda name, variables: scipy.io.savemat(name, variables, do_compression=True)),
    "v7.3": ("a.MAT", save_v73),
}


@pytest.fixture(params=SAVERS)
def save(request, cli):
    name, saver = SAVERS[request.param]
    return lambda **variables: saver(name, variables) or name


def test_the_exchange_form_is_read_and_flags_override_it(save, imported, grids):
    grids[0, 0, 1] = grids[:, 2, 3] = np.nan
    file = save(snapshots=grids, other=grids, noise_var=[1, 2], elevation_deg=5, azimuth_deg=[60, 70], **FACTS)
    found = imported(file)
    np.testing.assert_array_equal(found.grids, grids)
    assert found.header.antennas.tolist() == list(range(11))
    assert (found.header.array.spacing_m, found.header.carrier_hz) == ((0.005, 0.006), 28e9)
    assert (found.sweeps[1].noise_var, found.sweeps[1].place) == (2, Place.from_degrees(5, 70))
    found = imported(file, "--carrier-hz", 30e9, "--spacing-m", 0.004, 0.003, "--range-m", 2, "--conjugate")
    np.testing.assert_array_equal(found.grids, grids.conj())
    assert (found.header.array.spacing_m, found.sweeps[1].carrier_hz) == ((0.004, 0.003), 30e9)
    assert found.sweeps[0].place == Place.from_degrees(5, 60, 2)


def test_a_lone_complex_array_is_found_and_two_are_asked_about(save, imported, refused, grids):
    np.testing.assert_array_equal(imported(save(H=grids[0], t=np.ones((5, 5))), *FLAGS).grids, grids[:1])
    file = save(H=grids, G=2 * grids)
    assert all(word in refused(file, *FLAGS) for word in ("--variable", "H [2, 3, 4]", "G [2, 3, 4]"))
    np.testing.assert_array_equal(imported(file, *FLAGS, "--variable", "G").grids, 2 * grids)
    assert "no variable 'K'" in refused(file, *FLAGS, "--variable", "K")
    assert "no complex array" in refused(save(H=grids.real), *FLAGS)


@pytest.mark.parametrize(
    ("rearrange", "flags"),
    [
        (lambda grids: grids.transpose(1, 2, 0), ("--axes", "rows,cols,sweeps")),
        (lambda grids: grids.transpose(2, 0, 1), ("--axes", "Column, sweep, row")),
        (lambda grids: grids.reshape(2, 12), ("--shape", 3, 4)),
        (lambda grids: grids.reshape(2, 1, 12), ("--shape", 3, 4)),
        (lambda grids: grids.reshape(2, 12).T, ("--axes", "antennas,sweeps", "--shape", 3, 4)),
    ],
)
def test_other_axes(save, imported, grids, rearrange, flags):
    np.testing.assert_array_equal(imported(save(H=rearrange(grids)), *FLAGS, *flags).grids, grids)


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        ({"carrier_hz": None}, (), "--carrier-hz"),
        ({"spacing_m": None}, (), "--spacing-m"),
        ({"spacing_m": [0.005] * 3}, (), "--spacing-m VERTICAL HORIZONTAL"),
        ({"carrier_hz": 28}, (), "in hertz"),
        ({"carrier_hz": [28e9, np.nan]}, (), "carrier_hz is nan"),
        ({"carrier_hz": [28e9] * 3}, (), "3 values for 2 sweeps"),
        ({"carrier_hz": "28 mm"}, (), "its unit must be one of hz"),
        ({"spacing_m": [5, 5]}, (), "in metres"),
        ({"noise_var": -20}, (), "not in dB"),
        ({"elevation_deg": 0, "azimuth_deg": -30}, (), "90 is broadside"),
        ({"elevation_deg": 0, "azimuth_deg": 30, "range_m": 0}, (), "range_m is 0"),
        ({"snapshots": np.full((2, 3, 4), np.nan + 0j)}, (), "no measured value"),
        ({"snapshots": np.ones((0, 3, 4), complex)}, (), "no measured value"),
        ({"snapshots": np.ones((2, 2, 3, 4), complex)}, (), "[sweeps, rows, cols]"),
        ({"snapshots": np.array([None])}, (), "pickled"),
        ({}, ("--carrier-hz", -1e9), "carrier_hz is -1e+09"),
        ({}, ("--spacing-m", -0.005, 0.005), "positive"),
        ({}, ("--shape", 4, 3), "--axes"),
        ({}, ("--shape", -3, -4), "at least one row"),
        ({}, ("--axes", "rows,rows,cols"), "not understood"),
        ({}, ("--axes", "rows,cols"), "names 2 axes"),
    ],
)
def test_what_is_missing_or_impossible_is_named(refused, grids, change, flags, message):
    np.savez(
        "a.npz", **{key: each for key, each in ({"snapshots": grids} | FACTS | change).items() if each is not None}
    )
    assert message in refused("a.npz", *flags)


def test_half_a_place_is_warned_of_but_a_line_array_needs_no_elevation(imported, grids):
    np.savez("a.npz", snapshots=grids, azimuth_deg=60, **FACTS)
    found = imported("a.npz")
    assert found.sweeps[0].place is None
    assert "--elevation-deg" in found.messages
    assert imported("a.npz", "--shape", 1, 12).sweeps[0].place == Place.from_degrees(0, 60)


def test_npy_in_any_byte_and_memory_order(imported, refused, grids):
    np.save("a.npy", np.asfortranarray(grids.astype(">c16")))
    np.testing.assert_array_equal(imported("a.npy", *FLAGS).grids, grids)
    np.save("a.npy", abs(grids))
    assert "is real" in refused("a.npy", *FLAGS)


def test_a_field_of_a_struct(imported, refused, grids):
    scipy.io.savemat("v5.mat", {"scan": {"H": grids, **FACTS}})
    assert "--variable scan.FIELD" in refused("v5.mat")
    save_v73("v73.mat", {"scan/H": grids, **FACTS})
    for file in ("v5.mat", "v73.mat"):
        np.testing.assert_array_equal(imported(file, "--variable", "scan.H").grids, grids)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.mat", "a.csv", "a.pkl", "a.sigmf-meta"])
def test_nothing_is_unpickled(imported, refused, grids, name):
    Path(name).write_bytes(pickle.dumps(Trap()))
    refused(name, *FLAGS)
    np.savez("b.npz", snapshots=grids, notes=np.array([Trap()]), **FACTS)
    imported("b.npz")
    assert not Path("unpickled").exists()


def test_a_file_cut_short_anywhere_is_refused(save, refused, grids):
    file = Path(save(**FACTS, snapshots=grids))
    whole = file.read_bytes()
    for length in np.linspace(0, len(whole) - 9, 12).astype(int):
        file.write_bytes(whole[:length])
        refused(file)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ((10**9, 15, 155), "past the limit"),
        ((900_000, 200, 200), "past the limit"),
        ((1, 10**5, 10**5), "past the limit"),
        ((100_000, 15, 155), "declares"),
    ],
)
def test_a_small_file_that_declares_a_huge_array(refused, shape, message):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<c16", "fortran_order": False, "shape": shape})
    Path("a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile("a.npz", "w") as archive:
        archive.write("a.npy", "snapshots.npy")
    with h5py.File("a.mat", "w") as file:
        file.create_dataset("snapshots", shape[::-1], [("real", "f8"), ("imag", "f8")], chunks=True)
    for name in ("a.npy", "a.npz", "a.mat"):
        assert message in refused(name, *FLAGS)


def test_a_v5_file_that_declares_a_huge_array(refused, grids):
    scipy.io.savemat("a.mat", {"snapshots": grids})
    dimensions, huge = np.int32([2, 3, 4]).tobytes(), np.int32([10**6, 200, 200]).tobytes()
    Path("a.mat").write_bytes(Path("a.mat").read_bytes().replace(dimensions, huge))
    assert "past the limit" in refused("a.mat", *FLAGS)


@pytest.mark.parametrize("kind", ["link", "raw", "virtual"])
def test_data_in_another_file_is_not_followed(refused, grids, kind):
    with h5py.File("other.h5", "w") as file:
        file["H"] = grids
    with h5py.File("a.mat", "w") as file:
        if kind == "link":
            file["snapshots"] = h5py.ExternalLink("other.h5", "H")
        elif kind == "raw":
            file.create_dataset("snapshots", grids.shape, complex, external=[("other.h5", 0, grids.nbytes)])
        else:
            layout = h5py.VirtualLayout(grids.shape, complex)
            layout[:] = h5py.VirtualSource("other.h5", "H", grids.shape)
            file.create_virtual_dataset("snapshots", layout)
    assert "not followed" in refused("a.mat", *FLAGS)


@pytest.mark.parametrize("kind", [0, 14, 200])
def test_a_v5_file_with_a_damaged_type_tag(refused, grids, kind):
    scipy.io.savemat("a.mat", {"snapshots": grids})
    doubles, damaged = (np.int32([each, 8 * grids.size]).tobytes() for each in (9, kind))
    Path("a.mat").write_bytes(Path("a.mat").read_bytes().replace(doubles, damaged))
    assert "damaged" in refused("a.mat", *FLAGS)
