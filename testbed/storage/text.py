"""Reads a text file however it was saved. Every reader of users' text starts here."""

import codecs
import re
from pathlib import Path

from estimator import InputError
from testbed.storage.files import check_input

MAX_METADATA_BYTES = 200_000_000  # JSON, which may have an entry for each sweep

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: Path | str, *, max_bytes: int, encoding: str | None = None) -> str:
    """The file's text, with "\\n" line ends and no byte-order mark.

    Without `encoding`, text that is not Unicode is read as Windows-1252. Keys and numbers are ASCII, which the
    legacy code pages share, so that choice can only change how a comment or a title looks.
    """
    check_input(path := Path(path))
    if path.stat().st_size > max_bytes:
        raise InputError(f"{path} is past the limit of {max_bytes / 1e6:,.0f} MB for a file of its kind")
    with path.open("rb") as file:
        data = file.read(max_bytes)
    text = _decode(path, data, encoding or _unicode_form(data))
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")  # old Windows programs end a file with Ctrl-Z
    if "\x00" in text:
        raise InputError(f"{path} is not a text file; save it as plain text")
    return re.sub(r"\r*\n|\r", "\n", text) if "\r" in text else text


def looks_like_text(start: bytes) -> bool:
    """Whether a file's first bytes are text in some encoding. Binary numbers are rich in control characters."""
    start = start.rstrip(b"\x00\x1a")
    return _unicode_form(start) is not None or len(re.findall(rb"[\x00-\x08\x0e-\x1a]", start)) <= len(start) / 100


def _unicode_form(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that the zero bytes of UTF-16's ASCII letters give away."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[0:4096:2], data[1:4096:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 8:
            return name
    return None


def _decode(path: Path, data: bytes, encoding: str | None) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"there is no text encoding {encoding!r}; try utf-8, utf-16 or cp1252") from None
    except UnicodeError:
        if encoding is None:
            return data.decode("cp1252", errors="replace")
        raise InputError(f"{path} is cut short, or is not {encoding} text; save it again as UTF-8") from None
