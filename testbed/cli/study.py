"""`testbed study`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from estimator import InputError
from testbed.cli.options import Quiet, RigName, Seed
from testbed.pipeline.stopping import stop_if_asked
from testbed.studies.interface import DEFAULT_SWEEPS, DEFAULT_TRIALS, STUDIES, Settings, Table
from testbed.views.console import stderr, stdout

EXAMPLE = "testbed study channel-nmse --trials 200 --output studies"
PAPERS_RIG = "xl-28ghz"


def command(
    name: Annotated[str, Argument(metavar="NAME", help=f"One of {', '.join(STUDIES)}.")],
    rig: RigName = None,
    seed: Seed = None,
    trials: Annotated[int, Option(help="How many random scenes.")] = DEFAULT_TRIALS,
    output: Annotated[Path, Option(metavar="FOLDER", help="Where NAME.csv and NAME.png go.")] = Path("studies"),
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    sweeps: Annotated[int, Option(help="Fading sweeps for the methods that pool them.")] = DEFAULT_SWEEPS,
    ideal_correlation: Annotated[
        bool, Option("--ideal-correlation", help="Give those methods the exact correlation matrix instead.")
    ] = False,
    published_stop: Annotated[
        bool, Option("--published-stop", help="Stop the elevation search by the paper's own threshold.")
    ] = False,
    spherical: Annotated[
        bool, Option("--spherical", help="channel-nmse: exact spherical waves for all, not each method's own model.")
    ] = False,
    quiet: Quiet = False,
) -> None:
    """Repeat one of the paper's simulations. An interrupted study resumes when run again."""
    from testbed.rig import load_rig
    from testbed.studies.runner import run_study

    chosen = load_rig(rig or PAPERS_RIG)
    selection = chosen.geometry, chosen.carrier_hz, tuple(chosen.antennas.tolist())
    settings = Settings(name, *selection, seed or 0, sweeps, ideal_correlation, published_stop, spherical)
    if name != "channel-nmse" and (spherical or rig not in (None, PAPERS_RIG)):
        raise InputError(f"{name} runs on the paper's array and waves; only channel-nmse takes --rig and --spherical")
    with _progress(name, trials, quiet) as on_progress:
        summary = run_study(settings, trials, output, scheduler, on_progress)
    if not quiet:
        _print(summary)


@contextmanager
def _progress(name: str, trials: int, quiet: bool) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal; elsewhere, a line for each tenth."""
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    tenths_shown = set()
    with Progress(*columns, console=stderr, disable=quiet or not stderr.is_terminal, transient=True) as bar:
        task = bar.add_task(name, total=trials)

        def show(done: int) -> None:
            bar.update(task, completed=done)
            if bar.disable and not quiet and 10 * done // trials not in tenths_shown:
                tenths_shown.add(10 * done // trials)
                stderr.print(f"{name}: {done} of {trials} trials")
            stop_if_asked()

        yield show


def _print(table: Table) -> None:
    cells = [[str(cell) for cell in row] for row in table]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *rest in cells:
        stdout.print(first.ljust(widths[0]), *map(str.rjust, rest, widths[1:]))
