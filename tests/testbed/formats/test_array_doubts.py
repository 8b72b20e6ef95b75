"""Arrays whose axes, units or gaps could be misread, and files that are named for what they are."""

import gzip
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from estimator import Array, ChannelPath, channel_of
from testbed.formats.hints import Hints
from testbed.formats.registry import read_sweeps

FACTS = {"carrier_hz": 2.45e9, "spacing_m": [0.06, 0.06]}
HALF_WAVE_M = 299_792_458 / 2.45e9 / 2


def saved(snapshots, **facts):
    np.savez("a.npz", snapshots=snapshots, **(FACTS | facts))
    return "a.npz"


def sweeps_of(shape, azimuth_deg, turning):
    rng, array = np.random.default_rng(0), Array(*shape[1:], (0.06, 0.06))
    grid = channel_of([ChannelPath(0.2, np.radians(azimuth_deg), gain=1)], array, 2.45e9).reshape(array.shape)
    return np.exp(turning * 6.3j * rng.random((shape[0], 1, 1))) * grid + rng.normal(size=(*shape, 2)) @ [0.05, 0.05j]


@pytest.mark.parametrize("turning", [False, True])
def test_sweeps_on_another_axis_are_warned_of_or_found_by_the_shape(imported, turning):
    grids = sweeps_of((60, 2, 3), 65, turning)
    assert "--axes" in imported(saved(grids.transpose(1, 2, 0))).warnings
    assert "--axes" in imported(saved(grids.reshape(60, 6))).warnings
    for stored in (grids.transpose(1, 2, 0), grids.reshape(60, 6).T):
        np.testing.assert_allclose(imported(saved(stored), "--shape", 2, 3).grids, grids, atol=1e-6)


@pytest.mark.parametrize("shape", [(1, 15, 155), (3, 15, 155), (2, 1, 64), (1, 1, 64), (1, 8, 32), (200, 4, 4)])
def test_the_right_order_is_not_warned_of(imported, shape):
    assert imported(saved(sweeps_of(shape, 70, turning=True))).warnings == ""


def test_real_and_imaginary_parts_kept_apart(imported, waves):
    np.savez("b.npz", H_re=waves.real, H_im=waves.imag, **FACTS)
    np.savez("c.npz", H=np.rec.fromarrays([waves.real, waves.imag], names="I,Q"), **FACTS)
    for file in (saved(np.stack([waves.real, waves.imag], axis=-1)), "b.npz", "c.npz"):
        np.testing.assert_allclose(imported(file).grids, waves, atol=1e-6)
    found = imported(saved([waves.real, waves.imag]), "--axes", "parts,sweeps,rows,cols")
    np.testing.assert_allclose(found.grids, waves, atol=1e-6)


@pytest.mark.parametrize("mark", [9.91e37, -9.9e37j, 9.91e37 + 9.91e37j, -999, 9999 + 9999j, 0])
@pytest.mark.parametrize("sweeps", [slice(None), 1])
def test_marks_for_not_measured(imported, waves, mark, sweeps):
    waves[sweeps, 1, 1] = mark
    found = imported(saved(waves.astype(np.complex64)))
    waves[sweeps, 1, 1] = np.nan
    np.testing.assert_allclose(found.grids, waves, atol=1e-6)
    assert "not measured" in found.warnings


def test_counts_may_be_zero_or_999_and_a_wild_value_is_only_named(imported):
    counts = np.array([[[999, 0, 70j]], [[400 - 999j, 3j, 1 + 80j]]])
    found = imported(saved(counts))
    assert (found.grids.tolist(), found.warnings) == (counts.tolist(), "")
    counts[0, 0, 0] = 1e12
    assert "too large" in imported(saved(counts)).warnings


