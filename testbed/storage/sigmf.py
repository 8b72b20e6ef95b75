"""How SigMF lays out its samples, for the readers of arrays and of timed streams alike."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from numpy.typing import DTypeLike

from estimator import InputError
from estimator.arrays import ComplexArray
from testbed.quantities import parse_quantity
from testbed.storage.text import MAX_METADATA_BYTES, read_text

DAMAGE = (ValueError, TypeError, KeyError, IndexError, AttributeError, ArithmeticError, OSError)  # of a bad field

_RATES = ("core:frequency", "core:sample_rate")
_COUNTS = (
    *("core:num_channels", "core:offset", "core:sample_start", "core:header_bytes", "core:trailing_bytes"),
    *("spatial:num_elements", "spatial:channel_index"),
)

Fields = Mapping[str, Any]


def read_metadata(path: Path) -> tuple[Fields, Sequence[Fields]]:
    """The global fields, and those of each capture."""
    try:
        meta = _loads(read_text(path.with_suffix(".sigmf-meta"), max_bytes=MAX_METADATA_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"its metadata is not valid JSON ({error}); correct it, or copy it again") from None
    if not isinstance(meta, dict) or "core:datatype" not in meta.get("global", {}):
        raise InputError("its metadata has no core:datatype under `global`, which SigMF requires")
    return _tidied(meta["global"]), [_tidied(each) for each in meta.get("captures") or [{}]]


def _loads(text: str) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        return json.loads(text)  # slower, but takes the NaN and Infinity that Python writes


def _tidied(fields: Fields) -> Fields:
    """Programs write null for a field that is not set, and a number as text or always with a point."""
    return {key: _number(key, each) for key, each in fields.items() if each is not None}


def _number(key: str, value: Any) -> Any:
    if isinstance(value, str) and key in _RATES:
        value = parse_quantity(value, "hz", name=key)
    elif isinstance(value, str) and key in _COUNTS:
        if not value.strip().isdecimal():
            raise InputError(f"its {key} is {value[:40]!r}, but must be a whole number")
        value = int(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def data_name(path: Path, about: Fields) -> str:
    """Of the file with the samples, which lies beside the metadata."""
    return re.split(r"[/\\]", about.get("core:dataset", path.with_suffix(".sigmf-data").name))[-1]


def part_type(datatype: str) -> np.dtype:
    """Of I or Q."""
    found = re.fullmatch(r"c(f16|f32|f64|[iu]8|[iu]16|[iu]32)(?:_([lb])e)?", datatype.lower())
    if found is None:
        raise InputError(f"its core:datatype is {datatype[:40]}, but complex samples are needed, such as cf32_le")
    return np.dtype(f"{'>' if found[2] == 'b' else '<'}{found[1][0]}{int(found[1][1:]) // 8}")


def capture_starts(about: Fields, captures: Sequence[Fields]) -> list[int]:
    """Each capture's first sample in the file. Sample numbers do not count the headers between captures."""
    starts, offset = [int(each.get("core:sample_start", 0)) for each in captures], int(about.get("core:offset", 0))
    return [each - offset for each in starts] if starts[0] >= offset else starts


def capture_spans(
    about: Fields, captures: Sequence[Fields], file_bytes: int, sample_bytes: int
) -> tuple[list[slice], int]:
    """The bytes of each capture's samples, and the count of those left after the last whole sample."""
    starts = np.array(capture_starts(about, captures), np.int64)
    headers = np.cumsum([int(each.get("core:header_bytes", 0)) for each in captures])
    if (np.diff(starts, prepend=0) < 0).any() or (np.diff(headers, prepend=0) < 0).any():
        raise InputError("its captures are not in the order of core:sample_start, or a count is negative; sort them")
    samples, rest = divmod(file_bytes - int(headers[-1]) - int(about.get("core:trailing_bytes", 0)), sample_bytes)
    if samples < starts[-1]:
        raise InputError(f"its data is cut short: a capture starts at sample {starts[-1]:,}, but it holds {samples:,}")
    firsts, ends = starts * sample_bytes + headers, np.append(starts[1:], samples) * sample_bytes + headers
    return list(map(slice, firsts.tolist(), ends.tolist())), rest


def as_shares(parts: np.ndarray, real_type: DTypeLike) -> ComplexArray:
    """I and Q in turn as complex numbers, with whole counts scaled so that full scale is 1."""
    numbers = parts.astype(real_type, copy=False)
    if parts.dtype.kind != "f":
        numbers *= 2.0 ** (1 - 8 * parts.itemsize)
    if parts.dtype.kind == "u":
        numbers -= 1
    return numbers.view(np.result_type(numbers, np.complex64))
