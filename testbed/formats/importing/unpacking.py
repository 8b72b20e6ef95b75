"""Opens compressed files and archives, so that every reader sees plain files."""

import bz2
import gzip
import lzma
import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

from estimator import InputError
from estimator.limits import MAX_ANTENNAS
from testbed.formats.limits import MAX_UNPACKED_BYTES
from testbed.storage.refusals import refusing

COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    zlib.error,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
)
_TAR_MARK = slice(257, 262)


def unpacked_name(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in COMPRESSED_SUFFIXES else path


def first_bytes(path: Path) -> bytes:
    """Enough to tell the kind of file. A folder has none."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(4096)


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The path itself, or a passing copy: of a compressed file, or of an archive as one flat folder."""
    if (members := _members(path)) is None:
        yield path
        return
    with TemporaryDirectory(prefix="testbed-") as name:
        folder = Path(name)
        with refusing("a compressed file or an archive", _DAMAGE):
            files = _write(members, folder)
        if not files:
            raise InputError("it is an archive with no file in it")
        if len(files) == 1:
            # What an export leaves beside a table still belongs to it.
            if (notes := path.with_name(f"{files[0].name}.json")).is_file():
                shutil.copy(notes, folder)
            folder = files[0]
        try:
            yield folder
        except InputError as error:
            raise InputError(str(error).replace(str(folder), str(path))) from None


def _members(path: Path) -> Iterator[tuple[str, IO[bytes]]] | None:
    head = first_bytes(path)
    if opener := next((each for mark, each in _OPENERS.items() if head.startswith(mark)), None):
        return _stream_members(path, opener)
    if head[_TAR_MARK] == b"ustar":
        return _stream_members(path, open)
    # NumPy's and the spreadsheets' files are zip archives too.
    return _zip_members(path) if path.suffix.lower() == ".zip" and head.startswith(b"PK") else None


def _stream_members(path: Path, opener: Callable[..., Any]) -> Iterator[tuple[str, IO[bytes]]]:
    with opener(path, "rb") as stream:
        is_tar = stream.read(_TAR_MARK.stop)[_TAR_MARK] == b"ustar"
        stream.seek(0)
        if not is_tar:
            yield unpacked_name(path).name, stream
            return
        with tarfile.open(fileobj=stream, mode="r:") as archive:
            for member in archive:
                if member.isfile() and (file := archive.extractfile(member)):
                    yield member.name, file


def _zip_members(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if not member.is_dir():
                with archive.open(member) as file:
                    yield member.filename, file


def _write(members: Iterator[tuple[str, IO[bytes]]], folder: Path) -> list[Path]:
    """Only the last part of each name is used, so nothing lands outside the folder."""
    files, room = [], MAX_UNPACKED_BYTES
    for name, source in members:
        file = folder / name.replace("\\", "/").replace(":", "_").rpartition("/")[2]
        if file.name.startswith("._") or file.name == ".DS_Store":  # macOS adds these
            continue
        if file.exists():
            raise InputError(f"it holds two files named {file.name}; unpack it, and name the one to read")
        files.append(file)
        with file.open("wb") as target:
            while room >= 0 and (block := source.read(2**20)):
                room -= target.write(block)
        if room < 0 or len(files) > 2 * MAX_ANTENNAS:
            raise InputError(
                f"unpacked, it is past the limit of {MAX_UNPACKED_BYTES / 1e9:g} GB or {2 * MAX_ANTENNAS:,} files"
            )
    return files
