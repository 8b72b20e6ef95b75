"""Reads a text table with the samples of one packet on each line."""

import csv
import math
import re
from pathlib import Path

import numpy as np

from estimator import InputError
from estimator.arrays import ComplexArray
from testbed.acquisition.timed.files import LARGEST_SAMPLE
from testbed.quantities import plain
from testbed.storage.text import read_text

_MAX_TEXT_BYTES = 200_000_000
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")


def read_packet_lines(path: Path) -> list[ComplexArray]:
    """A packet on each line, as I, Q, I, Q and so on, or in the columns titled I0, Q0, I1 and so on.

    A line that is mostly words is a title or a note. One that is spoilt gives an empty packet, which keeps its place.
    """
    packets: list[ComplexArray] = []
    columns: list[int] = []
    spellings: dict[str, str] = {}  # an example of each way in which a sample is written
    for line in read_text(path, max_bytes=_MAX_TEXT_BYTES).splitlines():
        cells = _cells(line)
        numbers = np.array([_number(cell) for cell in cells])
        if 2 * np.isnan(numbers).sum() >= len(cells):
            columns = _titled_columns(cells) or columns
            continue
        if columns:
            numbers = np.r_[numbers, np.nan].take(columns, mode="clip")
            cells = [cells[column] for column in columns if column < len(cells)]
        is_whole = len(numbers) % 2 == 0 and (abs(numbers) < LARGEST_SAMPLE).all()
        packets.append(numbers.view(complex) if is_whole else np.zeros(0, complex))
        if is_whole and "decimal" not in spellings:
            spellings |= {_spelling(cell): cell for cell in cells}
    if spellings.keys() == {"whole", "grouped"}:
        raise InputError(
            f"{path} has whole numbers beside ones such as {spellings['grouped']}, whose mark may set off thousands; "
            "save it without thousands marks, or with four decimals"
        )
    if not any(map(len, packets)):
        raise InputError(f"{path} has no line of plain numbers in pairs; write a packet on each, as I, Q, I, Q")
    return packets


def _cells(line: str) -> list[str]:
    """Between semicolons or tabs, a comma is a decimal mark."""
    line = line.rstrip(",; \t")
    separator = next((each for each in ";\t," if each in line), None)
    if separator is None or '"' not in line or len(line) > csv.field_size_limit():
        cells = line.replace('"', "").split(separator)
    else:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        cells = cells if len(cells) > 1 else cells[0].split(separator)  # a spreadsheet took the line for one cell
    return [plain(cell).replace(",", ".").strip() for cell in cells]


def _spelling(cell: str) -> str:
    return "whole" if "." not in cell else "grouped" if _GROUPED.fullmatch(cell) else "decimal"


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _titled_columns(titles: list[str]) -> list[int]:
    """Of I0, Q0, I1 and so on, in that order."""
    found = [(re.fullmatch(r"(?i)([iq])[\W_]*(\d{1,9})\W*", title), column) for column, title in enumerate(titles)]
    return [column for *_, column in sorted((int(each[2]), each[1].lower(), column) for each, column in found if each)]
