"""Opens HDF5 files that may be foreign, damaged or not what they declare. Recordings and calibrations share it."""

import io
import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import h5py

from estimator import InputError

_BEST_COMPRESSION = 1100  # deflate cannot pass 1032 to 1
_FAMILY = "xl-testbed "


def open_hdf5(source: Path | str | bytes, name: str | None = None, *, locking: bool = True) -> h5py.File:
    """Open a file, or an image of one, to read. Messages call it `name`, by default its path."""
    try:
        return h5py.File(io.BytesIO(source), "r") if isinstance(source, bytes) else _open_file(source, locking)
    except OSError as error:
        if isinstance(error, BlockingIOError):
            cause = "is open for writing in another program; close it there"
        elif error.errno:
            cause = f"cannot be read: {os.strerror(error.errno)}"
        elif "truncated" in str(error):
            cause = "is truncated: it is shorter than it declares; copy it again from where it was written"
        elif "signature not found" in str(error):
            cause = "is not an HDF5 file; `testbed import` turns other formats into recordings"
        else:
            cause = f"is damaged: {error}"
        raise InputError(f"{name or str(source)} {cause}") from None


def _open_file(path: Path | str, locking: bool) -> h5py.File:
    """HDF5 refuses a file on a disk with no locks, and one that this process has open with the other choice."""
    try:
        return h5py.File(path, "r", locking=None if locking else False)
    except OSError as error:
        if isinstance(error, BlockingIOError) or not re.search("unable to lock|file locking", str(error)):
            raise
        return h5py.File(path, "r", locking=False if locking else None)


@contextmanager
def reading(name: str | Path) -> Iterator[None]:
    """Within this block, whatever h5py or a conversion raises on a damaged file becomes one clear error."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(str(name)) else f"{name}: {error}") from None
    except (OSError, KeyError, ValueError, TypeError, IndexError, OverflowError, RuntimeError) as error:
        raise InputError(f"{name} is damaged: {error}") from None


def stamp(file: h5py.File, kind: str, version: int) -> None:
    """Mark a new file as one of ours: a "recording" or a "calibration"."""
    file.attrs.update(format=_FAMILY + kind, format_version=version)


def kind_of(file: h5py.File) -> str | None:
    """What `stamp` marked the file as, or None for a foreign file."""
    mark = file.attrs.get("format")
    return mark.removeprefix(_FAMILY) if isinstance(mark, str) and mark.startswith(_FAMILY) else None


def check_format(file: h5py.File, name: str | Path, kind: str, newest_version: int) -> None:
    """Refuse a file of another kind, or of a format version that this release does not know."""
    found = kind_of(file)
    if found is None:
        raise InputError(f"{name} is an HDF5 file, but not a testbed {kind}; see `testbed import --help`")
    if found != kind:
        raise InputError(f"{name} is a {found}, but a {kind} is needed here")
    version = int(file.attrs["format_version"])
    if version > newest_version:
        raise InputError(
            f"{name} has format version {version}, newer than this release reads ({newest_version}); upgrade xl-testbed"
        )


def member(group: h5py.Group, key: str) -> h5py.Group | h5py.Dataset:
    """`group[key]`, reached by plain links only, so that no other file is ever opened."""
    found = group
    for step in key.strip("/").split("/"):
        link = found.get(step, getlink=True) if isinstance(found, h5py.Group) else None
        if link is None:
            raise InputError(f"{key!r} is missing")
        if not isinstance(link, h5py.HardLink):
            raise InputError(f"{key!r} is an external or soft link, which is not followed")
        found = found[step]
    return found


def dataset(group: h5py.Group, key: str, shape: Sequence[int | None] | None = None) -> h5py.Dataset:
    """A dataset that is held in this file and is safe to read. In `shape`, None stands for any length."""
    found = member(group, key)
    if not isinstance(found, h5py.Dataset) or found.shape is None:
        raise InputError(f"{key!r} is not an array")
    if found.is_virtual or found.external:
        raise InputError(f"{key!r} links to data in an external file, which is not followed")
    if shape is not None and (
        len(shape) != found.ndim or any(want not in (None, got) for want, got in zip(shape, found.shape, strict=True))
    ):
        wanted = ", ".join("any" if each is None else str(each) for each in shape)
        raise InputError(f"{key!r} has the shape {list(found.shape)}, not [{wanted}]")
    if math.prod(found.shape) * found.dtype.itemsize > _BEST_COMPRESSION * group.file.id.get_filesize():
        raise InputError(f"{key!r} declares the shape {list(found.shape)}, far past the limit of what the file holds")
    return found
