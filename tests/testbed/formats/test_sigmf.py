"""Import of SigMF recordings."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from estimator import Place

SPACING = ("--spacing-m", 0.005, 0.006)


def write_sigmf(samples, captures, datatype="cf32_le", **more):
    samples.tofile("a.sigmf-data")
    about = {"core:datatype": datatype, "core:version": "1.0.0", "core:num_channels": samples.shape[1], **more}
    captures = [{"core:sample_start": 0, "core:frequency": 28e9, **each} for each in captures]
    Path("a.sigmf-meta").write_text(json.dumps({"global": about, "captures": captures, "annotations": []}))
    return "a.sigmf-meta"


def test_sigmf_geometry_places_the_channels(imported):
    points = [{"point": [0, y, z]} for z in (0.005, 0) for y in (-0.006, 0, 0.006)]  # the top right one first
    capture = {"spatial:element_geometry": points, "spatial:emitter_bearing": {"azimuth": 340}}
    found = imported(write_sigmf(np.arange(1, 7, dtype=">c16")[None] * np.ones((2, 1), "<c8"), [capture], "cf64_le"))
    assert found.grids.tolist() == [[[6, 5, 4], [3, 2, 1]]] * 2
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
        ({"core:num_channels": "four"}, "core:num_channels is 'four'"),
        ({"core:datatype": "rf32_le"}, "complex samples"),
        ({"core:datatype": "cf64_le"}, "cut short"),
        ({"core:sha512": "0" * 128}, "hash"),
    ],
)
def test_faulty_sigmf_is_refused(refused, more, message):
    assert message in refused(write_sigmf(np.ones((3, 4), "<c8"), [{}], **more), *SPACING, "--shape", 2, 2)


def geometry(antennas=range(6)):
    return {"spatial:element_geometry": [{"point": [0, -0.006 * (n % 3), 0.005 * (n // 3)]} for n in antennas]}


@pytest.fixture
def samples(waves):
    return waves.reshape(3, 6).astype("<c8")


def test_each_capture_has_its_own_geometry_or_else_the_one_before(imported, waves, samples):
    samples[1:] = samples[1:, ::-1]
    captures = [geometry(), {"core:sample_start": 1, **geometry(range(5, -1, -1))}, {"core:sample_start": 2}]
    np.testing.assert_allclose(imported(write_sigmf(samples, captures)).grids, waves, atol=1e-6)


def test_channels_may_be_part_of_a_larger_geometry_or_have_no_point(imported, refused, waves, samples):
    part = {"spatial:num_elements": 9, "spatial:channel_index": 3}
    np.testing.assert_allclose(imported(write_sigmf(samples, [geometry(range(9))], **part)).grids, waves, atol=1e-6)
    assert "5 points for 6 channels" in refused(write_sigmf(samples, [geometry(range(5))]))
    capture = geometry()
    capture["spatial:element_geometry"][1] = {"unknown": True}
    found = imported(write_sigmf(samples, [capture]))
    assert (found.header.antennas.tolist(), "unknown point" in found.warnings) == ([0, 2, 3, 4, 5], True)


def test_a_calibration_capture_is_left_out(imported, waves, samples):
    captures = [{"spatial:calibration": {"caltype": "tone"}, **geometry()}, {"core:sample_start": 1}]
    found = imported(write_sigmf(samples, captures))
    np.testing.assert_allclose(found.grids, waves[1:], atol=1e-6)
    assert "calibration" in found.warnings


def test_a_named_dataset_with_headers_and_trailing_bytes(cli, imported, waves, samples):
    captures = [{"core:header_bytes": 7, **geometry()}, {"core:sample_start": 2, "core:header_bytes": 48}]
    file = write_sigmf(samples, captures, **{"core:dataset": "take.bin", "core:trailing_bytes": 3})
    Path("take.bin").write_bytes(b"h" * 7 + samples[:2].tobytes() + b"h" * 48 + samples[2:].tobytes() + b"end")
    np.testing.assert_allclose(imported(file).grids, waves, atol=1e-6)
    assert "also an input" in cli("import", file, "take.bin", "--force", status=2).err


@pytest.mark.parametrize(("packing", "name"), [("tar", "b.sigmf"), ("gztar", "b.sigmf.gz"), ("zip", "b.sigmf.zip")])
def test_an_archive(imported, refused, waves, samples, packing, name):
    write_sigmf(samples, [geometry()])
    Path("b").mkdir()
    for file in Path().glob("a.*"):
        shutil.move(file, "b")
    packed = Path(shutil.make_archive("packed", packing, base_dir="b")).rename(name)
    np.testing.assert_allclose(imported(name).grids, waves, atol=1e-6)
    packed.write_bytes(packed.read_bytes()[:200])
    assert "cut short" in refused(name)


@pytest.mark.parametrize("datatype", ["ci8", "cu8", "ci16_be", "cu16_le", "ci32_le"])
def test_counts_are_scaled_as_the_sigmf_library_does(imported, datatype):
    sigmf = pytest.importorskip("sigmf")
    counts = np.random.default_rng(0).integers(1, 120, (3, 6, 2))
    part = sigmf.sigmffile.dtype_info(datatype)["component_dtype"]
    file = write_sigmf(counts.astype(part), [geometry()], datatype)
    np.testing.assert_allclose(imported(file).grids.reshape(3, 6), sigmf.fromfile(file).read_samples(), 1e-6)


@pytest.mark.parametrize(
    ("turns", "signal", "message"), [(0, 1, ""), (0.5, 1, "drift"), (9, 1, "drift"), (0, 0, "not coherent")]
)
def test_channels_that_cancel_in_the_average_are_named(imported, turns, signal, message):
    rng, time = np.random.default_rng(0), np.arange(2048)[:, None] / 256
    stream = np.exp(2j * np.pi * 16 * time) * [2, 1, 1, 1, 1, signal] + rng.normal(size=(2048, 6, 2)) @ [0.7, 0.7j]
    stream[:, 5:] *= np.exp(2j * np.pi * turns * time)
    warnings = imported(write_sigmf(stream.astype("<c8"), [geometry()]), "--average", 256).warnings
    assert message in warnings
    assert ("1 of the channels (first 5)" in warnings) == bool(message) == bool(warnings)


def test_numbers_as_text_nulls_and_pythons_infinity_are_read(imported, waves):
    bearing = {"azimuth": "20", "elevation": None, "range": np.inf}
    first = {"core:frequency": "28 GHz", "spatial:calibration": None, "spatial:emitter_bearing": bearing, **geometry()}
    samples = waves.reshape(3, 6).astype("<c8")
    found = imported(write_sigmf(samples, [first, {"core:sample_start": "1"}], **{"core:num_channels": "6"}))
    np.testing.assert_allclose(found.grids, waves, atol=1e-6)
    assert (found.header.carrier_hz, found.sweeps[0].place, found.warnings) == (28e9, Place.from_degrees(0, 70), "")


def test_samples_before_the_first_capture_are_named(imported, waves):
    found = imported(write_sigmf(waves.reshape(3, 6).astype("<c8"), [{"core:sample_start": 2, **geometry()}]))
    assert len(found.sweeps) == 1 and "2 samples come before" in found.warnings


@pytest.mark.parametrize(
    ("turns", "offset", "is_doubted"), [(64, 0.3, True), (64, 0, False), (0, 0, False), (0.4, 0, False)]
)
def test_a_dc_offset_under_average_is_named(imported, waves, turns, offset, is_doubted):
    noise = np.random.default_rng(0).normal(size=(1024, 6, 2)) @ [0.05, 0.05j]
    samples = np.exp(2j * np.pi * turns * np.arange(1024) / 1024)[:, None] * waves[0].ravel() + offset + noise
    found = imported(write_sigmf(samples.astype("<c8"), [geometry()]), "--average", 1024)
    assert ("DC offset" in found.warnings) == is_doubted
