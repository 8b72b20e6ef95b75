"""Tells a file's format, by its first bytes or its suffix. Each format's code is imported on first use."""

import logging
import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name

from estimator import InputError
from testbed.formats.hints import Hints
from testbed.formats.importing.completing import Imported, complete
from testbed.formats.importing.unpacking import first_bytes, unpacked
from testbed.formats.measurement import Measurement
from testbed.formats.sigmf.samples import sigmf_files
from testbed.formats.tables.notes import notes_path
from testbed.formats.touchstone import is_touchstone
from testbed.storage.files import check_input, check_output, replacing
from testbed.storage.refusals import about
from testbed.storage.text import looks_like_text
from testbed.sweep import Header, Source, Sweep

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Format:
    name: str
    reader: str  # names a function (path, Hints) -> Measurement
    flags: str  # those that it alone, or with a few others, heeds
    suffixes: str = ""
    start: bytes = b"(?!)"  # a pattern for its first bytes, which count for more than the suffix


_ARRAY_FLAGS = "variable axes"
_HDF5_START = rb"(?s)(?:.{512}|.{1024}|.{2048})?\x89HDF"
_TABLE = Format(
    "a text table", "tables.reading:read_csv", "columns wide skip_lines decimal encoding first_index parameter"
)
_TOUCHSTONE = Format("Touchstone", "touchstone.reading:read_touchstone", "names parameter first_index encoding")
_SIGMF = Format("SigMF", "sigmf.reading:read_sigmf", "average", ".sigmf-meta .sigmf-data")
FORMATS = (
    Format("HDF5", "arrays.hdf5:read_hdf5", _ARRAY_FLAGS, "", _HDF5_START),
    Format("NumPy", "arrays.numpy_files:read_npz", _ARRAY_FLAGS, ".npz", rb"(?s)PK.{28}[\w.]+\.npy"),
    Format("NumPy", "arrays.numpy_files:read_npy", _ARRAY_FLAGS, ".npy", rb"\x93NUMPY"),
    Format("MATLAB", "arrays.matlab:read_mat", _ARRAY_FLAGS, ".mat", rb"MATLAB \d\.\d MAT-file"),
    _SIGMF,
    _TOUCHSTONE,
    _TABLE,
)
# Each entry names a function (Measurement, *files_of(path)) -> None.
WRITERS = {
    ".npz": "arrays.numpy_files:write_npz",
    ".mat": "arrays.matlab:write_mat",
    ".csv": "tables.writing:write_csv",
    ".sigmf-meta": "sigmf.writing:write_sigmf",
}
_RAW = "it may hold raw IQ samples, which do not say their type or channels; describe them in a SigMF .sigmf-meta file"
# Files that are taken for an import by mistake, by a pattern for the suffix or for the first bytes.
_NOT_READ = (
    (rb"# Created by Octave|# name: |Octave-1-", "it is in Octave's own form; save it there again with save -v7"),
    (
        rb"\.(xls[xmb]?|ods)$|\xd0\xcf\x11\xe0|(?s:PK.{28})(\[Content|mimetype|xl/|_rels|docProps)",
        "it is a spreadsheet; save the sheet as CSV first",
    ),
    (
        rb"\.(pkl|pickle|pt)$|\x80[\x04\x05]\x95",
        "it is a pickle, and nothing is ever unpickled; save the arrays with numpy.savez",
    ),
    (
        rb"\.sigmf-collection$",
        "it is a SigMF collection; interleave the channels into one recording, and name its .sigmf-meta file",
    ),
    (
        rb"\.(sigmf|zip|tar|tgz|gz|bz2|xz)$",
        "it is damaged, cut short or not the archive that its name says; copy it again",
    ),
    (rb"\.(7z|rar|zst)$", "this kind of archive is not opened; unpack it first"),
    (rb"\.json$", "it is JSON; name a SigMF recording's .sigmf-meta file, or save the arrays with numpy.savez"),
    (rb"\.(parquet|feather|tdms)$", "this kind of table is not read; save it as CSV first"),
    (rb"\.(cfile|c[fsiu]\d+|[fs]c\d+|iq|wav)$", _RAW),
)


