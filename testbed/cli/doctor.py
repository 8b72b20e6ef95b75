"""`testbed doctor`."""

from contextlib import closing
from typing import Annotated

from rich.table import Table
from rich.text import Text
from typer import Exit, Option

from testbed.cli.options import RigName, Seed, Uri
from testbed.views.console import printable, stdout

EXAMPLE = "testbed doctor --rig rig.toml --uri ip:192.168.2.1"
_VERDICTS = {True: ("ok", "green"), False: ("FAIL", "bold red"), None: ("skip", "yellow")}


def command(
    rig: RigName = None,
    uri: Uri = None,
    driver: Annotated[str | None, Option(help="sim, iio, soapy or a plug-in; iio with --uri, and else sim.")] = None,
    seed: Seed = None,
) -> None:
    """Check a rig, from the library to each antenna. Exit status 0 means ready."""
    from testbed.acquisition.bench import Connection
    from testbed.doctor.examination import examine
    from testbed.rig import load_rig

    driver = driver or ("sim" if uri is None else "iio")
    failed = []
    with closing(examine(load_rig(rig), Connection(driver, uri, seed or 0))) as findings:
        for finding in findings:
            _show(finding.passed, finding.check, f"{finding.detail}\n{finding.remedy}".strip())
            if finding.passed is False:
                failed.append(finding.check)
    if failed:
        stdout.print(f"Not ready: {', '.join(failed)}.")
        raise Exit(1)
    stdout.print("Ready, on the simulator. No radio was checked: for that, add --uri." if driver == "sim" else "Ready.")


def _show(passed: bool | None, check: str, text: str) -> None:
    verdict, style = _VERDICTS[passed]
    head = Text.assemble((f"{verdict:<5}", style), f"{check:<15}")
    if stdout.is_terminal:  # long text wraps under itself
        row = Table.grid()
        row.add_row(head, Text(printable(text)))
        stdout.print(row, soft_wrap=False)
    else:
        stdout.print(head + printable(text).replace("\n", "\n" + " " * len(head)))
