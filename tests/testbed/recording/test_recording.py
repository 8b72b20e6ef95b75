import errno
import math
import os
import re
import zlib
from dataclasses import asdict, replace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimator import Array, ChannelPath, InputError, Place, RunError
from estimator.paths import Visibility
from testbed.recording import Recorder, Recording, write_recording
from testbed.sweep import Header, Sweep

HEADER = Header(Array(2, 3, (0.06, 0.05)), np.array([0, 2, 3, 5]), 2.4e9, "sim")


def sweep(index):
    return Sweep(index, index / 10, 2.4e9, np.arange(4) + 1j * index, 0.01)


def indices(path):
    with Recording(path) as recording:
        return [each.index for each in recording]


@pytest.fixture
def path(tmp_path):
    write_recording(tmp_path / "r.h5", HEADER, [sweep(index) for index in range(5)])
    return tmp_path / "r.h5"


def test_a_kept_sweep_does_not_hold_its_neighbours_in_memory(path):
    with Recording(path) as recording:
        assert [each.values.base for each in recording] == [None] * 5


@given(
    seed=st.integers(0, 2**32),
    count=st.integers(1, 7),
    per_file=st.integers(0, 3),
    optional=st.sets(st.sampled_from(["noise_var", "flags", "order", "place", "truth", "raw"])),
    rig=st.text(st.characters(exclude_categories=["Cs", "Cc"]), max_size=20),
)
def test_round_trip(tmp_path_factory, seed, count, per_file, optional, rig):
    rng = np.random.default_rng(seed)
    array = Array(int(rng.integers(1, 5)), int(rng.integers(1, 9)), (0.01, 0.02))
    antennas = np.sort(rng.choice(array.size, rng.integers(1, array.size + 1), replace=False))
    header = Header(array, antennas, 5.8e9, "iio", rig, {"rx_gain_db": [3.0, 4.0]}, seed, rng.bytes(seed % 3))
    sweeps = []
    for index in range(count):
        values = (rng.normal(size=(len(antennas), 2)) @ [1, 1j] * 10.0 ** rng.integers(-9, 9)).astype(np.complex64)
        values[rng.random(len(values)) < 0.2] = np.nan
        extras = {
            "noise_var": rng.random(),
            "flags": rng.integers(0, 4, len(antennas)),
            "order": rng.permutation(6),
            "place": Place(rng.random(), rng.random()),
            "truth": (ChannelPath(0.1, rng.random(), 3.0, 1 - 2j), ChannelPath(-0.2, 1.0, math.inf, 0.5j)),
            "raw": rng.integers(-2048, 2048, (6, 2, 8, 2)),
        }
        sweeps.append(Sweep(2 * index, rng.random(), 5.8e9 + index, values, **{key: extras[key] for key in optional}))
    path = tmp_path_factory.mktemp("trip") / "r.h5"
    with Recorder(path, header, sweeps_per_file=per_file or 50) as recorder:
        for each in sweeps:
            recorder.append(each)
    with Recording(path) as recording:
        assert len(recording) == count
        assert len(recording.paths()) == (math.ceil(count / per_file) if per_file else 1)
        np.testing.assert_equal(vars(recording.header), vars(header))
        for read, written in zip(recording, sweeps, strict=True):
            for name in ("index", "time_s", "carrier_hz", "values", "noise_var", "flags", "order", "raw"):
                np.testing.assert_equal(getattr(read, name), getattr(written, name))
            assert (read.place is None, read.truth is None) == (written.place is None, written.truth is None)
            for got, want in zip(
                [read.place, *(read.truth or ())], [written.place, *(written.truth or ())], strict=True
            ):
                assert want is None or got.coordinates == pytest.approx(want.coordinates)
            assert [each.gain for each in read.truth or ()] == [each.gain for each in written.truth or ()]


RING = Array.from_positions([[0.1 * math.cos(turn), 0.1 * math.sin(turn), 0] for turn in range(6)])
TONES = np.array([-2e6, 1e6, 3e6])


