"""What a column's title means: a role, such as `x`, and a unit, such as `mm`."""

import math
import re
import unicodedata
from dataclasses import dataclass

from estimator import InputError

_LENGTH = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254}
_FREQUENCY = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_ANGLE = {"deg": 1.0, "rad": 180 / math.pi}

# Each role's units, with the factor to metres, hertz or degrees. A role that is not here has no use for one.
UNITS = {
    "x": _LENGTH,
    "z": _LENGTH,
    "range": _LENGTH,
    "carrier": _FREQUENCY,
    "phase": _ANGLE,
    "elevation": _ANGLE,
    "azimuth": _ANGLE,
    "mag": {"lin": 1.0, "db": 1.0},
    "noise_var": {"lin": 1.0},
}
_OTHER_NAMES = {
    "sweep": "snapshot sweep_index",
    "row": "row_index",
    "col": "column col_index column_index",
    "antenna": "element",
    "x": "",
    "z": "",
    "re": "real real_part i",
    "im": "imag imaginary imaginary_part q",
    "mag": "magnitude amplitude amp abs",
    "phase": "arg",
    "value": "complex iq",
    "carrier": "frequency freq",
    "noise_var": "",
    "elevation": "",
    "azimuth": "",
    "range": "",
}
_OTHER_UNITS = {
    "m": "metre metres meter meters",
    "mm": "millimetre millimetres millimeter millimeters",
    "um": "μm",
    "in": "inch inches",
    "deg": "degree degrees",
    "rad": "radian radians",
    "lin": "linear v",
    "db": "dbm dbfs",
}
ROLES = tuple(_OTHER_NAMES)
_ROLE_NAMES = {name: role for role, others in _OTHER_NAMES.items() for name in (role, *others.split())}
_UNIT_NAMES = {name: unit for unit, others in _OTHER_UNITS.items() for name in others.split()}
_KNOWN_UNITS = {unit for units in UNITS.values() for unit in units}


@dataclass(frozen=True)
class Title:
    name: str  # in lower case, with words joined by "_"
    unit: str = ""

    @property
    def role(self) -> str | None:
        return _ROLE_NAMES.get(self.name)


def parse_title(text: str) -> Title:
    """`X (mm)`, `x[mm]`, `X/mm` and `x_mm` are all the same. Whatever stands in closing brackets is a unit."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("°", " deg").strip()
    words = re.findall(r"[^\W_]+", text)
    if len(words) > 1 and (parse_unit(words[-1]) in _KNOWN_UNITS or text.endswith((")", "]"))):
        bracketed = re.search(r"[(\[]([^(\[]*)$", text)
        count = len(re.findall(r"[^\W_]+", bracketed[1])) if bracketed else 1
        if 0 < count < len(words):
            return Title("_".join(words[:-count]), parse_unit(" ".join(words[-count:])))
    return Title("_".join(words))


def parse_unit(text: str) -> str:
    word = unicodedata.normalize("NFKC", text).casefold().replace("°", "deg").strip(" ()[]")
    return _UNIT_NAMES.get(word, word)


def scale_of(role: str, unit: str) -> float:
    """The factor to metres, hertz or degrees, which are also taken where no unit is given."""
    if role not in UNITS or not unit:
        return 1.0
    if unit not in UNITS[role]:
        choices = ", ".join(f"{role}_{each}" for each in UNITS[role])
        raise InputError(f"{role} cannot be in {unit!r}; name its unit as one of {choices}")
    return UNITS[role][unit]
