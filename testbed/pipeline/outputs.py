"""The files that estimates are written to: JSON lines, CSV, and the rebuilt channel."""

import csv
import io
import math
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
import orjson

from estimator import ChannelPath, InputError, RunError
from testbed.pipeline.estimating import Result
from testbed.storage.files import check_output, write_failure
from testbed.views.console import ClosedPipeError

STDOUT = Path("-")
_NPY_HEADER_BYTES = 128
_BUFFER_BYTES = 2**16


def path_record(path: ChannelPath) -> dict[str, Any]:
    return {
        "id": path.id,
        "elevation_deg": math.degrees(path.elevation_rad),
        "azimuth_deg": math.degrees(path.azimuth_rad),
        "range_m": float(path.range_m) if path.range_m < math.inf else None,
        "gain_re": float(path.gain.real),
        "gain_im": float(path.gain.imag),
        "power_db": path.power_db,
        "elevation_std_deg": path.elevation_std_rad and math.degrees(path.elevation_std_rad),
        "azimuth_std_deg": path.azimuth_std_rad and math.degrees(path.azimuth_std_rad),
        "range_std_m": path.range_std_m and float(path.range_std_m),
    }


def sweep_record(result: Result) -> dict[str, Any]:
    estimate = result.estimate
    return {
        "sweep": result.sweep.index,
        "time_s": result.sweep.time_s,
        "method": estimate.method,
        "noise_var": float(estimate.noise_var),
        "explained": float(estimate.explained),
        "warnings": estimate.warnings,
        "paths": [path_record(path) for path in estimate.paths],
    }


_CSV_COLUMNS = ["sweep", "time_s", *path_record(ChannelPath(0, 0)), "method", "noise_var", "explained", "warnings"]


def _write_json(file: IO[bytes], result: Result, _count: int) -> None:
    file.write(orjson.dumps(sweep_record(result), option=orjson.OPT_APPEND_NEWLINE))


def _write_csv(file: IO[bytes], result: Result, count: int) -> None:
    """A line for each path. A sweep with no path gets one line with those cells empty."""
    sweep, text = sweep_record(result), io.StringIO()
    paths, sweep["warnings"] = sweep.pop("paths"), " | ".join(sweep["warnings"])
    writer = csv.DictWriter(text, _CSV_COLUMNS, lineterminator="\n")
    if not count:
        writer.writeheader()
    writer.writerows(sweep | path for path in paths or [{}])
    file.write(text.getvalue().encode())


def _write_channel(file: IO[bytes], result: Result, count: int) -> None:
    """The header is rewritten after each sweep, so that the file loads wherever the run is cut off."""
    channel = result.estimate.channel().astype("<c8")
    file.seek(_NPY_HEADER_BYTES + count * channel.nbytes)
    file.write(channel.tobytes())
    file.seek(0)
    header = {"descr": "<c8", "fortran_order": False, "shape": (count + 1, *channel.shape)}
    np.lib.format.write_array_header_1_0(file, header)


@dataclass
class _Output:
    path: Path
    write: Callable[[IO[bytes], Result, int], None]
    file: IO[bytes] | None = None


class Outputs:
    """The files are checked at once but made with the first result, so that a run that fails to start leaves none."""

    def __init__(self, json: Path | None = None, csv: Path | None = None, channel: Path | None = None) -> None:
        named = ((json, _write_json), (csv, _write_csv), (channel, _write_channel))
        self._outputs = [
            _Output(STDOUT if path == STDOUT else path, write) for path, write in named if path is not None
        ]
        self.paths = [output.path for output in self._outputs]
        self._count = 0
        if channel == STDOUT:
            raise InputError("--channel writes a binary .npy file, and cannot go to standard output; name a file")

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

    def write(self, result: Result, *, live: bool) -> None:
        """Standard output is flushed at once, and so are the files of a `live` run."""
        for output in self._outputs:
            try:
                if output.file is None:
                    output.file = sys.stdout.buffer if output.path is STDOUT else output.path.open("wb", _BUFFER_BYTES)
                output.write(output.file, result, self._count)
                if live or output.path is STDOUT:
                    output.file.flush()
            except OSError as error:
                raise _failure(output.path, error) from None
        self._count += 1

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        failures = []
        for output in self._outputs:
            try:
                if output.file and output.path is not STDOUT:
                    output.file.close()
            except OSError as error:
                failures.append(_failure(output.path, error))
        if failures and kind is None:
            raise failures[0]


def _failure(path: Path, error: OSError) -> RunError:
    return ClosedPipeError() if path is STDOUT and isinstance(error, BrokenPipeError) else write_failure(path, error)
