"""The `testbed` command. Each subcommand is one thin module, which imports its heavy parts only when it runs."""

import os
import signal

# In the order of `--help`. The module of that name holds a function `command`, and an `EXAMPLE` line.
COMMANDS = [
    "demo",
    "init",
    "plan",
    "doctor",
    "capture",
    "transmit",
    "estimate",
    "calibrate",
    "plot",
    "view",
    "info",
    "import",
    "export",
    "emulate",
    "study",
]


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 2 on bad usage or input, 1 on a failure while running, and 130 when interrupted."""
    for each in (signal.SIGINT, signal.SIGTERM):  # while the libraries load, there is nothing to clear up
        signal.signal(each, lambda *_: os._exit(130))
    from testbed.cli.application import run

    run(COMMANDS, arguments)