@given(
    free=st.booleans(),
    more=st.sets(st.sampled_from(["tones", "users", "weights", "delay", "visible"])),
    note=st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), max_size=9),
)
def test_round_trip_of_the_whole_model_in_the_oldest_version_that_holds_it(tmp_path_factory, free, more, note):
    header = replace(
        HEADER,
        array=RING if free else HEADER.array,
        tone_offsets_hz=TONES if more & {"tones", "users"} else None,
        tone_users=np.array([0, 1, 0]) if "users" in more else None,
        weights=np.exp(1j * np.arange(20)).reshape(5, 4) if "weights" in more else None,
        note=note,
    )
    visible = Visibility((0.6, 0.0, 0.8), 0.1, 0.02, 0.3) if "visible" in more else None
    details = {"delay_s": 3e-8 if "delay" in more else None, "visible": visible, "user": int("users" in more)}
    truth = ChannelPath(0, math.pi, 2.0), ChannelPath(0, 1.5 * math.pi, gain=2j, **details)
    values = 1j * np.arange(math.prod(header.values_shape)).reshape(header.values_shape)
    path = tmp_path_factory.mktemp("trip") / "r.h5"
    with Recorder(path, header) as recorder:
        recorder.append(Sweep(0, 0.0, 2.4e9, values, flags=np.arange(header.readings) % 2, truth=truth))
    with Recording(path) as recording, h5py.File(path) as file:
        np.testing.assert_equal(asdict(recording.header), asdict(header))
        (read,) = recording
        assert read.truth == truth and np.array_equal(read.values, values)
        assert file.attrs["format_version"] == (2 if free or more else 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tone_offsets_hz": np.array([1e6, 1e6])}, "repeats"),
        ({"tone_offsets_hz": np.arange(20_000.0)}, "past the limit"),
        ({"tone_offsets_hz": TONES}, "shape"),
        ({"tone_users": np.array([0])}, "for each of tone_offsets_hz"),
        ({"tone_offsets_hz": TONES, "tone_users": np.array([0, -1, 0])}, "from 0"),
        ({"weights": np.zeros((4, 4))}, "rank 0"),
        ({"weights": np.ones((4, 5))}, "shape"),
    ],
)
def test_an_impossible_header_is_neither_written_nor_read(path, change, message):
    with pytest.raises(InputError, match=message):
        write_recording(path, replace(HEADER, **change), [sweep(0)])
    with h5py.File(path, "r+") as file:
        file.update(change)
    with pytest.raises(InputError, match=message):
        Recording(path)


def test_plain_h5py_reads_a_file_that_is_being_written(tmp_path):
    with Recorder(tmp_path / "r.h5", HEADER, 3) as recorder:
        recorder.append(sweep(7))
        with h5py.File(tmp_path / "r.h5") as file:
            assert file["written"][:].tolist() == [1, 0, 0]
            assert file["snapshots"][0].tolist() == [7j, 1 + 7j, 2 + 7j, 3 + 7j]
            row = b"".join(
                file[name][0].tobytes() for name in ("sweep", "time_s", "carrier_hz", "noise_var", "snapshots")
            )
            assert file["checksum"][0] == zlib.crc32(row)


@pytest.mark.parametrize("name", ["snapshots", "noise_var", "sweep", "checksum", "written"])
def test_a_damaged_sweep_is_named_and_the_rest_are_read(path, caplog, name):
    with h5py.File(path, "r+") as file:
        file[name][2] = 0
    assert indices(path) == [0, 1, 3, 4]
    assert "sweep 2 is damaged" in caplog.text


def test_follow_crosses_roll_overs_and_ends_with_the_capture(tmp_path):
    recorder = Recorder(tmp_path / "r.h5", HEADER, sweeps_per_file=3)
    recorder.append(sweep(0))
    left = list(range(1, 8))

    def write_one_more(_):
        recorder.append(sweep(left.pop(0)))
        return bool(left)

    with recorder, Recording(tmp_path / "r.h5") as recording:
        assert [each.index for each in recording.follow(write_one_more)] == list(range(8))


def test_parts_left_by_an_earlier_run_are_not_read_as_this_one(tmp_path):
    with Recorder(tmp_path / "r.h5", HEADER, sweeps_per_file=2) as recorder:
        for index in range(4):
            recorder.append(sweep(index))
    assert indices(tmp_path / "r.part2.h5") == [2, 3]
    with Recorder(tmp_path / "r.h5", HEADER, 1, force=True) as recorder:
        recorder.append(sweep(9))
    assert indices(tmp_path / "r.h5") == [9]