def files_of(path: Path | str) -> list[Path]:
    """All the files that the name stands for."""
    if (path := Path(path)).is_dir():
        return list(path.iterdir())
    if path.suffix.lower() in _SIGMF.suffixes.split():
        return [path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")]
    return [path, notes_path(path)] if path.suffix.lower() == ".csv" else [path]


def inputs_of(path: Path | str) -> list[Path]:
    """All the files that an import of this name may read."""
    return files_of(path) + (list(sigmf_files(Path(path))) if Path(path).suffix.lower() == ".sigmf-meta" else [])


def read_file(path: Path | str, hints: Hints) -> Imported:
    """Read another program's file as a run of sweeps, and say how it was understood."""
    if not (path := Path(path)).is_dir():
        check_input(path)
    with about(path), unpacked(path) as plain:
        chosen, found = _format_of(plain)
        _warn_of_idle_flags(found, hints)
        imported = complete(resolve_name(f"testbed.formats.{found.reader}")(chosen, hints), hints)
    return Imported(imported.header, imported.sweeps, {"read as": found.name, **imported.summary})


def read_sweeps(path: Path | str, hints: Hints) -> tuple[Header, Sequence[Sweep]]:
    imported = read_file(path, hints)
    return imported.header, imported.sweeps


def write_sweeps(path: Path | str, source: Source, *, force: bool, inputs: Sequence[Path | str]) -> list[Path]:
    """Write a run of sweeps in the format of the path's suffix, and return the files written."""
    for each in (outputs := files_of(path := Path(path))):
        check_output(each, force=force, inputs=map(Path, inputs))
    if (writer := WRITERS.get(path.suffix.lower())) is None:
        raise InputError(f"{path}: the suffix picks the format, and must be one of {', '.join(WRITERS)}")
    measurement = Measurement.from_source(source)
    if not len(measurement.values):
        raise InputError(f"{inputs[0]} holds no whole sweep, so there is nothing to export")
    with about(path), ExitStack() as stack:
        scratches = [stack.enter_context(replacing(each)) for each in outputs]
        resolve_name(f"testbed.formats.{writer}")(measurement, *scratches)
    return outputs


def _format_of(path: Path) -> tuple[Path, Format]:
    """The format, and what its reader is to open: of a folder, that may be one file in it."""
    if path.is_dir():
        return _format_in(path)
    head, suffix = first_bytes(path), path.suffix.lower()
    if suffix in _SIGMF.suffixes.split():
        return path, _SIGMF
    if found := next((each for each in FORMATS if re.match(each.start, head)), None):
        return path, found
    for pattern, advice in _NOT_READ:
        if re.match(pattern, head) or re.match(pattern, suffix.encode(errors="replace")):
            raise InputError(advice)
    if suffix == ".mat" and looks_like_text(head) and not b"MATLAB".startswith(head[:6]):
        raise InputError("it is text, as save -ascii writes, which drops imaginary parts; save it again with save -v7")
    if found := next((each for each in FORMATS if suffix in each.suffixes.split()), None):
        return path, found
    if suffix in (".h5", ".hdf5"):
        raise InputError("it is damaged, cut short or not HDF5; save or copy it again")
    if not looks_like_text(head):
        raise InputError(f"it is neither text nor a format that is read; {_RAW}")
    return path, _TOUCHSTONE if is_touchstone(path) else _TABLE


def _format_in(folder: Path) -> tuple[Path, Format]:
    files = sorted(each for each in folder.glob("[!.]*") if each.is_file())
    if any(map(is_touchstone, files)):
        return folder, _TOUCHSTONE
    wholes = [each for each in files if each.suffix.lower() == ".sigmf-meta" or notes_path(each) in files]
    if len(wholes) == 1:
        return _format_of(wholes[0])
    held = ", ".join(each.name for each in (wholes or files)[:4]) or "nothing"
    raise InputError(
        f"it holds {'several recordings' if wholes else 'no Touchstone file (.s1p, .s2p, ...) and no SigMF recording'} "
        f"({held}); name one file to import, after unpacking it if need be"
    )


def _warn_of_idle_flags(found: Format, hints: Hints) -> None:
    for flag in sorted({flag for each in FORMATS for flag in each.flags.split()} - set(found.flags.split())):
        if getattr(hints, flag) != getattr(Hints, flag):
            log.warning("--%s has no effect on %s.", flag.replace("_", "-"), found.name)
