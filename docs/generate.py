"""Writes the manual's lists of flags and of rig keys from the code. Run it as `python docs/generate.py`."""

import ast
import inspect
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo
from typer.main import get_command

from drivers.beamformers.settings import BeamformerSettings
from drivers.section import Section
from drivers.simulator import settings as simulation
from drivers.soapy.radio import Options as SoapyOptions
from drivers.switches import settings as switches
from testbed.cli import COMMAND_GROUPS
from testbed.cli.application import application
from testbed.rig.array import ArraySection, Ring
from testbed.rig.model import Tables
from testbed.rig.pilot import PilotSection
from testbed.rig.radio import RadioSection
from testbed.rig.selection import Selection
from testbed.rig.wiring import WiringSection

REFERENCE = Path(__file__).parent / "reference"
NOTICE = "<!-- Written from the code by `python docs/generate.py`. Change the code, not this page. -->"

# Each table of a rig file: its heading, its keys, and the page that explains it.
RIG_TABLES: list[tuple[str, type[Section], str]] = [
    ("The carrier", Tables, ""),
    ("`[array]`", ArraySection, "[The array](rig.md#the-array)"),
    ("`[array.ring]`", Ring, ""),
    ("`[selection]`", Selection, "[Planning](plan.md)"),
    ("`[radio]`", RadioSection, "[Hardware](hardware.md)"),
    ("`[radio.options]` for SoapySDR", SoapyOptions, "[SoapySDR](hardware.md#soapysdr)"),
    ("`[pilot]`", PilotSection, "[Wide pilots](pilots.md)"),
    ("`[[switch]]`", switches.SwitchSettings, "[Switches](switches.md). Each kind adds the keys below"),
    ("A `gpo` switch", switches.GpoSettings, ""),
    ("A `gpio` switch", switches.GpioSettings, ""),
    ("A `serial` switch", switches.SerialSettings, ""),
    ("A `minicircuits` switch", switches.MiniCircuitsSettings, ""),
    ("A `timed` switch", switches.TimedSettings, "[Timed switches](timed.md)"),
    ("A plug-in's switch", switches.PluginSettings, ""),
    ("`[beamformer]`", BeamformerSettings, "[Beamformers](beamformers.md)"),
    ("`[wiring]`", WiringSection, "[Wiring](rig.md#wiring)"),
    ("`[simulation]`", simulation.SimulationSettings, "[The simulated scene](rig.md#the-simulated-scene)"),
    ("`[[simulation.paths]]`", simulation.PathSettings, ""),
    ("`[simulation.paths.shadow]`", simulation.Shadow, ""),
    ("`[[simulation.users]]`", simulation.UserSettings, ""),
    ("`[simulation.element_errors]`", simulation.ElementErrors, "[Calibration](calibration.md)"),
]


def pages() -> dict[Path, str]:
    blocks = {"flags.md": _flags_page(), "rig-keys.md": _rig_keys_page()}
    return {REFERENCE / name: "\n\n".join([NOTICE, *page]) + "\n" for name, page in blocks.items()}


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (titles, *rows)]
    return "\n".join([lines[0], "|---" * len(titles) + "|", *lines[1:]])


def _flags_page() -> Iterator[str]:
    yield "# Flags"
    yield "The same as each command's `--help`. [Commands](commands.md) explains what they print and write."
    group: Any = get_command(application(COMMAND_GROUPS))
    first_with: dict[str, str] = {}  # a table that several commands share is printed once
    for name, command in group.commands.items():
        yield f"## `{name}`"
        for paragraph in command.help.split("\n\n"):  # one that starts with \b keeps its layout
            yield f"```text{paragraph[1:]}\n```" if paragraph.startswith("\b") else paragraph
        yield f"```console\n$ {command.epilog.removeprefix('Example: ')}\n```"
        sections = defaultdict(list)
        for flag in command.params:
            sections[getattr(flag, "rich_help_panel", None) or "Arguments and options"].append(_flag_row(flag))
        for heading, rows in sections.items():
            table = _table([heading, "Default", "Meaning"], rows)
            first = first_with.setdefault(table, name)
            yield table if first == name else f"**{heading}:** as for [`{first}`](#{first})."


def _flag_row(flag: Any) -> list[str]:
    if flag.param_type_name == "argument":
        typed = flag.metavar or flag.name.upper()
    else:
        typed = flag.opts[0] if flag.is_flag else f"{flag.opts[0]} {flag.metavar or flag.name.upper()}"
    default = "" if flag.default is False or flag.default in (None, "") else f"`{flag.default}`"
    return [f"`{typed}`", "required" if flag.required else default, flag.help]


def _rig_keys_page() -> Iterator[str]:
    yield "# Rig keys"
    yield "Every key of a [rig file](rig.md). A key may be left out unless it is marked as required."
    for heading, section, page in RIG_TABLES:
        yield f"## {heading}"
        if page:
            yield f"See {page}."
        fields = [(key, section.model_fields[key], text) for key, text in descriptions(section).items()]
        rows = [[f"`{key}`", _default(field), _allowed(field), text] for key, field, text in fields]
        yield _table(["Key", "Default", "Allowed", "Meaning"], rows)


def descriptions(section: type[Section]) -> dict[str, str]:
    """The text under each key that the class itself declares."""
    (declared,) = ast.parse(inspect.getsource(section)).body
    assert isinstance(declared, ast.ClassDef)
    return {
        ast.unparse(key.target): " ".join(ast.literal_eval(text.value).split())
        for key, text in pairwise(declared.body)
        if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default_factory or field.default in (None, "", [], {}):
        return ""
    return f"`{_number(field.default) if isinstance(field.default, float) else json.dumps(field.default)}`"


def _allowed(field: FieldInfo) -> str:
    if get_origin(field.annotation) is Literal:
        return ", ".join(f"`{json.dumps(choice)}`" for choice in get_args(field.annotation))
    names = ("ge", "gt", "le", "max_length")
    bound = {name: _number(getattr(each, name)) for each in field.metadata for name in names if hasattr(each, name)}
    if "max_length" in bound:
        is_fixed = any(_number(getattr(each, "min_length", 0)) == bound["max_length"] for each in field.metadata)
        return f"length {'' if is_fixed else 'up to '}{bound['max_length']}"
    if "ge" in bound:
        return f"{bound['ge']} to {bound['le']}" if "le" in bound else f"{bound['ge']} or more"
    if "gt" in bound:
        return f"above {bound['gt']}" + (f", up to {bound['le']}" if "le" in bound else "")
    return ""


def _number(value: float) -> str:
    return str(value) if isinstance(value, int) else re.sub(r"e\+?(-?)0?", r"e\1", f"{value:g}")


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