@pytest.mark.parametrize("force", [False, True])
def test_the_second_of_two_captures_on_one_file_is_refused(tmp_path, force):
    first, second = (Recorder(tmp_path / "r.h5", HEADER, 5, force=force) for _ in range(2))
    with first, second:
        first.append(sweep(0))
        with pytest.raises(InputError, match="another capture"):
            second.append(sweep(8))
        first.append(sweep(1))
    assert indices(tmp_path / "r.h5") == [0, 1]
    assert [each.name for each in tmp_path.iterdir()] == ["r.h5"]


def test_a_capture_that_has_rolled_over_still_guards_its_name(tmp_path):
    with Recorder(tmp_path / "r.h5", HEADER, sweeps_per_file=2) as recorder:
        for index in range(7):
            recorder.append(sweep(index))
        with pytest.raises(InputError, match=r"r\.h5 is being written"):
            Recorder(tmp_path / "r.h5", HEADER, 1, force=True)
    assert indices(tmp_path / "r.h5") == list(range(7))
    Recorder(tmp_path / "r.h5", HEADER, 1, force=True)


@pytest.mark.parametrize("sweeps", [0, 5])
@pytest.mark.parametrize(("first", "old"), [("r.h5", "r.part2.h5"), ("r.h5", "r.part12.h5"), ("r[1]", "r[1].part3")])
def test_an_old_part_in_the_way_is_named_before_the_first_sweep(path, first, old, sweeps):
    path.rename(path.with_name(old))
    with pytest.raises(InputError, match=re.escape(f"{old} exists")):
        Recorder(path.with_name(first), HEADER, sweeps)


def test_a_name_that_only_resembles_a_part_is_not_in_the_way(tmp_path):
    for name in ("r.partial.h5", "r.part2.csv", "r.part2.old.h5", "other.part2.h5"):
        (tmp_path / name).touch()
    with Recorder(tmp_path / "r.h5", HEADER, sweeps_per_file=1) as recorder:
        recorder.append(sweep(0))
        recorder.append(sweep(1))
    assert indices(tmp_path / "r.h5") == [0, 1]


def test_a_full_disk_at_a_roll_over_keeps_every_sweep(tmp_path, monkeypatch):
    def no_space(*_):
        raise OSError(errno.ENOSPC, "")

    with Recorder(tmp_path / "r.h5", HEADER, sweeps_per_file=2) as recorder:
        recorder.append(sweep(0))
        monkeypatch.setattr(os, "posix_fallocate", no_space, raising=False)
        recorder.append(sweep(1))
        with pytest.raises(RunError, match=r"No space left.*2 sweeps so far are safe"):
            recorder.append(sweep(2))
    assert indices(tmp_path / "r.h5") == [0, 1]
    assert [each.name for each in tmp_path.iterdir()] == ["r.h5"]


def swap(name, make):
    def change(file):
        del file[name]
        make(file, name)

    return change


def link_out(file, name):
    file[name] = h5py.ExternalLink("other.h5", name)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file.attrs.pop("format"), "not a testbed recording"),
        (lambda file: file.attrs.update(format="xl-testbed calibration"), "is a calibration"),
        (lambda file: file.attrs.update(format_version=3), "version 3.*upgrade"),
        (lambda file: file.attrs.update(rows=10**6), "past the limit"),
        (lambda file: file.attrs.update(carrier_hz=2.4), "in hertz"),
        (lambda file: file.attrs.update(spacing_m=[-1, 1]), "positive"),
        (lambda file: file.attrs.pop("cols"), "damaged"),
        (lambda file: file.pop("snapshots"), "'snapshots' is missing"),
        (swap("antennas", lambda file, name: file.create_dataset(name, data=[0, 2, 3, 6])), "antenna numbers"),
        (swap("snapshots", lambda file, name: file.create_dataset(name, (5, 3), "c8")), "has the shape"),
        (swap("written", lambda file, name: file.create_dataset(name, (10**13,), "u1", chunks=(9,))), "declares"),
        (swap("snapshots", link_out), "not followed"),
        (lambda file: link_out(file, "calibration"), "not followed"),
        (swap("time_s", lambda file, name: file.create_dataset(name, (5,), "f8", external="x.bin")), "not followed"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(path, change, message):
    with h5py.File(path, "r+") as file:
        change(file)
    with pytest.raises(InputError, match=f"r.h5.*{message}"):
        Recording(path)


@pytest.mark.parametrize(("kept", "message"), [(0, "is empty"), (4, "not an HDF5 file"), (3000, "is truncated")])
def test_a_cut_file_is_refused_with_the_cause(path, kept, message):
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=message):
        Recording(path)
