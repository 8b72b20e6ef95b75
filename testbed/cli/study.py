"""`testbed study`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from estimator import InputError
from testbed.cli.options import Quiet, RigName, Scheduler, Seed
from testbed.cli.progress import print_table, progress
from testbed.studies.interface import DEFAULT_SWEEPS, DEFAULT_TRIALS, STUDIES, Settings

EXAMPLE = "testbed study channel-nmse --trials 200 --output studies"
PAPERS_RIG = "xl-28ghz"


def command(
    name: Annotated[str, Argument(metavar="NAME", help=f"One of {', '.join(STUDIES)}.")],
    rig: RigName = None,
    seed: Seed = None,
    trials: Annotated[int, Option(help="How many random scenes.")] = DEFAULT_TRIALS,
    output: Annotated[Path, Option(metavar="FOLDER", help="Where NAME.csv and NAME.png go.")] = Path("studies"),
    scheduler: Scheduler = None,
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
    """Repeat one of the paper's simulations, or rate its beams. An interrupted study resumes when run again."""
    from testbed.rig import load_rig
    from testbed.studies.runner import run_study

    chosen = load_rig(rig or PAPERS_RIG)
    selection = chosen.geometry, chosen.carrier_hz, tuple(chosen.antennas.tolist())
    settings = Settings(name, *selection, seed or 0, sweeps, ideal_correlation, published_stop, spherical)
    if name != "channel-nmse" and (spherical or rig not in (None, PAPERS_RIG)):
        raise InputError(f"{name} runs on the paper's array and waves; only channel-nmse takes --rig and --spherical")
    with progress(name, trials, "trials", quiet) as on_progress:
        summary = run_study(settings, trials, output, scheduler, on_progress)
    if not quiet:
        print_table(summary)
