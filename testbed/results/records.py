"""A result as users' scripts see it: a JSON line, or CSV lines."""

import csv
import io
import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import orjson

from estimator import ChannelPath
from testbed.results.result import Result

# Of a table. New ones go last, for the programs that count columns.
COLUMNS = [
    *("sweep", "time_s", "id", "elevation_deg", "azimuth_deg", "range_m", "gain_re", "gain_im", "power_db"),
    *("elevation_std_deg", "azimuth_std_deg", "range_std_m", "method", "noise_var", "explained", "warnings"),
    *("delay_ns", "delay_std_ns", "visible", "user", "left_out", "scattered", "source"),
]
_FORMULA_SIGNS = tuple("=+-@\t\r")  # a spreadsheet would run a cell that starts with one; "./" names the same file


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
        "delay_ns": path.delay_s and float(path.delay_s) * 1e9,
        "delay_std_ns": path.delay_std_s and float(path.delay_std_s) * 1e9,
        "visible": path.visible and asdict(path.visible),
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
        "user": result.user,
        "left_out": estimate.left_out,
        "scattered": float(estimate.scattered),
        "source": result.source,
        "paths": [path_record(path) for path in estimate.paths],
    }


def flat_records(result: Result) -> list[dict[str, Any]]:
    """A table's row for each path, with the sweep's keys repeated. A sweep with no path gets one row of those alone."""
    sweep = sweep_record(result)
    return [sweep | path for path in sweep.pop("paths") or [{}]]


def json_line(result: Result) -> bytes:
    return orjson.dumps(sweep_record(result), option=orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY)


def csv_lines(result: Result, *, with_heading: bool) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
    if with_heading:
        writer.writeheader()
    for row in flat_records(result):
        row["warnings"], row["left_out"] = " | ".join(row["warnings"]), " ".join(map(str, row["left_out"]))
        row["visible"] = row.get("visible") and json.dumps(row["visible"])
        row["source"] = "./" * row["source"].startswith(_FORMULA_SIGNS) + row["source"]
        writer.writerow(row)
    return text.getvalue().encode()


def source_name(path: Path | str, *, whole: bool = False) -> str:
    """The file's name, or its `whole` path. Bytes in it that are no characters become question marks."""
    return str(path if whole else Path(path).name).encode(errors="replace").decode()
