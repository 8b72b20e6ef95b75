"""The files that estimates are written to: JSON lines, CSV, and the rebuilt channel."""

import logging
import math
import os
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO, Self

import numpy as np

from estimator import InputError, RunError
from testbed.results import Result
from testbed.results.records import csv_lines, json_line
from testbed.storage.files import check_output, is_stream, replacing, write_failure
from testbed.storage.systems import is_closed_pipe
from testbed.views.console import ClosedPipeError

STDOUT = Path("-")
MAX_MATLAB_BYTES = 2**31 - 2**10  # of one variable, less its header
_NPY_HEADER_BYTES = 128
_BUFFER_BYTES = 2**16


def _write_json(file: IO[bytes], result: Result, _count: int) -> None:
    file.write(json_line(result))


def _write_csv(file: IO[bytes], result: Result, count: int) -> None:
    file.write(csv_lines(result, with_heading=not count))


def _write_channel(file: IO[bytes], result: Result, count: int) -> None:
    """The header is rewritten after each sweep, so that the file loads wherever the run is cut off."""
    channel = result.channel().astype("<c8")
    file.seek(_NPY_HEADER_BYTES + count * channel.nbytes)
    file.write(channel.tobytes())
    file.seek(0)
    header = {"descr": "<c8", "fortran_order": False, "shape": (count + 1, *channel.shape)}
    np.lib.format.write_array_header_1_0(file, header)


class _Output:
    """A file that grows by a result at a time. It takes an old file's place once it holds the first."""

    def __init__(self, path: Path, write: Callable[[IO[bytes], Result, int], None]) -> None:
        self.path, self._write = path, write
        self._file: IO[bytes] | None = None

    def write(self, result: Result, count: int, flush: bool) -> None:
        if self._file is None:
            self._file = self._begin(result)
        else:
            self._write(self._file, result, count)
        if flush or self.path == STDOUT:
            self._file.flush()

    def flush(self) -> None:
        if self._file:
            self._file.flush()

    def close(self) -> None:
        if self._file and self.path != STDOUT:
            self._file.close()

    def _begin(self, first: Result) -> IO[bytes]:
        if self.path == STDOUT or is_stream(self.path) or not os.access(self.path.parent, os.W_OK):
            file = sys.stdout.buffer if self.path == STDOUT else self.path.open("wb", _BUFFER_BYTES)
            self._write(file, first, 0)
            return file
        with replacing(self.path) as scratch, scratch.open("wb") as file:
            self._write(file, first, 0)
        file = self.path.open("r+b", _BUFFER_BYTES)
        file.seek(0, os.SEEK_END)
        return file


class _PackedChannel(_Output):
    """A .mat or .npz file cannot grow. The channel gathers in a nameless file, and is packed when the run ends."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, _write_channel)
        self.is_matlab = path.suffix.lower() == ".mat"

    def write(self, result: Result, count: int, flush: bool) -> None:
        tones = result.tone_offsets_hz
        self.check_size(count + 1, result.estimate.snapshot.array.size * (1 if tones is None else len(tones)))
        super().write(result, count, flush=False)

    def check_size(self, lines: int, values_each: int) -> None:
        if self.is_matlab and lines > (most := MAX_MATLAB_BYTES // (8 * values_each)):
            raise InputError(f"{self.path}: a MATLAB file holds at most {most:,} sweeps of this array; name a .npy")

    def close(self) -> None:
        if self._file:
            with self._file as gathered, replacing(self.path) as scratch, scratch.open("wb") as packed:
                gathered.seek(0)
                np.lib.format.read_magic(gathered)
                shape = np.lib.format.read_array_header_1_0(gathered)[0]
                channel = np.memmap(gathered, "<c8", "r", _NPY_HEADER_BYTES, shape)
                if self.is_matlab:
                    from scipy.io import savemat

                    savemat(packed, {"channel": channel})
                else:
                    np.savez(packed, channel=channel)

    def _begin(self, first: Result) -> IO[bytes]:
        file = tempfile.TemporaryFile(dir=self.path.parent)  # noqa: SIM115
        self._write(file, first, 0)
        return file


def _channel_output(path: Path) -> _Output:
    if path == STDOUT:
        raise InputError("--channel writes a binary file, and cannot go to standard output; name a file")
    if path.suffix.lower() in (".mat", ".npz"):
        return _PackedChannel(path)
    if path.suffix.lower() not in (".npy", ""):
        logging.getLogger(__name__).warning("%s will be a .npy file inside; --channel knows .npy, .npz and .mat", path)
    return _Output(path, _write_channel)


class Outputs:
    """The files are checked at once but made with the first result, so that a run that fails to start leaves none."""

    def __init__(self, json: Path | None = None, csv: Path | None = None, channel: Path | None = None) -> None:
        self._outputs = [_Output(path, write) for path, write in ((json, _write_json), (csv, _write_csv)) if path]
        self._channel = _channel_output(channel) if channel else None
        self._outputs += filter(None, [self._channel])
        self.paths = [output.path for output in self._outputs]
        self._count = 0

    def check(self, force: bool, inputs: Iterable[Path]) -> None:
        """`inputs` are the other files of the run, which need not exist yet."""
        inputs = list(inputs)
        taken = {path.resolve() for path in inputs}
        for path in self.paths:
            if path != STDOUT:
                check_output(path, force=force, inputs=inputs)
            if path.resolve() in taken and not path.is_char_device():
                raise InputError(f"{path} is named for two purposes; give each output a name of its own")
            taken.add(path.resolve())

    def check_channels(self, lines: int, shapes: set[tuple[int, ...]]) -> None:
        """Refuse at once what the file of `--channel` could not hold."""
        if self._channel and len(shapes) > 1:
            one, other, *_ = map(list, sorted(shapes))
            raise InputError(f"--channel needs recordings of one shape, not {one} and {other}; estimate them apart")
        if isinstance(self._channel, _PackedChannel):
            self._channel.check_size(lines, math.prod(*shapes))

    def write(self, result: Result, *, live: bool) -> None:
        """Standard output is flushed at once, and so are the files of a `live` run."""
        for output in self._outputs:
            try:
                output.write(result, self._count, flush=live)
            except OSError as error:
                raise _failure(output.path, error) from None
        self._count += 1

    def flush(self) -> None:
        for output in self._outputs:
            try:
                output.flush()
            except OSError as error:
                raise _failure(output.path, error) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        failures = []
        for output in self._outputs:
            try:
                output.close()
            except (OSError, RunError) as error:
                failures.append(_failure(output.path, error) if isinstance(error, OSError) else error)
        if failures and kind in (None, KeyboardInterrupt):
            raise failures[0]


def _failure(path: Path, error: OSError) -> RunError:
    is_pipe = path == STDOUT or is_stream(path)
    return ClosedPipeError() if is_pipe and is_closed_pipe(error) else write_failure(path, error)
