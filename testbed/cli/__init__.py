"""The `testbed` command. Each subcommand is one thin module, which imports its heavy parts only when it runs."""

import logging
import sys
from importlib import import_module

import typer

from estimator import InputError, RunError
from testbed.pipeline.stopping import INTERRUPTED, heed_stop_signals, stop_was_asked
from testbed.views.console import show_log_messages

_log = logging.getLogger(__name__)

# In the order of `--help`. The module of that name holds a function `command`, and an `EXAMPLE` line.
COMMANDS = [
    "demo",
    "init",
    "doctor",
    "capture",
    "estimate",
    "calibrate",
    "plot",
    "info",
    "import",
    "export",
    "emulate",
    "study",
]

app = typer.Typer(
    help="Measure a wireless channel with a large antenna array and few receivers.",
    epilog="Example: testbed capture first.h5 && testbed estimate first.h5",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _name in COMMANDS:
    _module = import_module(f"testbed.cli.{'import_' if _name == 'import' else _name}")
    app.command(_name, epilog=f"Example: {_module.EXAMPLE}")(_module.command)


@app.callback()
def _before_any_command() -> None:
    show_log_messages()


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 2 on bad usage or input, 1 on a failure while running, and 130 when interrupted."""
    heed_stop_signals()
    try:
        app(arguments, prog_name="testbed")
    except (InputError, RunError, OSError, MemoryError) as error:
        _log.error("%s", str(error) or "out of memory")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:  # Typer catches it only once it has built the command
        sys.exit(INTERRUPTED)
    except Exception as error:
        if not stop_was_asked():
            raise
        _log.warning("stopped in the middle of a step, which raised %r", error)
        sys.exit(INTERRUPTED)
