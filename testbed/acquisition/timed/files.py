"""One receiver's stored samples, read a piece at a time: SigMF, or a bare file whose suffix names its type."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from estimator import InputError
from estimator.arrays import ComplexArray
from testbed.storage import sigmf
from testbed.storage.files import check_input
from testbed.storage.refusals import about, refusing

_BARE_TYPES = {".cs8": "ci8", ".cu8": "cu8", ".cs16": "ci16_le", ".cf32": "cf32_le", ".cfile": "cf32_le"}
LARGEST_SAMPLE = 1e15  # whose square a float32 still holds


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
        samples = sigmf.as_shares(stored, np.float32)
        if self.part.kind == "f":
            parts = samples.view(np.float32)
            parts[~(abs(parts) < LARGEST_SAMPLE)] = 0
        return samples


def files_of(path: Path) -> list[Path]:
    is_sigmf = path.suffix in (".sigmf-meta", ".sigmf-data")
    return [path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")] if is_sigmf else [path]


def read_captures(path: Path) -> tuple[list[Capture], float | None]:
    """With the sample rate, where the file gives one."""
    if len(files := files_of(path)) == 2:
        with about(files[0]), refusing("a SigMF recording", sigmf.DAMAGE):
            return _sigmf_captures(files[0])
    if path.suffix.lower() not in _BARE_TYPES:
        raise InputError(
            f"{path} does not say how its samples are stored; name it .sigmf-meta or {', '.join(_BARE_TYPES)}"
        )
    return _captures_in(path, {"core:datatype": _BARE_TYPES[path.suffix.lower()]}, [{}]), None


def _sigmf_captures(path: Path) -> tuple[list[Capture], float | None]:
    fields, listed = sigmf.read_metadata(path)
    if (channels := int(fields.get("core:num_channels", 1))) != 1:
        raise InputError(f"it has {channels} channels, but a timed switch gives one; leave out --rig")
    rate_hz = None if fields.get("core:sample_rate") is None else float(fields["core:sample_rate"])
    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise InputError(f"its core:sample_rate is {rate_hz:g}, but a rate must be above 0")
    return _captures_in(path.with_name(sigmf.data_name(path, fields)), fields, listed), rate_hz


def _captures_in(path: Path, fields: sigmf.Fields, listed: Sequence[sigmf.Fields]) -> list[Capture]:
    part = sigmf.part_type(fields["core:datatype"])
    check_input(path)
    spans, rest = sigmf.capture_spans(fields, listed, path.stat().st_size, sample_bytes := 2 * part.itemsize)
    if rest:
        logging.getLogger(__name__).warning("%s ends within a sample: it is cut short, or of another type.", path)
    captures: list[Capture] = []
    for each, start, span in zip(listed, sigmf.capture_starts(fields, listed), spans, strict=True):
        frequency_hz = each.get("core:frequency", captures[-1].frequency_hz if captures else None)
        length, first = (span.stop - span.start) // sample_bytes, int(each.get("core:global_index", start))
        captures.append(Capture(path, part, span.start, length, first, frequency_hz and float(frequency_hz)))
    return captures
