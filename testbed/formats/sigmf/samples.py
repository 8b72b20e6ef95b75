"""Finds a SigMF recording's two files, and reads the samples of each capture."""

import hashlib
import logging
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from pathlib import Path

import numpy as np

from estimator import InputError
from estimator.arrays import ComplexArray
from testbed.formats.importing.unpacking import COMPRESSED_SUFFIXES, unpacked
from testbed.formats.limits import MAX_VALUES
from testbed.storage.files import check_input
from testbed.storage.sigmf import Fields, as_shares, capture_spans, capture_starts, data_name, part_type, read_metadata

log = logging.getLogger(__name__)


def sigmf_files(path: Path) -> tuple[Path, Path]:
    """The metadata, and the file with the samples, which `core:dataset` may name and which may be compressed."""
    names = [data_name(path, {})]
    with suppress(InputError, KeyError, TypeError, AttributeError):  # a fault is named when the recording is read
        names.insert(0, data_name(path, read_metadata(path)[0]))
    choices = [path.parent / (name + suffix) for name in names for suffix in ("", *COMPRESSED_SUFFIXES)]
    return path.with_suffix(".sigmf-meta"), next((each for each in choices if each.is_file()), choices[0])


def read_captures(path: Path, about: Fields, captures: Sequence[Fields]) -> list[ComplexArray]:
    """[samples, channels] for each capture. Whole counts are scaled so that full scale is 1."""
    if about.get("core:metadata_only"):
        raise InputError("it is marked core:metadata_only, and so has no samples")
    part, channels = part_type(about["core:datatype"]), about.get("core:num_channels", 1)
    check_input(data_path := sigmf_files(path)[1])
    # Samples may by chance start as a compressed file does, so here the name decides.
    with unpacked(data_path) if data_path.suffix in COMPRESSED_SUFFIXES else nullcontext(data_path) as plain:
        if plain.stat().st_size > MAX_VALUES * 2 * part.itemsize:
            raise InputError(f"its samples are past the limit of {MAX_VALUES:,} values; split the recording")
        data = np.fromfile(plain, np.uint8)
    spans, rest = capture_spans(about, captures, len(data), sample_bytes := 2 * part.itemsize * channels)
    if rest:
        raise InputError(
            f"its data ends within a sample of {sample_bytes} bytes: it is cut short, "
            "or core:datatype, core:num_channels or core:header_bytes is wrong"
        )
    if skipped := capture_starts(about, captures)[0]:
        log.warning("%s samples come before the first capture's core:sample_start, and are left out.", f"{skipped:,}")
    if "core:sha512" in about and hashlib.sha512(data.data).hexdigest() != about["core:sha512"].lower():
        raise InputError(f"{data_path.name} does not have the hash in core:sha512: it was changed; copy it again")
    return [as_shares(data[span].view(part), np.result_type(part, np.float32)).reshape(-1, channels) for span in spans]
