"""Recordings on disks that lack something, and runs that have lost a part."""

import errno
import os
import shutil
import signal
import stat
from pathlib import Path

import h5py
import pytest

import calib
from estimator import InputError, RunError
from testbed.calibrating import load_calibration, save_calibration
from testbed.recording import Recorder, Recording
from testbed.recording.reserved import ReservedFile
from testbed.storage import systems
from testbed.storage.locks import is_locked
from tests.testbed.recording.test_recording import HEADER, indices, sweep


def refusing(code):
    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    return refuse


def record(path, numbers, **options):
    with Recorder(path, HEADER, **options) as recorder:
        for index in numbers:
            recorder.append(sweep(index))


def sync_files_only(descriptor, usual=os.fsync):
    return refusing(errno.EINVAL)() if stat.S_ISDIR(os.fstat(descriptor).st_mode) else usual(descriptor)


LACKS = {
    "has no locks": (systems, "_lock", refusing(errno.ENOLCK)),
    "cannot reserve space": (os, "posix_fallocate", refusing(errno.EOPNOTSUPP)),
    "cannot sync a file": (os, "fdatasync", refusing(errno.EINVAL)),
    "cannot sync a folder": (os, "fsync", sync_files_only),
    "has no links": (os, "link", refusing(errno.EPERM)),
}


@pytest.mark.parametrize("lacks", [[], *([each] for each in LACKS), list(LACKS)], ids=", ".join)
def test_a_plain_disk_records_and_says_once_what_is_weaker(tmp_path, monkeypatch, caplog, lacks):
    record(path := tmp_path / "r.h5", [9])
    for lack in lacks:
        monkeypatch.setattr(*LACKS[lack], raising=False)
    with Recorder(path, HEADER, sweeps_per_file=2, force=True) as recorder:
        for index in range(5):
            recorder.append(sweep(index))
        assert is_locked(path)
    assert indices(path) == [0, 1, 2, 3, 4] and not is_locked(path) and not list(tmp_path.glob(".*"))
    weaker = set(lacks) - {"has no links", "cannot sync a folder" * systems.WINDOWS}
    assert {each for each in LACKS if each in caplog.text} == weaker and len(caplog.records) == bool(weaker)


def test_a_recording_opens_where_hdf5_cannot_lock_it(tmp_path, monkeypatch):
    def open_unlocked(*arguments, locking, usual=h5py.File):
        if locking is not False:
            raise OSError(errno.ENOLCK, "Unable to synchronously open file (unable to lock file, errno = 37)")
        return usual(*arguments, locking=False)

    record(tmp_path / "r.h5", [0])
    monkeypatch.setattr(h5py, "File", open_unlocked)
    assert indices(tmp_path / "r.h5") == [0]


def test_force_keeps_the_old_recording_until_the_new_one_holds_a_sweep(tmp_path, monkeypatch):
    record(tmp_path / "r.h5", [9])
    monkeypatch.setattr(ReservedFile, "_put", refusing(errno.ENOSPC))
    with pytest.raises(RunError, match="nothing was recorded"):
        record(tmp_path / "r.h5", [0], force=True)
    assert indices(tmp_path / "r.h5") == [9] and len(list(tmp_path.iterdir())) == 1


def test_a_file_that_a_reader_has_locked_is_left_for_a_next_part(tmp_path, monkeypatch):
    with Recorder(tmp_path / "r.h5", HEADER, 4) as recorder:
        recorder.append(sweep(0))
        monkeypatch.setattr(recorder._file, "_write", refusing(errno.EACCES))
        with Recording(tmp_path / "r.h5") as recording:
            followed = recording.follow(lambda _: pytest.fail("it waited for a file that the run has left"))
            recorder.append(sweep(1))
            assert [next(followed).index, next(followed).index] == [0, 1]
            followed.close()


def test_shrinking_spares_a_run_that_has_taken_the_name(tmp_path):
    with Recorder(tmp_path / "r.h5", HEADER) as first:
        first.append(sweep(0))
        first.stop()
        record(tmp_path / "r.h5", [7, 8], force=True)
    assert indices(tmp_path / "r.h5") == [7, 8]


@pytest.mark.parametrize("lost", [[2], [2, 3], [10], [11], [3, 11]])
@pytest.mark.parametrize("how", ["missing", "empty", "truncated", "of another run"])
def test_a_lost_part_is_named_once_and_the_rest_are_read(tmp_path, caplog, lost, how):
    record(tmp_path / "r.h5", range(11), sweeps_per_file=1)
    record(tmp_path / "other.h5", [99], sweeps=1)
    for part in (tmp_path / f"r.part{number}.h5" for number in lost):
        kept = {"truncated": part.read_bytes()[:3000], "of another run": (tmp_path / "other.h5").read_bytes()}
        part.unlink() if how == "missing" else part.write_bytes(kept.get(how, b""))
    with Recording(tmp_path / "r.h5") as recording:
        assert len(recording) == 11 - len(lost)
        assert [each.index + 1 for each in recording] == [number for number in range(1, 12) if number not in lost]
    assert [caplog.text.count(f"r.part{number}.h5 is {how}") for number in lost] == [1] * len(lost)


def test_a_lost_first_part_points_to_the_rest(tmp_path):
    record(tmp_path / "r.h5", range(3), sweeps_per_file=1)
    (tmp_path / "r.h5").unlink()
    with pytest.raises(InputError, match=r"name .*r\.part2\.h5"):
        Recording(tmp_path / "r.h5")


def test_paths_may_be_text(tmp_path):
    kept = Path(__file__).parents[3] / "recordings" / "format-1"
    name = str(shutil.copy(next(kept.glob("cal*.h5")), tmp_path))
    save_calibration(name, calib.load(name))
    assert load_calibration(name).gains.size
    with pytest.raises(InputError, match=r"none\.h5"):
        calib.load("none.h5")


def test_ctrl_c_while_a_sweep_is_synced_does_not_cut_it_off(tmp_path, monkeypatch):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), Recorder(path := tmp_path / "r.h5", HEADER, 100_000) as recorder:
        recorder.append(sweep(0))
        with monkeypatch.context() as patch:
            patch.setattr(systems, "sync", lambda _: signal.raise_signal(signal.SIGINT))
            recorder.append(sweep(1))
    signal.signal(signal.SIGINT, usual)
    assert indices(path) == [0, 1] and path.stat().st_size < 100_000
