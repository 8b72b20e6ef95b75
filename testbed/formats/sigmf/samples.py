"""Finds a SigMF recording's two files, and reads the samples of each capture."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from estimator import InputError
from estimator.arrays import ComplexArray
from testbed.formats.importing.unpacking import COMPRESSED_SUFFIXES, unpacked
from testbed.formats.limits import MAX_METADATA_BYTES, MAX_VALUES
from testbed.storage.files import check_input
from testbed.storage.text import read_text

Fields = Mapping[str, Any]


def read_metadata(path: Path) -> tuple[Fields, Sequence[Fields]]:
    """The global fields, and those of each capture."""
    try:
        meta = orjson.loads(read_text(path.with_suffix(".sigmf-meta"), max_bytes=MAX_METADATA_BYTES))
    except orjson.JSONDecodeError as error:
        raise InputError(f"its metadata is not valid JSON ({error}); correct it, or copy it again") from None
    if not isinstance(meta, dict) or "core:datatype" not in meta.get("global", {}):
        raise InputError("its metadata has no core:datatype under `global`, which SigMF requires")
    return _with_whole_counts(meta["global"]), [_with_whole_counts(each) for each in meta.get("captures") or [{}]]


def _with_whole_counts(fields: Fields) -> Fields:
    """Some programs write every number with a point."""
    return {key: int(each) if isinstance(each, float) and each.is_integer() else each for key, each in fields.items()}


def sigmf_files(path: Path) -> tuple[Path, Path]:
    """The metadata, and the file with the samples, which `core:dataset` may name and which may be compressed."""
    names = [path.with_suffix(".sigmf-data").name]
    with suppress(InputError, KeyError, TypeError, AttributeError):  # a fault is named when the recording is read
        names.insert(0, re.split(r"[/\\]", read_metadata(path)[0]["core:dataset"])[-1])
    choices = [path.parent / (name + suffix) for name in names for suffix in ("", *COMPRESSED_SUFFIXES)]
    return path.with_suffix(".sigmf-meta"), next((each for each in choices if each.is_file()), choices[0])


def read_captures(path: Path, about: Fields, captures: Sequence[Fields]) -> list[ComplexArray]:
    """[samples, channels] for each capture. Whole counts are scaled so that full scale is 1."""
    if about.get("core:metadata_only"):
        raise InputError("it is marked core:metadata_only, and so has no samples")
    part, channels = _part_type(about["core:datatype"]), about.get("core:num_channels", 1)
    check_input(data_path := sigmf_files(path)[1])
    # Samples may by chance start as a compressed file does, so here the name decides.
    with unpacked(data_path) if data_path.suffix in COMPRESSED_SUFFIXES else nullcontext(data_path) as plain:
        if plain.stat().st_size > MAX_VALUES * 2 * part.itemsize:
            raise InputError(f"its samples are past the limit of {MAX_VALUES:,} values; split the recording")
        data = np.fromfile(plain, np.uint8)
    spans = _spans(about, captures, len(data), 2 * part.itemsize * channels)
    if "core:sha512" in about and hashlib.sha512(data.data).hexdigest() != about["core:sha512"].lower():
        raise InputError(f"{data_path.name} does not have the hash in core:sha512: it was changed; copy it again")
    return [_complex(data[span].view(part)).reshape(-1, channels) for span in spans]


def _part_type(datatype: str) -> np.dtype:
    found = re.fullmatch(r"([cr])(f16|f32|f64|[iu]8|[iu]16|[iu]32)(?:_([lb])e)?", datatype.lower())
    if found is None or found[1] == "r":
        raise InputError(f"its core:datatype is {datatype[:40]}, but complex samples are needed, such as cf32_le")
    return np.dtype(f"{'>' if found[3] == 'b' else '<'}{found[2][0]}{int(found[2][1:]) // 8}")


def _spans(about: Fields, captures: Sequence[Fields], file_bytes: int, sample_bytes: int) -> list[slice]:
    """The bytes of each capture's samples. Sample numbers do not count the headers between them."""
    starts = np.array([each.get("core:sample_start", 0) for each in captures], np.int64)
    if starts[0] >= (offset := about.get("core:offset", 0)):
        starts -= offset
    headers = np.cumsum([int(each.get("core:header_bytes", 0)) for each in captures])
    if (np.diff(starts, prepend=0) < 0).any() or (np.diff(headers, prepend=0) < 0).any():
        raise InputError("its captures are not in the order of core:sample_start, or a count is negative; sort them")
    samples, rest = divmod(file_bytes - headers[-1] - about.get("core:trailing_bytes", 0), sample_bytes)
    if rest:
        raise InputError(
            f"its data ends within a sample of {sample_bytes} bytes: it is cut short, "
            "or core:datatype, core:num_channels or core:header_bytes is wrong"
        )
    if samples < starts[-1]:
        raise InputError(f"its data is cut short: a capture starts at sample {starts[-1]:,}, but it holds {samples:,}")
    ends = np.append(starts[1:], samples)
    return list(map(slice, starts * sample_bytes + headers, ends * sample_bytes + headers))


def _complex(parts: np.ndarray) -> ComplexArray:
    numbers = parts.astype(np.result_type(parts, np.float32))
    if parts.dtype.kind != "f":
        numbers = numbers / 2 ** (8 * parts.itemsize - 1) - (parts.dtype.kind == "u")
    return numbers.view(np.result_type(numbers, np.complex64))
