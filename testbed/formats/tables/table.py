"""Reads the numbers of a text table, and names the line of any that is faulty."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from estimator import InputError
from testbed.formats.hints import Hints
from testbed.formats.limits import MAX_TABLE_BYTES
from testbed.formats.tables.cells import Notation, is_blank, looks_numeric, may_hold_thousands, notations_of, split_unit
from testbed.formats.tables.columns import Columns, parse_wanted
from testbed.formats.tables.preamble import SPACES, Start, find_start, is_comment, split
from testbed.formats.tables.titles import parse_unit
from testbed.storage.text import read_text

_FILLER = " \t\xa0,;|\"'"
_LETTER = re.compile(r"[^-+\d\s.,eEij()]")  # one that no bare number has


@dataclass(frozen=True, eq=False)
class Table:
    columns: Columns
    line_numbers: Sequence[int]  # from 1, of each row
    blocks: Sequence[Mapping[str, int]]  # the value columns by role: one set, or in a wide table one for each sweep
    numbers: Mapping[int, np.ndarray]  # by column index; NaN where blank
    units: Mapping[int, np.ndarray]  # by column index, where any cell has a unit of its own; "" for the others


def read_table(path: Path, hints: Hints) -> Table:
    if hints.decimal not in (None, ".", ","):
        raise InputError(f"--decimal is {hints.decimal!r}, but must be . or ,")
    lines = read_text(path, max_bytes=MAX_TABLE_BYTES, encoding=hints.encoding).split("\n")
    try:
        start = find_start(lines, parse_wanted(hints.columns, hints.parameter), hints.skip_lines)
        return _read_rows(lines, start, hints)
    except csv.Error as error:
        raise InputError(f"it is not a well-formed table ({error}); look for a stray quotation mark") from None


def _read_rows(lines: Sequence[str], start: Start, hints: Hints) -> Table:
    above = set(lines[: start.line])  # titles come again where files were joined
    line_numbers = [
        number
        for number, line in enumerate(lines[start.line :], start.line + 1)
        if (text := line.strip(_FILLER)) and text != "```" and not is_comment(text) and line not in above
    ]
    body = [lines[number - 1] for number in line_numbers]
    columns = start.columns
    width = _width(columns.titles) or _width(next(split(body, start.separator)))
    width = max(width, *(each.index + 1 for each in columns.all.values()))
    blocks = _blocks(columns, width, hints.wide)
    used = sorted({each.index for each in columns.all.values()}.union(*(block.values() for block in blocks)))
    has_points = hints.decimal == "." or (hints.decimal is None and not may_hold_thousands("\n".join(body[:200])))
    if has_points and (plain := _plain_numbers(body, start.separator)) is not None and len(plain) == width:
        return Table(columns, line_numbers, blocks, {index: plain[index] for index in used}, {})
    line_numbers, cells = _split_rows(body, line_numbers, start.separator, used, width)
    _check_pairs(cells, blocks, line_numbers)
    # A title such as Frequency may head a column of labels, which then has no role.
    labels = {each.index for each in columns.others.values() if not any(map(looks_numeric, cells[each.index]))}
    columns = replace(columns, others={role: each for role, each in columns.others.items() if each.index not in labels})
    cells = {index: column for index, column in cells.items() if index not in labels}
    units = {}
    for index, column in cells.items():
        if _LETTER.search("".join(column)):
            texts, typed = zip(*map(split_unit, column), strict=True)
            if any(typed):
                cells[index], units[index] = list(texts), np.array([parse_unit(each) for each in typed])
    notations = notations_of(cells, start.separator, hints.decimal)
    as_text = {block.get("value") for block in blocks}
    numbers = {index: _parse(cells[index], notations[index], index in as_text, index, line_numbers) for index in cells}
    return Table(columns, line_numbers, blocks, numbers, units)


def _width(cells: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell.strip()), default=0)


def _blocks(columns: Columns, width: int, wide: bool) -> list[dict[str, int]]:
    first = {role: each.index for role, each in columns.values.items()}
    if not wide:
        return [first]
    lowest, step = min(first.values()), len(first)
    after = [each for each in (*columns.positions.values(), *columns.others.values()) if each.index > lowest]
    if max(first.values()) - lowest != step - 1 or (width - lowest) % step or after:
        raise InputError(f"--wide needs {' and '.join(first)} side by side, repeated to the end of the line")
    return [{role: index + shift for role, index in first.items()} for shift in range(0, width - lowest, step)]


def _plain_numbers(body: Sequence[str], separator: str) -> np.ndarray | None:
    """[columns, rows] where every cell is a plain number. NumPy reads those ten times faster."""
    try:
        return np.loadtxt(body, delimiter=None if separator == SPACES else separator, comments=None, ndmin=2).T
    except ValueError:
        return None


def _split_rows(
    body: Sequence[str], line_numbers: Sequence[int], separator: str, used: Sequence[int], width: int
) -> tuple[list[int], dict[int, list[str]]]:
    starts: list[int] = []  # a quoted cell may run over several lines
    cells: dict[int, list[str]] = {index: [] for index in used}
    rows, done = split(body, separator, strict=True), 0
    for row in rows:
        starts.append(line_numbers[done])
        done = rows.line_num  # type: ignore[attr-defined]
        if len(row) != width and (len(row) <= used[-1] or _width(row) > width):
            remedy = (
                "with decimal commas, separate the cells by semicolons" if len(row) > width else "mend or remove it"
            )
            raise InputError(f"line {starts[-1]} has {len(row)} cells, not {width}; {remedy}")
        for index, column in cells.items():
            column.append(row[index])
    return starts, cells


def _check_pairs(cells: Mapping[int, Sequence[str]], blocks: Sequence[Mapping[str, int]], lines: Sequence[int]) -> None:
    """A value that is wholly blank was not measured. One that is half blank has lost a part."""
    for block in blocks:
        blank = np.array([[is_blank(cell) for cell in cells[index]] for index in block.values()])
        if len(halves := np.flatnonzero(blank[0] != blank[-1])):
            role = list(block)[blank[:, halves[0]].argmax()]
            raise InputError(f"line {lines[halves[0]]} has no {role}; fill it in, or remove the line")


def _parse(cells: Sequence[str], notation: Notation, is_complex: bool, index: int, lines: Sequence[int]) -> np.ndarray:
    read, numbers = notation.complex if is_complex else notation.real, []
    for line, cell in zip(lines, cells, strict=True):
        try:
            numbers.append(read(cell))
        except ValueError:
            mixed = any(mark in cell for mark in ".," if mark != notation.mark)
            remedy = f"the decimal mark is taken to be {notation.mark!r}: see --decimal" if mixed else "correct it"
            raise InputError(
                f"line {line}, column {index + 1}: {cell.strip()[:40]!r} is not a number; {remedy}"
            ) from None
    return np.array(numbers)