def test_a_pitch_in_wavelengths(imported, waves):
    assert "4.09 wavelengths" in imported(saved(waves, spacing_m=[0.5, 0.5])).warnings
    np.savez("b.npz", snapshots=waves, carrier_ghz=2.45, spacing_wavelengths=0.5)
    scipy.io.savemat("c.mat", {"snapshots": waves, "carrier_hz": "2.45 GHz", "spacing_m": "lambda/2"})
    for found in (imported("a.npz", "--spacing-m", "lambda/2", "0.5λ"), imported("b.npz"), imported("c.mat")):
        assert found.header.array.spacing_m == pytest.approx((HALF_WAVE_M, HALF_WAVE_M))


def test_plain_hdf5_with_facts_in_datasets_or_attributes(cli, waves):
    with h5py.File("a.h5", "w") as file:
        file.update(snapshots=waves, **FACTS)
    with h5py.File("b.dat", "w") as file:
        file.update({"run/H": waves, "run/spacing_m": [60, 60]})
        file["run/spacing_m"].attrs["units"] = "mm"
        file["run/H"].attrs["carrier_hz"] = "2.45 GHz"
    Path("c.h5.gz").write_bytes(gzip.compress(Path("a.h5").read_bytes()))
    for name in ("a.h5", "b.dat", "c.h5.gz"):
        header, sweeps = read_sweeps(name, Hints())
        assert (header.carrier_hz, header.array.spacing_m) == (2.45e9, (0.06, 0.06))
        np.testing.assert_array_equal([each.values for each in sweeps], waves.reshape(3, 6))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.cfile", b"1234", "raw IQ"),
        ("a.bin", np.random.default_rng(0).normal(size=99).astype("f4").tobytes(), "raw IQ"),
        ("a.mat", b"# Created by Octave 9.2.0\n# name: H\n", "Octave"),
        ("a.mat", b"  1.0e+00  2.0e+00\n", "-ascii"),
        ("a.csv", b"PK\x03\x04" + bytes(26) + b"[Content_Types].xml", "spreadsheet"),
        ("a.csv.gz", gzip.compress(b"row,col,re,im\n" * 99)[:30], "cut short"),
        ("a.csv.gz", gzip.compress(b"row,col,re\n0,0,1"), "a.csv.gz: line 1"),
        ("a.sigmf-meta", b'{"global": {},}', "not valid JSON"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_refusal_names_the_cause(refused, name, content, message):
    Path(name).write_bytes(content)
    assert message in refused(name)


def test_a_small_file_that_unpacks_past_the_limit(refused, monkeypatch):
    monkeypatch.setattr("testbed.formats.importing.unpacking.MAX_UNPACKED_BYTES", 1000)
    Path("a.csv.gz").write_bytes(gzip.compress(bytes(2000)))
    assert "past the limit" in refused("a.csv.gz")


def test_a_mark_for_no_reading_in_a_place_or_a_noise_level_is_unknown(imported, waves):
    marked = {"azimuth_deg": [65, 9.91e37, 65], "range_m": [9.91e37, 2, 2], "noise_var": [0.01, 0.01, 9.9e37]}
    first, second, third = imported(saved(waves, elevation_deg=0, **marked)).sweeps
    assert (first.place.range_m, second.place, third.noise_var, third.place.range_m) == (np.inf, None, None, 2)


@pytest.mark.parametrize("names", [("Hre", "Him"), ("real_H", "imag_H"), ("dataReal", "dataImag")])
def test_real_and_imaginary_parts_under_other_names(imported, waves, names):
    np.savez("a.npz", **dict(zip(names, (waves.real, waves.imag), strict=True)), **FACTS)
    np.testing.assert_allclose(imported("a.npz").grids, waves, atol=1e-6)


def test_a_range_in_wavelengths_is_at_the_files_carrier(imported, waves):
    found = imported(saved(waves), "--elevation-deg", 0, "--azimuth-deg", 60, "--range-m", "10 lambda")
    assert found.sweeps[0].place.range_m == pytest.approx(20 * HALF_WAVE_M)
