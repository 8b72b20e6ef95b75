"""The JSON file beside an exported CSV, which holds what its columns cannot."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import orjson

from testbed.formats.limits import check_size
from testbed.formats.measurement import Measurement, facts_from_json, facts_to_json
from testbed.storage.refusals import about, refusing
from testbed.storage.text import MAX_METADATA_BYTES, read_text

_NOTES_FORMAT = "xl-testbed csv notes"


@dataclass(frozen=True, eq=False)
class Notes:
    path: Path
    sweeps: int
    shape: tuple[int, int]
    facts: Mapping[str, np.ndarray]


def notes_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def write_notes(measurement: Measurement, path: Path) -> None:
    content = {"format": _NOTES_FORMAT, "sweeps": len(measurement.values), "shape": measurement.shape}
    facts = facts_to_json(measurement.facts)
    path.write_bytes(orjson.dumps(content | facts, option=orjson.OPT_INDENT_2))  # NaN and infinity become null


def read_notes(path: Path) -> Notes | None:
    """The notes beside a table, if an export left any."""
    if not (beside := notes_path(path)).is_file() or not beside.stat().st_size:
        return None
    with about(beside), refusing("the notes of a CSV export", (ValueError, TypeError, KeyError, OverflowError)):
        if _NOTES_FORMAT not in (text := read_text(beside, max_bytes=MAX_METADATA_BYTES)):
            return None
        content = orjson.loads(text)
        rows, cols = map(int, content["shape"])
        check_size(sweeps := int(content["sweeps"]), 1)
        facts = facts_from_json(content)
    return Notes(beside, sweeps, (rows, cols), facts)
