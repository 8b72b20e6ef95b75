"""Makes one calibration from the files that a user names: recordings, Touchstone files, and an earlier calibration."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from calib.calibration import Calibration
from calib.conducted import conducted
from estimator import Array, InputError, Place
from testbed.calibrating.joining import calibrate, extend, load_calibration
from testbed.formats.hints import Hints
from testbed.formats.touchstone import is_touchstone, read_ports, touchstone_files
from testbed.places import place_from_flags
from testbed.recording import Recording


def calibration_from(
    inputs: Sequence[Path], places: Sequence[Place | None], hints: Hints, *, rig: str | None, base: Path | None
) -> Calibration:
    """Compose the base, then the conducted part, then what the recordings show beyond those."""
    ports = touchstone_files([each for each in inputs if is_touchstone(each)])
    paths = [each for each in inputs if not is_touchstone(each)]
    if len(places) not in (0, 1, len(paths)) or (places and not paths):
        raise InputError(f"{len(places)} places are given for {len(paths)} recordings; give one, or one for each")
    _check_each_once(paths)
    if not ports:
        _warn_of_idle_flags(hints, rig)
    so_far = None if base is None else load_calibration(base)
    with ExitStack() as stack:
        recordings = [stack.enter_context(Recording(path)) for path in paths]
        if ports:
            cabled = _conducted(ports, _with_known_array(hints, recordings, so_far, rig))
            so_far = cabled if so_far is None else extend(so_far, cabled)
        if so_far is not None and not recordings:
            return so_far
        places = list(places) * len(paths) if len(places) == 1 else places
        return calibrate(
            recordings, names=list(map(str, paths)), places=places, carrier_hz=hints.carrier_hz, base=so_far
        )


def places_from_flags(*flags: Sequence[float] | None) -> list[Place | None]:
    """From the elevations, azimuths and ranges. Each is given once for all the places, or once for each."""
    count = max(len(each or ()) for each in flags)
    if any(len(each or ()) not in (0, 1, count) for each in flags):
        raise InputError("give each of --elevation-deg, --azimuth-deg and --range-m once, or once for each recording")
    return [place_from_flags(*(each[index % len(each)] if each else None for each in flags)) for index in range(count)]


def _check_each_once(paths: Sequence[Path]) -> None:
    """A recording that is given twice would be checked against itself."""
    resolved = [path.resolve() for path in paths]
    for index, path in enumerate(paths):
        if resolved[index] in resolved[:index]:
            raise InputError(f"{path} is given twice; name each recording once")


def _warn_of_idle_flags(hints: Hints, rig: str | None) -> None:
    given = {name: getattr(hints, name) for name in ("shape", "spacing_m", "names", "first_index", "parameter")}
    for name, value in ({"rig": rig} | given).items():
        if value is not None:
            logging.getLogger(__name__).warning(
                "--%s is for Touchstone files, and has no effect on recordings.", name.replace("_", "-")
            )


def _with_known_array(
    hints: Hints, recordings: Sequence[Recording], base: Calibration | None, rig: str | None
) -> Hints:
    """Touchstone files say nothing of the array or the carrier; what the flags leave open comes from the rest."""
    if rig is not None:
        from testbed.rig import load_rig  # loads pydantic

        loaded = load_rig(rig)
        array, carrier_hz = loaded.geometry, loaded.carrier_hz
    elif known := recordings[0].header if recordings else base:
        array, carrier_hz = known.array, known.carrier_hz
    else:
        return hints
    return replace(
        hints,
        shape=hints.shape or array.shape,
        spacing_m=hints.spacing_m or array.spacing_m,
        carrier_hz=carrier_hz if hints.carrier_hz is None else hints.carrier_hz,
    )


def _conducted(files: Sequence[Path], hints: Hints) -> Calibration:
    if hints.carrier_hz is None or (spacing_m := hints.pitch_m(hints.carrier_hz)) is None:
        raise InputError(
            "Touchstone files do not say which array and carrier they are for; pass --rig, or "
            "--carrier-hz F, --spacing-m VERTICAL HORIZONTAL and --shape ROWS COLS"
        )
    layout, ports = read_ports(files, hints)
    return conducted(Array(*layout.shape, spacing_m), hints.carrier_hz, ports)
