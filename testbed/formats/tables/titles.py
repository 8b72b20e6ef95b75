"""What a column's title means: a role, such as `x`, and a unit, such as `mm`."""

import re
from dataclasses import dataclass, field, replace
from functools import lru_cache

from estimator import InputError
from testbed.quantities import UNITS, WAVELENGTH, factor, plain, unit_named

# The unit that each role is converted to, and is read in where none is given.
_OWN_UNITS = {
    **dict.fromkeys(("x", "y", "z", "range"), "m"),
    **dict.fromkeys(("carrier", "tone_offset"), "hz"),
    **dict.fromkeys(("phase", "elevation", "azimuth"), "deg"),
}
_LINEAR = {"lin": 1.0, "mv": 1e-3, "uv": 1e-6}
_LEVELS = {
    "lin": "linear v u",  # U is an analyser's unit of a ratio
    "mv": "mu",
    "uv": "μv μu uu",
    "db": "dbm dbfs dbv dbi log",
}
_OTHER_NAMES = {
    "sweep": "snapshot sweep_index",
    "row": "row_index",
    "col": "column col_index column_index",
    "antenna": "element",
    "x": "",
    "y": "",
    "z": "",
    "re": "real real_part i in_phase inphase",
    "im": "imag imaginary imaginary_part q quadrature",
    "mag": "magnitude amplitude amp abs",
    "phase": "arg",
    "value": "complex iq",
    "carrier": "frequency freq",
    "tone_offset": "tone_offsets",
    "noise_var": "",
    "elevation": "",
    "azimuth": "",
    "range": "",
}
# Analysers' words, which give way to any of the names above.
_LOOSE_NAMES = {
    "phase": "angle ang cang phs pha",
    "mag": "mlog mlin ampl",
    "carrier": "stimulus carrier_frequency center_frequency centre_frequency center_freq carrier_freq",
    "antenna": "ant beam",
    "range": "distance dist",
}
# Words that mean a role only beside one of these units. So does a unit alone.
_NAMES_BY_UNIT = {
    "mag": ("gain level power rssi transmission", "db"),
    "phase": ("transmission", "deg rad"),
    "carrier": ("f fc", "hz khz mhz ghz"),
}
_FILLER = re.compile(r"(?:trc?|trace|ch|channel)\d*|\d+|h|data|formatted|unwrapped|pos|position|index|number|no")
_PARAMETER = re.compile(r"(?<![a-z])s[ _]?(?:[(\[](\d+), ?(\d+)[)\]]|(\d)[,_]?(\d)(?!\d))")
ROLES = tuple(_OTHER_NAMES)
_ROLE_NAMES = {name: role for role, others in _OTHER_NAMES.items() for name in (role, *others.split())}
_ALL_NAMES = {name: role for role, others in _LOOSE_NAMES.items() for name in others.split()} | _ROLE_NAMES
_LEVEL_NAMES = {name: unit for unit, others in _LEVELS.items() for name in others.split()}
_KNOWN_UNITS = {WAVELENGTH, "db", *_LINEAR} | {
    name for name, unit in UNITS.items() if unit.kind in ("length", "frequency", "angle")
}


@dataclass(frozen=True)
class Title:
    name: str  # in lower case, with words joined by "_"
    unit: str = ""
    role: str | None = field(default=None, compare=False)
    parameter: str = field(default="", compare=False)  # such as s21

    @property
    def looseness(self) -> int:
        """Of two titles for one role, the lower wins: the role itself, then a synonym, then an analyser's title."""
        return (self.name != self.role) + (self.name not in _ROLE_NAMES)


@lru_cache(maxsize=4096)
def parse_title(text: str) -> Title:
    """`X (mm)`, `x[mm]`, `X/mm` and `x_mm` are all the same; so are `S21 Log Mag(dB)`, `dB(S21)` and `magdB`."""
    if (title := _parse_words(text)).role:
        return title
    apart = re.sub(r"(dB(?:m|FS|V|i)?|[kMGT]?Hz)(?![a-z])", lambda unit: f" {unit[0].lower()}", text)
    other = _parse_words(re.sub(r"(?<=[A-Za-z][a-z])(?=[A-Z])", " ", apart))
    return replace(other, name=title.name) if other.role else title


