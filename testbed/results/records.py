"""A result as users' scripts see it: a JSON line, or CSV lines."""

import csv
import io
import math
from typing import Any

import orjson

from estimator import ChannelPath
from testbed.results.result import Result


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


def json_line(result: Result) -> bytes:
    return orjson.dumps(sweep_record(result), option=orjson.OPT_APPEND_NEWLINE)


def csv_lines(result: Result, *, with_heading: bool) -> bytes:
    """A line for each path. A sweep with no path gets one line with those cells empty."""
    sweep, text = sweep_record(result), io.StringIO()
    paths, sweep["warnings"] = sweep.pop("paths"), " | ".join(sweep["warnings"])
    writer = csv.DictWriter(text, _CSV_COLUMNS, lineterminator="\n")
    if with_heading:
        writer.writeheader()
    writer.writerows(sweep | path for path in paths or [{}])
    return text.getvalue().encode()
