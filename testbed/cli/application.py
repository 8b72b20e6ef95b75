"""Puts the subcommands together, and turns the way that one ends into a message and an exit status."""

import logging
import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Annotated

import typer

from estimator import InputError, RunError
from testbed.cli.grouping import GroupedCommands, GroupedFlags, with_groups
from testbed.pipeline.stopping import INTERRUPTED, heed_stop_signals, stop_if_asked
from testbed.version import __version__
from testbed.views.console import ClosedPipeError, prepare_streams, show_log_messages, stdout

_log = logging.getLogger(__name__)


def run(commands: Mapping[str, Sequence[str]], arguments: list[str] | None) -> None:
    app = application(commands)
    prepare_streams()
    show_log_messages()
    try:
        heed_stop_signals()
        try:
            app(arguments, prog_name="testbed")
        finally:
            stop_if_asked()  # whatever else has become of the request
    except ClosedPipeError:
        sys.exit(1)
    except (InputError, RunError, OSError, MemoryError) as error:
        _log.error("%s", str(error) or "out of memory")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt as interrupt:
        if type(interrupt.__context__) is RunError:  # a failure of the clearing up
            _log.error("%s", interrupt.__context__)
        sys.exit(INTERRUPTED)


def application(commands: Mapping[str, Sequence[str]]) -> typer.Typer:
    app = typer.Typer(
        cls=GroupedCommands,
        help="Measure a wireless channel with a large antenna array and few receivers.",
        epilog="Example: testbed capture first.h5 && testbed estimate first.h5",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_common_flags)
    for heading, names in commands.items():
        for name in names:
            module = import_module(f"testbed.cli.{'import_' if name == 'import' else name}")
            add = app.command(name, cls=GroupedFlags, epilog=f"Example: {module.EXAMPLE}", rich_help_panel=heading)
            add(with_groups(module.command))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        stdout.print(f"xl-testbed {__version__}")
        raise typer.Exit


def _common_flags(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the release and exit.")
    ] = False,
) -> None:
    pass
