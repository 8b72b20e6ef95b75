"""Groups of flags and of commands: each is declared once, and has a heading of its own in `--help`."""

import inspect
from collections import defaultdict
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Annotated, Any, get_args

from typer.core import TyperCommand, TyperGroup

_FLAG_COLUMNS = 26  # a longer flag has its help on the next line


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer needs it: in place of each parameter that is a dataclass, a flag for each of its fields."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {each.name: each.annotation for each in parameters if is_dataclass(each.annotation)}

    @wraps(command)
    def run(**given: Any) -> None:
        made = {name: group(*(given.pop(each.name) for each in fields(group))) for name, group in groups.items()}
        command(**given, **made)

    flat = [flag for each in parameters for flag in (_flags_of(groups[each.name]) if each.name in groups else [each])]
    flat = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in flat]
    vars(run)["__signature__"] = inspect.Signature(flat)
    run.__annotations__ = {each.name: each.annotation for each in flat}
    return run


def _flags_of(group: type) -> Iterable[inspect.Parameter]:
    for each in inspect.signature(group).parameters.values():
        kind, option = get_args(each.annotation)
        option = copy(option)
        option.rich_help_panel = group.__doc__
        yield each.replace(annotation=Annotated[kind, option])


def _write_sections(formatter: Any, rows: Iterable[tuple[str, tuple[str, str]]]) -> None:
    sections = defaultdict(list)
    for heading, row in rows:
        sections[heading].append(row)
    for heading, section in sections.items():
        with formatter.section(heading):
            formatter.write_dl(section, col_max=_FLAG_COLUMNS)


class GroupedFlags(TyperCommand):
    """Plain text that wraps, where Typer's own panels would cut long flags short."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = (each for each in self.get_params(ctx) if each.param_type_name == "argument")
        return ["[OPTIONS]", *(f"{each.metavar}" if each.required else f"[{each.metavar}]" for each in arguments)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        def row(flag: Any) -> tuple[str, Any]:
            if flag.param_type_name == "argument":  # Typer would add its Python type
                return "Arguments", (flag.metavar, flag.help)
            return getattr(flag, "rich_help_panel", None) or "Options", flag.get_help_record(ctx)

        _write_sections(formatter, (each for each in map(row, self.get_params(ctx)) if each[1]))


class GroupedCommands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Each with the whole first paragraph of its help."""
        commands: dict[str, Any] = dict(self.commands)
        _write_sections(
            formatter,
            ((each.rich_help_panel, (name, each.help.partition("\n\n")[0])) for name, each in commands.items()),
        )
