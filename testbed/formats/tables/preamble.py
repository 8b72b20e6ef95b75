"""Finds where a text file's table starts, below any titles and notes, and what separates its cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from estimator import InputError
from testbed.formats.tables.cells import looks_numeric
from testbed.formats.tables.columns import Column, Columns, Wanted, candidates, missing_from, resolve

SPACES = " "
# A comma may also be a decimal mark, and spaces may pad any cell, so those come last.
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_MAX_PREAMBLE_LINES = 1000
# Between spaces, a unit stays with its title if it is in brackets, and with its number.
_LOOSE_UNIT = re.compile(r"\s+(?=[(\[]\D)|(?<=\d) (?=(?i:[kmg]?hz|[cm]?m|dbm?|deg|rad|°)(?:\s|$))")


@dataclass(frozen=True)
class Start:
    separator: str
    columns: Columns
    line: int  # the index of the first line of data


def find_start(lines: Sequence[str], wanted: Wanted, skip_lines: int) -> Start:
    head = dict(enumerate(lines[skip_lines : skip_lines + _MAX_PREAMBLE_LINES], skip_lines))
    separators = [each for each in _SEPARATORS if any(each in line for line in head.values())]
    for separator in separators:
        if start := _start_with(separator, head, wanted):
            return start
    raise InputError(_why_not(separators, head, wanted))


def is_comment(line: str) -> bool:
    """A spreadsheet's errors, such as #DIV/0! and #N/A, start as a comment does."""
    if re.match(r"!|(?:BEGIN|END)(?: \w+)?$", line):  # an analyser's
        return True
    return line.startswith("#") and not re.match(r"#([A-Z/0]+[!?]|N/?[AV]|#+[,;\t]+\S)", line)


def split(lines: Iterable[str], separator: str, *, strict: bool = False) -> Iterator[list[str]]:
    if separator == SPACES:
        lines = (_LOOSE_UNIT.sub("", line.strip()) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _start_with(separator: str, head: Mapping[int, str], wanted: Wanted) -> Start | None:
    columns = by_number = resolve([], wanted)
    for index, line in head.items():
        cells = _cells(line, separator)
        if not any(cell.strip() for cell in cells):
            continue
        # With no titles to go by, a note that starts with a number is told from data by being too short.
        is_short = by_number is not None and len(cells) <= max(each.index for each in by_number.all.values())
        if is_short:
            continue
        if columns and not is_comment(line) and _has_number(cells, columns.positions):
            return Start(separator, columns, index)
        if renewed := (columns and columns.with_units(cells)) or resolve(cells, wanted):
            columns = renewed
        elif columns and not is_comment(line) and _has_number(cells, columns.values):
            return Start(separator, columns, index)  # a faulty line, to be named and not passed over
    return None


def _cells(line: str, separator: str) -> list[str]:
    """NumPy and MATLAB write the titles as a comment."""
    return next(split([re.sub(r"^\s*[#%]+ +", "", line)], separator), [])


def _has_number(cells: Sequence[str], columns: Mapping[str, Column]) -> bool:
    return any(each.index < len(cells) and looks_numeric(cells[each.index]) for each in columns.values())


def _why_not(separators: Sequence[str], head: Mapping[int, str], wanted: Wanted) -> str:
    """Describe the line that comes nearest to being the titles."""
    options = [(index, _cells(line, each)) for each in separators for index, line in head.items()]
    index, cells = max(options, key=lambda option: len(candidates(option[1], wanted)), default=(0, []))
    found = candidates(cells, wanted)
    remedy = "name the columns by title or number, such as --columns row=1,col=2,re=3,im=4; see `testbed import --help`"
    if (missing := missing_from(found, wanted)) is None:
        return "it has no line of data with numbers in the columns that are needed"
    if len(found) <= sum(isinstance(column, int) for _, column in wanted.roles.values()):
        return f"it has no line of titles such as sweep,row,col,re,im, and so {missing}; {remedy}"
    titles = ", ".join(cell.strip()[:24] for cell in cells[:10]) + ", ..." * (len(cells) > 10)
    return f"line {index + 1} ({titles}) has {missing}; {remedy}"
