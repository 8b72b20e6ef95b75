"""`testbed capture`."""

from contextlib import nullcontext
from dataclasses import replace
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from estimator import InputError, Options
from testbed.cli import options as flags

EXAMPLE = "testbed capture room.h5 --rig rig.toml --uri ip:192.168.2.1 --sweeps 500"
_DEFAULT_SWEEPS = 100


def command(
    output: Annotated[Path | None, Argument(metavar="[OUT.h5]", help="By default, named by the time.")] = None,
    rig: flags.RigName = None,
    driver: Annotated[
        str | None,
        Option(metavar="NAME", help="sim (default), iio (with --uri), replay (with --source), or a plug-in."),
    ] = None,
    uri: flags.Uri = None,
    source: Annotated[Path | None, Option(metavar="REC.h5", help="Replay this recording, with its own rig.")] = None,
    sweeps: Annotated[
        int | None, Option(metavar="N", min=0, help="How many: 100 by default, all of a replay, and 0 until stopped.")
    ] = None,
    seed: flags.Seed = None,
    snr_db: Annotated[float | None, flags.quantity("--snr-db", "X", "The simulator's SNR per antenna.")] = None,
    raw: Annotated[bool, Option("--raw", help="Store the IQ samples too.")] = False,
    sweeps_per_file: Annotated[
        int | None, Option(metavar="N", min=1, help="Roll over to OUT.part2.h5 and so on; 10,000 when open-ended.")
    ] = None,
    elevation_deg: flags.ElevationDeg = None,
    azimuth_deg: flags.AzimuthDeg = None,
    range_m: flags.RangeM = None,
    no_estimate: Annotated[bool, Option("--no-estimate", help="Only record.")] = False,
    method: flags.MethodName = "joint",
    calibration: flags.CalibrationFile = None,
    no_calibration: flags.NoCalibration = False,
    independent: flags.Independent = False,
    min_range_m: flags.MinRangeM = None,
    false_alarm_rate: flags.FalseAlarmRate = Options.false_alarm_rate,
    max_paths: flags.MaxPaths = Options.max_paths,
    window: flags.Window = None,
    published_stop: flags.PublishedStop = False,
    json: flags.JsonFile = None,
    csv: flags.CsvFile = None,
    channel: flags.ChannelFile = None,
    force: flags.Force = False,
    quiet: flags.Quiet = False,
) -> None:
    """Step through the antennas, record each sweep, and show its paths.

    The recording stays uncalibrated, and holds a copy of --calibration. For a capture to calibrate from, give the
    source's place with --elevation-deg, --azimuth-deg and --range-m.
    """
    from testbed.acquisition import open_live, replay
    from testbed.pipeline.jobs import Capture, Job, run_capture
    from testbed.pipeline.outputs import Outputs
    from testbed.places import place_from_flags
    from testbed.recording import Recording
    from testbed.rig import load_rig

    options = Options(independent, min_range_m, false_alarm_rate, max_paths, window, published_stop)
    job = Job(method, options, calibration, no_calibration, Outputs(json, csv, channel), force, quiet)
    place = place_from_flags(elevation_deg, azimuth_deg, range_m)
    capture = Capture(output or _free_name(), sweeps or 0, sweeps_per_file or 0, estimate=not no_estimate)
    if source is not None:
        live_only = {"--rig": rig, "--uri": uri, "--snr-db": snr_db, "--azimuth-deg": place}
        _check_replay(driver, [flag for flag, value in live_only.items() if value is not None])
        with Recording(source) as recording:
            if raw and "raw" not in recording.fields:
                raise InputError(f"{source} holds no IQ samples to store; leave out --raw")
            capture = replace(capture, sweeps=min(sweeps or len(recording), len(recording)), inputs=recording.paths())
            run_capture(nullcontext(replay(recording, capture.sweeps, raw)), capture, job)
        return
    if driver == "replay":
        raise InputError("--driver replay needs a recording to replay: add --source REC.h5")
    sweeps, driver = _DEFAULT_SWEEPS if sweeps is None else sweeps, driver or ("sim" if uri is None else "iio")
    live = open_live(
        load_rig(rig), driver=driver, uri=uri, sweeps=sweeps, seed=seed, snr_db=snr_db, raw=raw, place=place
    )
    run_capture(live, replace(capture, sweeps=sweeps, inputs=[Path(rig)] if rig else []), job)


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
