"""Numbers as people and spreadsheets write them."""

import logging
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from estimator import InputError
from testbed.quantities import WAVELENGTH, plain, split_quantity, unit_named

log = logging.getLogger(__name__)

_BLANKS = frozenset(("", "-", "--", "---", "\u2014", "na", "n/a", "#n/a", "#nv", "<na>", "null", "none"))
_DIGITS = re.compile(r"[\d.,]+(?:[ '\u2019]\d{3}(?:[.,]\d*)?)*")
_GROUPED = r"[1-9]\d{{0,2}}(?:[{} '\u2019]\d{{3}})+"
_WITH_UNIT = re.compile(r"(.*[\d.]) ?((?![ije]$)[^\W\d_]+|°|\")")
_OTHER = {".": ",", ",": "."}


def is_blank(cell: str) -> bool:
    return cell.strip().casefold() in _BLANKS


def looks_numeric(cell: str) -> bool:
    return re.fullmatch(r"\(?[-+]?[.,]?\d(?:[-+\d.,'eij*() ]|d[-+]\d)*", split_unit(cell)[0].casefold()) is not None


def split_unit(cell: str) -> tuple[str, str]:
    """The number and its unit, which may be empty. The number is still text, as its decimal mark is the column's."""
    text = plain(cell)
    if found := _WITH_UNIT.fullmatch(text):
        return found[1], found[2]
    if "/" in text or unit_named(text) == WAVELENGTH:
        try:
            number, unit = split_quantity(text)
        except (ValueError, ArithmeticError):
            return text, ""
        if unit_named(unit) == WAVELENGTH:
            return f"{number.scaleb(20):.0f}e-20", unit  # with no decimal mark
    return text, ""


@dataclass(frozen=True)
class Notation:
    """Which of point and comma is the decimal mark; the other may set off thousands."""

    mark: str
    certain: bool  # only then is 1.234 among decimal commas taken for a thousand and more

    def real(self, cell: str) -> float:
        """NaN for a blank. Raises ValueError for what is not a number."""
        if _OTHER[self.mark] not in cell and "_" not in cell:
            try:
                return float(cell.replace(",", "."))
            except ValueError:
                pass
        return math.nan if is_blank(cell) else float(self._standard(cell))

    def complex(self, cell: str) -> complex:
        """Reads 1+2i, (1+2j), 1 - 2*I and 1+j2."""
        if is_blank(cell):
            return math.nan
        text = re.sub(r" ?([-+*]) ?", r"\1", self._standard(cell)).replace("*", "").replace("+-", "-").strip("() ")
        text = re.sub(r"(?<![a-z])[ij](\d[\d.]*(?:e[-+]?\d+)?)$", r"\1j", text)
        return complex(re.sub(r" ?[ij]$", "j", text))

    def _standard(self, cell: str) -> str:
        if "_" in cell:  # Python would read 1_000
            raise ValueError(cell)
        text = re.sub(r"(?<=\d)d(?=[-+]?\d)", "e", plain(cell).casefold())  # Fortran's 1.5D-03
        return _DIGITS.sub(self._standard_digits, text)

    def _standard_digits(self, found: re.Match[str]) -> str:
        whole, mark, fraction = found[0].partition(self.mark)
        if re.fullmatch(_GROUPED.format(_OTHER[self.mark] if self.certain else ""), whole):
            whole = re.sub(r"\D", "", whole)
        if _OTHER[self.mark] in whole + fraction:
            raise ValueError(found[0])
        return whole + "." * len(mark) + fraction


def may_hold_thousands(text: str) -> bool:
    """Whether every number with a point in this text is one such as 1.594."""
    numbers = re.findall(r"\d*\.\d*", text)
    return bool(numbers) and all(re.fullmatch(_GROUPED.format("."), number) for number in numbers)


def notations_of(columns: Mapping[int, Sequence[str]], separator: str, given: str | None) -> dict[int, Notation]:
    """A column's own numbers decide its decimal mark, as a spreadsheet leaves the points in one that it took for text.

    Where they could be read either way, as 1,594 can, the other columns decide.
    """
    numbers = {index: _numbers_in(cells) for index, cells in columns.items()}
    shown = {index: Counter(filter(None, map(_shown_by, each))) for index, each in numbers.items()}
    everywhere = set().union(*shown.values()) if given is None else {Notation(given, True)}
    notations, doubtful = {}, []
    for index, own in shown.items():
        marked = [number for number in numbers[index] if "," in number or "." in number]
        mark = own.most_common(1)[0][0].mark if own else "," if any("," in each for each in marked) else "."
        if given is not None:
            mark = "." if own and not any("," in each for each in marked) and mark == "." else given
        elif marked and not own and not any(each.mark == mark for each in everywhere):
            if Notation(_OTHER[mark], True) in everywhere or (everywhere and mark == separator):
                notations[index] = Notation(_OTHER[mark], True)
                continue
            # Spreadsheets separate by semicolons just where the comma is the decimal mark.
            if everywhere or (mark == "," and separator != ";") or _has_larger_whole(numbers[index], marked):
                raise InputError(f"{marked[0]} may hold a decimal or a thousands mark; pass --decimal , or --decimal .")
            doubtful += marked[:1] * (separator == ";")
        notations[index] = Notation(mark, Notation(mark, True) in everywhere)
    if doubtful:
        log.warning("%s is read as a decimal, but its mark may set off thousands; see --decimal.", doubtful[0])
    return notations


def _numbers_in(cells: Sequence[str]) -> list[str]:
    """The distinct runs of digits. An exponent proves a decimal mark, and so stands as a fourth digit."""
    text = re.sub(r"(?<=[.,]\d{3})[eE][-+]?\d+", "0", plain("\n".join(cells)))
    return list(dict.fromkeys(_DIGITS.findall(text)))


def _shown_by(number: str) -> Notation | None:
    """What one number proves of the notation."""
    marks = [mark for mark in ".," if mark in number]
    if len(marks) != 1:
        return Notation(max(marks, key=number.rindex), True) if marks else None
    if not re.fullmatch(_GROUPED.format(marks[0]), number) or not number.replace(marks[0], "").isdigit():
        return Notation(marks[0], False)
    return Notation(_OTHER[marks[0]], True) if number.count(marks[0]) > 1 else None


def _has_larger_whole(numbers: Sequence[str], marked: Sequence[str]) -> bool:
    """137 beside 1.594 suggests whole counts, of which the larger ones are grouped."""
    largest = max(float(each.replace(",", ".")) for each in marked)
    return any(each.isdecimal() and max(largest, 10) < float(each) < 1000 for each in numbers)