def _parse_words(text: str) -> Title:
    text = plain(text).casefold().replace("°", " deg").strip()
    found = _PARAMETER.search(text)
    parameter = parameter_named(found[0]) if found else ""
    words, unit = _without_unit(re.sub(r"(log|lin)mag", r"\1 mag", _PARAMETER.sub(f" {parameter} ", text)))
    telling = [word for word in words if word != parameter and not _FILLER.fullmatch(word)]
    if not (role := _ROLE_NAMES.get("_".join(words))):
        units = [parse_unit(word) for word in telling if _is_unit(word)] + ["db"] * ("mlog" in telling)
        name, unit = "_".join(word for word in telling if not _is_unit(word)), unit or "".join(units[:1])
        role = _ALL_NAMES.get(name) if name else {"lin": "mag", "": "value" if found else None}.get(unit)
        for each, (names, its_units) in _NAMES_BY_UNIT.items():
            if name in ("", *names.split()) and unit in its_units.split():
                role = each
    return Title("_".join(words), unit, role, parameter)


def parameter_named(text: str) -> str:
    """`s21` for S21, S(2,1) and 21."""
    return "s" + re.sub(r"\D", "", text)


def parse_unit(text: str) -> str:
    word = plain(text).casefold().strip(" ()[]")
    return _LEVEL_NAMES.get(word) or unit_named(word)


def suits(role: str, unit: str) -> bool:
    """Whether this is one of the role's units."""
    if role in _OWN_UNITS:
        kind = UNITS["m" if unit == WAVELENGTH else unit].kind if unit in (WAVELENGTH, *UNITS) else None
        return kind == UNITS[_OWN_UNITS[role]].kind
    return (role, unit) in (("mag", "db"), ("noise_var", "lin")) or (role in ("mag", "re", "im") and unit in _LINEAR)


def check_unit(role: str, unit: str) -> None:
    """A real part or an index may be titled with anything but the units of a magnitude or a phase."""
    if role in ("re", "im", "value") and unit in ("db", "deg", "rad"):
        raise InputError(
            f"the column for {role} is in {unit}, so it holds no real or imaginary part; "
            "name such columns as in --columns mag_db=3,phase_deg=4"
        )
    if unit and role in (*_OWN_UNITS, "mag", "noise_var") and not suits(role, unit):
        choices = ", ".join(f"{role}_{each}" for each in sorted(_KNOWN_UNITS) if suits(role, each))
        raise InputError(f"{role} cannot be in {unit!r}; name its unit as one of {choices}")


def scale_of(role: str, unit: str, carrier_hz: float | None = None) -> float:
    """The factor to metres, hertz, degrees or volts."""
    check_unit(role, unit)
    if role not in _OWN_UNITS:
        return _LINEAR.get(unit, 1.0) if suits(role, unit) else 1.0
    if unit == WAVELENGTH and carrier_hz is None:
        raise InputError(f"{role} is in wavelengths, which need a carrier; pass --carrier-hz F")
    return factor(unit or _OWN_UNITS[role], _OWN_UNITS[role], carrier_hz)


def unit_or_default(role: str, unit: str) -> str:
    return unit or _OWN_UNITS.get(role, "lin" if role == "mag" else "")


def _is_unit(word: str) -> bool:
    return parse_unit(word) in _KNOWN_UNITS and word not in ("k", "g")


def _without_unit(text: str) -> tuple[list[str], str]:
    """The words and the closing unit. Whatever stands in closing brackets is one, unless it names what is measured."""
    words = re.findall(r"[^\W_]+", text)
    bracketed = re.search(r"[(\[]([^(\[]*)[)\]]$", text)
    last = re.findall(r"[^\W_]+", bracketed[1]) if bracketed else words[-1:]
    if not 0 < len(last) < len(words):
        return words, ""
    is_name = all(word in _ALL_NAMES or _FILLER.fullmatch(word) or _PARAMETER.fullmatch(word) for word in last)
    if _is_unit(last[-1]) or (bracketed and not is_name):
        return words[: -len(last)], parse_unit("".join(last[last[0] == "in" and len(last) > 1 :]))
    return words, ""
