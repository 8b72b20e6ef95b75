"""The one parser of what people type for a quantity: 2.45GHz, 60 mm, lambda/2, 20 us, 0.3 rad, -30 dB.

Flags, rig keys and columns end in their unit, as `carrier_hz` does. A bare number is in that unit.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from typing import overload

from estimator import InputError
from estimator.geometry import LIGHT_M_S


@dataclass(frozen=True)
class Unit:
    kind: str
    size: float  # in hertz, metres, seconds, degrees or decibels


WAVELENGTH = "lambda"  # a length, once the carrier is known
_SIZES = {
    "frequency": {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12},
    "length": {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "ft": 0.3048, "mil": 25.4e-6},
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "min": 60.0, "h": 3600.0},
    "angle": {"deg": 1.0, "rad": 180 / math.pi, "mrad": 0.18 / math.pi},
    "ratio in decibels": {"db": 1.0},
    "level against full scale": {"dbfs": 1.0},
    "power": {"dbm": 1.0},
}
UNITS = {name: Unit(kind, size) for kind, sizes in _SIZES.items() for name, size in sizes.items()}
_OTHER_SPELLINGS = {
    "hz": "hertz sps sa/s s/s",
    "khz": "kilohertz k ksps ksa/s ks/s",
    "mhz": "megahertz msps msa/s ms/s",
    "ghz": "gigahertz g gsps gsa/s gs/s",
    "m": "metre metres meter meters",
    "cm": "centimetre centimetres centimeter centimeters",
    "mm": "millimetre millimetres millimeter millimeters",
    "um": "μm micron microns",
    "in": 'inch inches "',
    "ft": "foot feet",
    "mil": "mils",
    "s": "sec second seconds",
    "ms": "msec millisecond milliseconds",
    "us": "μs usec microsecond microseconds",
    "ns": "nsec nanosecond nanoseconds",
    "min": "minute minutes",
    "h": "hour hours",
    "deg": "° degree degrees degs",
    "rad": "radian radians rads",
    WAVELENGTH: "λ λ0 lambda0 lambdas wavelength wavelengths wl",
}
_SPELLINGS = {spelling: name for name, others in _OTHER_SPELLINGS.items() for spelling in others.split()}
_EXAMPLES = {"frequency": "2.45GHz", "length": "60mm or lambda/2", "time": "20us", "angle": "30deg or 0.5rad"}
# NFKC would turn the ordinal and the ring, which keyboards offer in place of the degree sign, into letters.
_LOOKALIKES = str.maketrans("\u2212\u2013\u00ba\u02da", "--°°")
_NUMBER = r"[-+]?(?:\d[\d.,_' ]*?|[.,]\d+?)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(
    rf"(?P<number>{_NUMBER})?(?: ?/ ?(?P<first>\d+))? ?\*? ?"
    r"(?P<unit>(?:[^\W\d_]+0?|[°\"])(?: ?/ ?[a-zA-Z]+)?)?(?: ?/ ?(?P<last>\d+(?:\.\d+)?))?"
)
_MAX_CHARACTERS = 80


def plain(text: str) -> str:
    """With ASCII in place of full-width digits, no-break spaces and typographic minus signs."""
    return unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).strip()


def unit_named(text: str) -> str:
    """The usual spelling of a unit: `mm` for `Millimetres`. Letter case is ignored, as nobody means millihertz."""
    word = plain(text).casefold().strip(" ()[].")
    return _SPELLINGS.get(word, word)


def unit_of(name: str) -> str | None:
    """The unit that a key or a flag ends in: `hz` for `carrier_hz` and `--carrier-hz`, `m/s` for `range_m_per_s`."""
    found = re.search(r"(?<!per)[-_]([a-z]+)(?:[-_]per[-_]([a-z]+))?$", name)
    parts = [each for each in found.groups() if each] if found else []
    # A key may end in `min` or `in` and mean no unit.
    return "/".join(parts) if parts and set(parts) <= UNITS.keys() - {"min", "in"} else None


def factor(source: str, target: str, carrier_hz: float | None = None) -> float:
    """What turns a number in the unit `source` into one in `target`. Either may be a rate, such as `deg/s`."""
    if "/" in source and "/" in target:
        (over, under), (new_over, new_under) = (map(unit_named, each.split("/")) for each in (source, target))
        return factor(over, new_over, carrier_hz) / factor(under, new_under)
    wanted = UNITS.get(target)
    if source == WAVELENGTH and wanted and wanted.kind == "length":
        if carrier_hz is None or not 0 < carrier_hz < math.inf:
            raise InputError("a length in wavelengths needs a carrier, and none is known here")
        return LIGHT_M_S / carrier_hz / wanted.size
    if source == target or (source, target) == ("db", "dbfs"):
        return 1.0
    if (given := UNITS.get(source)) is None or wanted is None or given.kind != wanted.kind:
        choices = ", ".join(_SIZES[wanted.kind]) if wanted else target
        raise InputError(f"its unit must be one of {choices}" if "," in choices else f"its unit must be {choices}")
    return float(Decimal(repr(given.size)) / Decimal(repr(wanted.size)))


def parse_quantity(typed: str | float, unit: str, carrier_hz: float | None = None, name: str = "the value") -> float:
    """A number in `unit`. Wavelengths are those at `carrier_hz`, and an error speaks of the quantity as `name`."""
    try:
        return float(typed)
    except ValueError:
        text = " ".join(plain(str(typed)).split())
    try:
        number, given = split_quantity(text)
        if unit_named(given) == "m" and given.isupper() and unit in _SIZES["frequency"]:
            given = "mhz"  # 4M, as GNU Radio writes it
        # In decimals, so that 2.45 GHz is the very same number as 2.45e9.
        return float(number * Decimal(repr(factor(unit_named(given) or unit, unit, carrier_hz))))
    except InputError as error:
        reason = str(error)
    except (ValueError, ArithmeticError):
        example = _EXAMPLES.get(UNITS[unit].kind if unit in UNITS else "", f"3 {unit}")
        reason = f"should be a number, with or without a unit, such as {example}"
    raise InputError(f"{name} is {text[:_MAX_CHARACTERS]!r}, but {reason}")


@overload
def parse_range(typed: None, carrier_hz: float | None, name: str = ...) -> None: ...


@overload
def parse_range(typed: str | float, carrier_hz: float | None, name: str = ...) -> float: ...


def parse_range(typed: str | float | None, carrier_hz: float | None, name: str = "--range-m") -> float | None:
    """A distance in metres, which need not be given, and may be `far`."""
    if typed is None:
        return None
    return math.inf if str(typed).strip().lower() == "far" else parse_quantity(typed, "m", carrier_hz, name)


def split_quantity(text: str) -> tuple[Decimal, str]:
    """The number and the unit as typed: 0.75 and `lambda` for `3 lambda/4`. Raises ValueError for other text."""
    text = re.sub(r"(?i)^half[- ](?:a )?", "0.5 ", text)
    text = re.sub(r"^([^\W\d_]+0?) ?\* ?([\d.,]+)", r"\2 \1", text)  # lambda*0.5
    found = _QUANTITY.fullmatch(text) if len(text) <= _MAX_CHARACTERS else None
    if found is None or not (found["number"] or unit_named(found["unit"] or "") == WAVELENGTH):
        raise ValueError(text)
    divisor = Decimal(found["first"] or 1) * Decimal(found["last"] or 1)
    return _number(found["number"] or "1") / divisor, found["unit"] or ""


def _number(text: str) -> Decimal:
    """With a decimal comma, or with marks between thousands."""
    text = text.strip()
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise InputError("its comma may be a decimal mark or set off thousands; write a point, or no mark")
    if re.fullmatch(r"[-+]?\d{1,3}(?:[,' ]\d{3})+(?:\.\d*)?", text) and not re.match(r"[-+]?0", text):
        text = re.sub(r"[,' ]", "", text)
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}(?:\.\d{3}){2,}(?:,\d*)?", text):
        text = text.replace(".", "")
    return Decimal(text.replace(",", "."))
