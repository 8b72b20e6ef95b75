"""From a preset's name, a file or a text to a Rig, or to one message that names the key at fault."""

import re
import reprlib
import tomllib
from collections.abc import Callable
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from drivers.plugins import switch_plugin
from drivers.switches.settings import BUILT_IN, PluginSettings
from estimator import InputError
from testbed.quantities import parse_quantity, unit_of
from testbed.rig.model import Rig, Tables
from testbed.rig.selection import warn_of_idle_keys
from testbed.storage.text import read_text

PRESETS = ("xl-28ghz", "pluto-4x4", "fmcomms5-8x16", "pluto-wideband-4x4", "pluto-timed-4x4", "phaser-8", "soapy-4x4")
MAX_RIG_BYTES = 2**20
_MAX_KEY_PARTS = 64
_ASSIGNMENT = re.compile(r"\b(\w++)([ \t]*+=[ \t]*+)(\[[^=#\"']*\]|[^,#{}\n\"']*+)")


def load_rig(name_or_path: str | Path | None = None, edit: Callable[[Tables], Tables] | None = None) -> Rig:
    """A preset by name (by default the first), or a rig file. `edit` changes its tables before they are joined."""
    name = PRESETS[0] if name_or_path is None else name_or_path
    if isinstance(name, str) and name in PRESETS:
        return parse_rig(files(__package__).joinpath("presets", f"{name}.toml").read_text("utf-8"), name, edit)
    if not Path(name).is_file():
        raise InputError(f"{name} is neither a rig file that exists nor a preset; the presets are {', '.join(PRESETS)}")
    rig = parse_rig(read_text(Path(name), max_bytes=MAX_RIG_BYTES), str(name), edit)
    for index, switch in enumerate(rig.tables.switch):  # not in parse_rig: a recording replays without its plug-ins
        if isinstance(switch, PluginSettings):
            switch_plugin(switch.kind, f"{name}: switch[{index}]")
    return rig


def parse_rig(text: str, name: str, edit: Callable[[Tables], Tables] | None = None) -> Rig:
    """`name` says in messages where the text came from."""
    text = re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff")).replace("\xa0", " ")  # as pasted from a web page
    try:
        tables = Tables.model_validate(_in_plain_numbers(_parse_toml(text)))
        rig = Rig.from_tables(edit(tables) if edit else tables, text, name)
    except ValidationError as error:
        raise InputError(f"{name}: {_describe(error.errors()[0])}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    warn_of_idle_keys(tables.selection, name)
    return rig


def _parse_toml(text: str) -> dict[str, Any]:
    if len(text) > MAX_RIG_BYTES:
        raise InputError(f"the rig is past the limit of {MAX_RIG_BYTES:,} bytes")
    # tomllib's time and memory grow with the square of a dotted key's length.
    if re.search(rf"(?:\.[ \t]*+(?:[\w-]++|\"[^\"\n]{{0,99}}+\"|'[^'\n]{{0,99}}+')[ \t]*+){{{_MAX_KEY_PARTS}}}", text):
        raise InputError(f"a key has more than {_MAX_KEY_PARTS} dotted parts")
    try:
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        return tomllib.loads(_ASSIGNMENT.sub(_with_quoted_quantities, text))
    except RecursionError:
        raise InputError("not valid TOML: its brackets are nested too deeply") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip()[:100] if found else ""
        raise InputError(f"not valid TOML: {error}{': ' * bool(line)}{line}") from None


def _with_quoted_quantities(assignment: re.Match[str]) -> str:
    """TOML wants quotes round 2.45GHz and lambda/2, but people leave them out."""
    key, equals, value = assignment.groups()

    def quoted(item: re.Match[str]) -> str:
        try:
            float(item[0])
        except ValueError:
            return f"'{item[0]}'"
        return item[0]

    return key + equals + (re.sub(r"[^\s,\[\]](?:[^,\[\]\n]*[^\s,\[\]])?", quoted, value) if unit_of(key) else value)


def _in_plain_numbers(tables: dict[str, Any]) -> dict[str, Any]:
    """Any key that ends in a unit takes text such as "60 mm", alone or in lists. A plug-in's options are its own."""
    carrier = tables.get("carrier_hz")
    carrier_hz = parse_quantity(carrier, "hz", name="carrier_hz") if isinstance(carrier, str) else carrier

    def converted(value: Any, key: str, unit: str | None) -> Any:
        if isinstance(value, dict):
            return {
                name: each if name == "options" else converted(each, f"{key}.{name}", unit_of(name))
                for name, each in value.items()
            }
        if isinstance(value, list):
            return [converted(each, f"{key}[{index}]", unit) for index, each in enumerate(value)]
        if isinstance(value, str) and unit:
            return parse_quantity(value, unit, carrier_hz if isinstance(carrier_hz, int | float) else None, key[1:])
        return value

    return converted(tables, "", None)


def _describe(error: ErrorDetails) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in error["loc"] if str(part)[0] != "<")
    key = "".join(parts)
    if error["type"] == "value_error":
        hint = f"; or did you mean a built-in kind ({', '.join(BUILT_IN)})?" if "<plugin>" in error["loc"] else ""
        return f"{key}.{error['ctx']['error']}{hint}"[1:]
    if error["type"] == "missing":
        return f"{key[1:]} is missing; `testbed init` writes a whole rig file to start from"
    if error["type"] == "model_type":
        rule = "should be a table"
    else:
        rule = re.sub(r"^\w+ | after validation", "", error["msg"])
    return f"{key[1:]} is {reprlib.repr(error['input'])}, but {rule}"
