"""The formats by suffix. Each is imported on first use."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from pkgutil import resolve_name

from estimator import InputError
from testbed.files import check_input, check_output, replacing
from testbed.formats.hints import Hints
from testbed.formats.imported import sweeps_of
from testbed.formats.measurement import Measurement
from testbed.formats.refusals import about
from testbed.sweep import Header, Source, Sweep

# Each entry names a function (path, Hints) -> Measurement. A file with any other suffix is read as a text table.
READERS = {
    ".npz": "numpy_files:read_npz",
    ".npy": "numpy_files:read_npy",
}
# Each entry names a function (Measurement, path, *companions) -> None.
WRITERS = {
    ".npz": "numpy_files:write_npz",
}


def files_of(path: Path) -> list[Path]:
    return [path]


def read_sweeps(path: Path, hints: Hints) -> tuple[Header, Sequence[Sweep]]:
    """Read another program's file as a run of sweeps."""
    check_input(path)
    with about(path):
        return sweeps_of(resolve_name(f"testbed.formats.{READERS[path.suffix.lower()]}")(path, hints), hints)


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
