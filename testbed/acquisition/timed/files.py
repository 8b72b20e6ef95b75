"""One receiver's stored samples, read a piece at a time: SigMF, or a bare file whose suffix names its type."""

import json
import logging
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from estimator import InputError
from estimator.arrays import ComplexArray
from testbed.quantities import plain
from testbed.storage.files import check_input
from testbed.storage.text import read_text

_BARE_TYPES = {".cs8": "ci8", ".cu8": "cu8", ".cs16": "ci16_le", ".cf32": "cf32_le", ".cfile": "cf32_le"}
_LARGEST_SAMPLE = 1e15  # whose square a float32 still holds
_MAX_TEXT_BYTES = 200_000_000


@dataclass(frozen=True)
class Capture:
    """Samples with no known gap."""

    path: Path
    part: np.dtype  # of I or Q
    offset: int  # bytes
    length: int  # samples
    first: int = 0  # the number of its first sample, with those that were lost before it
    frequency_hz: float | None = None  # of the LO

    @property
    def clip_level(self) -> float:
        return math.inf if self.part.kind == "f" else 1 - 2.0 ** (1 - 8 * self.part.itemsize)

    def read(self, first: int, count: int) -> ComplexArray:
        """As shares of full scale. A sample that is no number counts as 0, and so spoils only its cycle."""
        count = max(0, min(count, self.length - first))
        stored = np.fromfile(self.path, self.part, 2 * count, offset=self.offset + 2 * first * self.part.itemsize)
        parts = stored.astype(np.float32, copy=False)
        if self.part.kind == "f":
            parts[~(abs(parts) < _LARGEST_SAMPLE)] = 0
        else:
            parts *= 2.0 ** (1 - 8 * self.part.itemsize)
        if self.part.kind == "u":
            parts -= 1
        return parts.view(np.complex64)


def files_of(path: Path) -> list[Path]:
    is_sigmf = path.suffix in (".sigmf-meta", ".sigmf-data")
    return [path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")] if is_sigmf else [path]


def read_captures(path: Path) -> tuple[list[Capture], float | None]:
    """With the sample rate, where the file gives one."""
    if len(files := files_of(path)) == 2:
        try:
            return _sigmf_captures(*files)
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError) as error:
            raise InputError(f"{files[0]} is damaged or not SigMF metadata ({error!r:.200}); copy it again") from None
    if path.suffix.lower() not in _BARE_TYPES:
        raise InputError(
            f"{path} does not say how its samples are stored; name it .sigmf-meta or {', '.join(_BARE_TYPES)}"
        )
    part = _part_type(_BARE_TYPES[path.suffix.lower()], path)
    return [Capture(path, part, 0, _whole_samples(path, part, 0))], None


def read_packet_lines(path: Path) -> list[ComplexArray]:
    """A packet on each line, as I, Q, I, Q and so on, or in the columns titled I0, Q0, I1 and so on.

    A line that is mostly words is a title or a note. One that is spoilt gives an empty packet, which keeps its place.
    """
    packets: list[ComplexArray] = []
    columns: list[int] = []
    for line in read_text(path, max_bytes=_MAX_TEXT_BYTES).splitlines():
        cells = _cells(line)
        numbers = np.array([_number(cell) for cell in cells])
        if 2 * np.isnan(numbers).sum() >= len(cells):
            columns = _titled_columns(cells) or columns
            continue
        numbers = np.r_[numbers, np.nan].take(columns, mode="clip") if columns else numbers
        is_whole = len(numbers) % 2 == 0 and (abs(numbers) < _LARGEST_SAMPLE).all()
        packets.append(numbers.view(complex) if is_whole else np.zeros(0, complex))
    if not any(map(len, packets)):
        raise InputError(f"{path} has no line of plain numbers in pairs; write a packet on each, as I, Q, I, Q")
    return packets


def _cells(line: str) -> list[str]:
    """Between semicolons or tabs, a comma is a decimal mark."""
    line = line.replace('"', "").rstrip(",; \t")
    separator = next((each for each in ";\t," if each in line), None)
    return [plain(cell).replace(",", ".").strip() for cell in line.split(separator)]


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _titled_columns(titles: list[str]) -> list[int]:
    """Of I0, Q0, I1 and so on, in that order."""
    found = [(re.fullmatch(r"(?i)([iq])[\W_]*(\d{1,9})\W*", title), column) for column, title in enumerate(titles)]
    return [column for *_, column in sorted((int(each[2]), each[1].lower(), column) for each, column in found if each)]


def _sigmf_captures(meta_path: Path, data_path: Path) -> tuple[list[Capture], float | None]:
    meta = json.loads(read_text(meta_path, max_bytes=_MAX_TEXT_BYTES))
    about = meta["global"]
    listed: list[dict[str, Any]] = meta.get("captures") or [{}]
    if (channels := about.get("core:num_channels", 1)) != 1:
        raise InputError(f"{meta_path} has {channels} channels, but a timed switch gives one; leave out --rig")
    if "core:dataset" in about:
        data_path = data_path.with_name(re.split(r"[/\\]", about["core:dataset"])[-1])
    part = _part_type(about["core:datatype"], meta_path)
    starts = np.array([each.get("core:sample_start", 0) for each in listed], np.int64)
    starts -= offset if starts[0] >= (offset := int(about.get("core:offset", 0))) else 0
    headers = np.cumsum([int(each.get("core:header_bytes", 0)) for each in listed])
    total = _whole_samples(data_path, part, int(headers[-1]) + int(about.get("core:trailing_bytes", 0)))
    if (np.diff(starts, prepend=0, append=total) < 0).any() or (np.diff(headers, prepend=0) < 0).any():
        raise InputError(f"{meta_path} has captures out of order, or past the end of its {total:,} samples")
    captures: list[Capture] = []
    for each, start, length, header in zip(
        listed, starts.tolist(), np.diff(starts, append=total), headers, strict=True
    ):
        frequency_hz = each.get("core:frequency", captures[-1].frequency_hz if captures else None)
        place = int(header) + 2 * part.itemsize * start
        first = int(each.get("core:global_index", start))
        captures.append(Capture(data_path, part, place, int(length), first, frequency_hz and float(frequency_hz)))
    rate_hz = about.get("core:sample_rate")
    if rate_hz is not None and not 0 < float(rate_hz) < math.inf:
        raise InputError(f"{meta_path} has core:sample_rate {rate_hz}, but a rate must be above 0")
    return captures, rate_hz


def _part_type(datatype: str, path: Path) -> np.dtype:
    found = re.fullmatch(r"c(f32|f64|[iu]8|[iu]16|[iu]32)(_[lb]e)?", datatype.lower())
    if not found:
        raise InputError(f"{path} has core:datatype {datatype[:40]}, but a stream needs I and Q, such as ci16_le")
    return np.dtype(f"{'>' if found[2] == '_be' else '<'}{found[1][0]}{int(found[1][1:]) // 8}")


def _whole_samples(path: Path, part: np.dtype, other_bytes: int) -> int:
    check_input(path)
    samples, rest = divmod(path.stat().st_size - other_bytes, 2 * part.itemsize)
    if rest:
        logging.getLogger(__name__).warning("%s ends within a sample: it is cut short, or of another type.", path)
    return samples
