"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from estimator import InputError

_BLANKS = frozenset(("", "-", "--", "na", "n/a", "#n/a", "null", "none"))
_DIGITS = re.compile(r"[\d.,]+(?:[ '\u2019]\d{3}(?:[.,]\d*)?)*")
_GROUPED = r"[1-9]\d{{0,2}}(?:[{} '\u2019]\d{{3}})+"
_DASHES = str.maketrans("\u2212\u2013", "--")


def is_blank(cell: str) -> bool:
    return cell.strip().casefold() in _BLANKS


def looks_numeric(cell: str) -> bool:
    return re.fullmatch(r"\(?[-+]?[.,]?\d[-+\d.,'eij*() ]*", _plain(cell)) is not None


@dataclass(frozen=True)
class Notation:
    """Which of point and comma is the decimal mark; the other may set off thousands."""

    mark: str
    certain: bool  # only then is 1.234 among decimal commas taken for a thousand and more

    @classmethod
    def of(cls, cells: Iterable[str], separator: str, given: str | None) -> Self:
        if given is not None:
            return cls(given, True)
        numbers = [number for cell in cells if "," in cell for number in _DIGITS.findall(_plain(cell)) if "," in number]
        if both := next((number for number in numbers if "." in number), None):
            return cls(max(".,", key=both.rindex), True)
        if not numbers:
            return cls(".", False)
        # Spreadsheets separate by semicolons just where the comma is the decimal mark.
        if separator != ";" and all(re.fullmatch(_GROUPED.format(","), number) for number in numbers):
            raise InputError(f"{numbers[0]} may hold a decimal or a thousands comma; pass --decimal , or --decimal .")
        return cls(",", False)

    def for_column(self, cells: Sequence[str]) -> "Notation":
        """A spreadsheet that writes decimal commas leaves the points in a column that it took for text."""
        if self.mark == "," and not any("," in cell for cell in cells):
            numbers = (number for cell in cells for number in _DIGITS.findall(cell) if "." in number)
            if not all(re.fullmatch(_GROUPED.format("."), number) for number in numbers):
                return Notation(".", False)
        return self

    def real(self, cell: str) -> float:
        """NaN for a blank. Raises ValueError for what is not a number."""
        if self._other not in cell and "_" not in cell:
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

    @property
    def _other(self) -> str:
        return "," if self.mark == "." else "."

    def _standard(self, cell: str) -> str:
        if "_" in cell:  # Python would read 1_000
            raise ValueError(cell)
        return _DIGITS.sub(self._standard_digits, _plain(cell))

    def _standard_digits(self, found: re.Match[str]) -> str:
        whole, mark, fraction = found[0].partition(self.mark)
        if re.fullmatch(_GROUPED.format(self._other if self.certain else ""), whole):
            whole = re.sub(r"\D", "", whole)
        if self._other in whole + fraction:
            raise ValueError(found[0])
        return whole + "." * len(mark) + fraction


def _plain(cell: str) -> str:
    """With ASCII in place of full-width digits, no-break spaces and typographic minus signs."""
    return unicodedata.normalize("NFKC", cell).translate(_DASHES).strip().casefold()
