"""The `testbed` command. Each subcommand is one thin module, which imports its heavy parts only when it runs."""

import os
import signal

# As `--help` groups them. The module of each name holds a function `command`, and an `EXAMPLE` line.
COMMAND_GROUPS = {
    "Set up": ["demo", "init", "plan", "doctor"],
    "Measure": ["capture", "transmit", "calibrate"],
    "Find and show the paths": ["estimate", "view", "plot"],
    "Files": ["info", "import", "export"],
    "Work without a radio": ["emulate", "study"],
}
COMMANDS = [name for group in COMMAND_GROUPS.values() for name in group]


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 2 on bad usage or input, 1 on a failure while running, and 130 when interrupted."""
    for each in (signal.SIGINT, signal.SIGTERM):  # while the libraries load, there is nothing to clear up
        signal.signal(each, lambda *_: os._exit(130))
    from testbed.cli.application import run

    run(COMMAND_GROUPS, arguments)
