"""`testbed capture`."""

from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Annotated, TypeAlias

from typer import Argument, Option

from estimator import InputError
from testbed.cli import options as flags
from testbed.quantities import parse_range
from testbed.sweep import Source

# A source that is yet to be opened, its number of sweeps, and the files that it reads.
Opening: TypeAlias = tuple[AbstractContextManager[Source], int, list[Path]]

EXAMPLE = "testbed capture room.h5 --rig rig.toml --uri ip:192.168.2.1 --sweeps 500"
_DEFAULT_SWEEPS = 100


@dataclass(frozen=True)
class Origin:
    """Source"""

    rig: flags.RigName = None
    driver: Annotated[
        str | None,
        Option(metavar="NAME", help="sim (default), iio or soapy (with --uri), replay (with --source), or a plug-in."),
    ] = None
    uri: flags.Uri = None
    source: Annotated[Path | None, Option(metavar="REC.h5", help="Replay this recording, with its own rig.")] = None
    seed: flags.Seed = None
    snr_db: Annotated[float | None, flags.quantity("--snr-db", "X", "The simulator's SNR per antenna.")] = None


@dataclass(frozen=True)
class Keeping:
    """Recording"""

    sweeps: Annotated[
        int | None, Option(metavar="N", min=0, help="How many: 100 by default, all of a replay, and 0 until stopped.")
    ] = None
    note: Annotated[str, Option(metavar="TEXT", help="Keep these words in the recording; `info` shows them.")] = ""
    raw: Annotated[bool, Option("--raw", help="Store the IQ samples too.")] = False
    sweeps_per_file: Annotated[
        int | None, Option(metavar="N", min=1, help="Roll over to OUT.part2.h5 and so on; 10,000 when open-ended.")
    ] = None
    elevation_deg: flags.ElevationDeg = None
    azimuth_deg: flags.AzimuthDeg = None
    range_m: flags.RangeM = None
    no_estimate: Annotated[bool, Option("--no-estimate", help="Only record.")] = False
    view: Annotated[bool, Option("--view", help="Also show the capture in a browser.")] = False


def command(
    output: Annotated[Path | None, Argument(metavar="OUT.h5", help="By default, named by the time.")] = None,
    *,
    origin: Origin,
    keeping: Keeping,
    estimating: flags.Estimating,
    delivering: flags.Delivering,
) -> None:
    """Step through the antennas, record each sweep, and show its paths.

    The recording stays uncalibrated, and holds a copy of --calibration. For a capture to calibrate from, give the
    source's place with --elevation-deg, --azimuth-deg and --range-m.
    """
    from testbed.pipeline.capturing import Capture, check_capture, run_capture

    job, delivery = estimating.job(), delivering.delivery()
    with ExitStack() as stack:
        opening, sweeps, inputs = _replayed(origin, keeping, stack) if origin.source else _live(origin, keeping)
        path, per_file = output or _free_name(), keeping.sweeps_per_file or 0
        capture = Capture(path, sweeps, per_file, not keeping.no_estimate, inputs, keeping.note)
        check_capture(capture, job, delivery)
        if keeping.view:
            from testbed.viewer.launching import beside_capture

            stack.enter_context(beside_capture(path, job))
        run_capture(opening, capture, job, delivery)


def _live(origin: Origin, keeping: Keeping) -> Opening:
    from testbed.acquisition import open_live
    from testbed.places import place_from_flags
    from testbed.rig import load_rig

    if origin.driver == "replay":
        raise InputError("--driver replay needs a recording to replay: add --source REC.h5")
    rig = load_rig(origin.rig)
    range_m = parse_range(keeping.range_m, rig.carrier_hz)
    place = place_from_flags(keeping.elevation_deg, keeping.azimuth_deg, range_m, array=rig.geometry)
    sweeps = _DEFAULT_SWEEPS if keeping.sweeps is None else keeping.sweeps
    live = open_live(
        rig,
        driver=origin.driver or ("sim" if origin.uri is None else "iio"),
        uri=origin.uri,
        sweeps=sweeps,
        seed=origin.seed,
        snr_db=origin.snr_db,
        raw=keeping.raw,
        place=place,
    )
    return live, sweeps, [Path(origin.rig)] if origin.rig else []


def _replayed(origin: Origin, keeping: Keeping, stack: ExitStack) -> Opening:
    from testbed.acquisition import replay
    from testbed.recording import Recording

    place = {
        "--azimuth-deg": keeping.azimuth_deg,
        "--elevation-deg": keeping.elevation_deg,
        "--range-m": keeping.range_m,
    }
    live_only = {"--rig": origin.rig, "--uri": origin.uri, "--snr-db": origin.snr_db, **place}
    _check_replay(origin.driver, [flag for flag, value in live_only.items() if value is not None])
    recording = stack.enter_context(Recording(str(origin.source)))
    if keeping.raw and "raw" not in recording.fields:
        raise InputError(f"{origin.source} holds no IQ samples to store; leave out --raw")
    sweeps = min(keeping.sweeps or len(recording), len(recording))
    return nullcontext(replay(recording, sweeps, keeping.raw)), sweeps, recording.paths()


def _check_replay(driver: str | None, live_flags: list[str]) -> None:
    if driver not in (None, "sim", "replay"):
        live_flags = [f"--driver {driver}", *live_flags]
    if live_flags:
        raise InputError(
            f"--source replays a recording as it was made, so {live_flags[0]} does not apply; leave it out"
        )


def _free_name() -> Path:
    stem = f"capture-{datetime.now():%Y%m%d-%H%M%S}"
    names = (Path(f"{stem}{f'-{number}' if number > 1 else ''}.h5") for number in count(1))
    return next(name for name in names if not name.exists())
