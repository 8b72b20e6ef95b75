"""The formats by suffix. Each is imported on first use."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from pkgutil import resolve_name

from estimator import InputError
from testbed.formats.csv_notes import notes_path
from testbed.formats.hints import Hints
from testbed.formats.imported import sweeps_of
from testbed.formats.measurement import Measurement
from testbed.formats.refusals import about
from testbed.formats.touchstone import is_touchstone
from testbed.storage.files import check_input, check_output, replacing
from testbed.sweep import Header, Source, Sweep

# Each entry names a function (path, Hints) -> Measurement. A file with any other suffix is read as a text table.
READERS = {
    ".npz": "numpy_files:read_npz",
    ".npy": "numpy_files:read_npy",
    ".mat": "matlab:read_mat",
    ".sigmf-meta": "sigmf_reading:read_sigmf",
    ".sigmf-data": "sigmf_reading:read_sigmf",
}
# Each entry names a function (Measurement, *files_of(path)) -> None.
WRITERS = {
    ".npz": "numpy_files:write_npz",
    ".mat": "matlab:write_mat",
    ".csv": "csv_writing:write_csv",
    ".sigmf-meta": "sigmf_writing:write_sigmf",
}
# Files that are taken for an import by mistake.
_NOT_READ = {
    (".h5", ".hdf5"): "a recording needs no import, and other HDF5 files must be saved as .npz or .mat first",
    (".xlsx", ".xls", ".ods"): "save the sheet as CSV first",
    (".pkl", ".pickle"): "nothing is ever unpickled; save the arrays with numpy.savez",
    (".sigmf",): "unpack the archive with tar, and name the .sigmf-meta file",
    (".sigmf-collection",): "interleave the channels into one recording, and name its .sigmf-meta file",
}


def files_of(path: Path) -> list[Path]:
    """All the files that the name stands for."""
    if path.is_dir():
        return list(path.iterdir())
    if path.suffix.lower() in (".sigmf-meta", ".sigmf-data"):
        return [path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")]
    return [path, notes_path(path)] if path.suffix.lower() == ".csv" else [path]


def read_sweeps(path: Path, hints: Hints) -> tuple[Header, Sequence[Sweep]]:
    """Read another program's file as a run of sweeps."""
    with about(path):
        return sweeps_of(resolve_name(f"testbed.formats.{_reader_for(path)}")(path, hints), hints)


def write_sweeps(path: Path, source: Source, *, force: bool, inputs: Sequence[Path]) -> list[Path]:
    """Write a run of sweeps in the format of the path's suffix, and return the files written."""
    for each in (outputs := files_of(path)):
        check_output(each, force=force, inputs=inputs)
    if (writer := WRITERS.get(path.suffix.lower())) is None:
        raise InputError(f"{path}: the suffix picks the format, and must be one of {', '.join(WRITERS)}")
    measurement = Measurement.from_source(source)
    if not len(measurement.values):
        raise InputError(f"{inputs[0]} holds no whole sweep, so there is nothing to export")
    with about(path), ExitStack() as stack:
        scratches = [stack.enter_context(replacing(each)) for each in outputs]
        resolve_name(f"testbed.formats.{writer}")(measurement, *scratches)
    return outputs


def _reader_for(path: Path) -> str:
    if not path.is_dir():
        check_input(path)
    if is_touchstone(path):
        return "touchstone:read_touchstone"
    for suffixes, advice in _NOT_READ.items():
        if path.suffix.lower() in suffixes:
            raise InputError(f"{path.suffix} files are not imported; {advice}")
    return READERS.get(path.suffix.lower(), "csv_reading:read_csv")
