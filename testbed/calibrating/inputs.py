"""Makes one calibration from the files that a user names: recordings, Touchstone files, and an earlier calibration."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from calib.calibration import Calibration
from calib.conducted import conducted
from estimator import Array, InputError, Place
from testbed.calibrating.matching import extend, load_calibration
from testbed.calibrating.references import calibrate
from testbed.formats.hints import Hints
from testbed.formats.touchstone import is_touchstone, read_ports, touchstone_files
from testbed.places import place_from_flags
from testbed.recording import Recording


@dataclass(frozen=True)
class StatedPlaces:
    """The elevations, azimuths and ranges of the flags. Each is given once for all recordings, or once for each."""

    flags: Sequence[Sequence[float] | None]

    def __post_init__(self) -> None:
        if any(len(each or ()) not in (0, 1, self.count) for each in self.flags):
            raise InputError(
                "give each of --elevation-deg, --azimuth-deg and --range-m once, or once for each recording"
            )

    @property
    def count(self) -> int:
        return max(len(each or ()) for each in self.flags)

    def place(self, index: int, array: Array) -> Place | None:
        return place_from_flags(*(each[index % len(each)] if each else None for each in self.flags), array=array)


def calibration_from(
    inputs: Sequence[Path], stated: StatedPlaces, hints: Hints, *, rig: str | None, base: Path | None, model: str
) -> Calibration:
    """Compose the base, then the conducted part, then what the recordings show beyond those."""
    ports = touchstone_files([each for each in inputs if is_touchstone(each)])
    paths = [each for each in inputs if not is_touchstone(each)]
    if stated.count not in (0, 1, len(paths)) or (stated.count and not paths):
        raise InputError(f"{stated.count} places are given for {len(paths)} recordings; give one, or one for each")
    if not paths and model not in ("auto", "gains"):
        raise InputError(f"the model {model} needs recordings over the air; Touchstone files show only the cables")
    _check_each_once(paths)
    if not ports:
        _warn_of_idle_flags(hints, rig)
    so_far = None if base is None else load_calibration(base)
    with ExitStack() as stack:
        recordings = [stack.enter_context(Recording(path)) for path in paths]
        if ports:
            cabled = _conducted(ports, hints, _known_array(recordings, so_far, rig))
            so_far = cabled if so_far is None else extend(so_far, cabled)
        if so_far is not None and not recordings:
            return so_far
        names = list(map(str, paths))
        places = [stated.place(index, each.header.array) for index, each in enumerate(recordings)]
        return calibrate(recordings, names=names, places=places, carrier_hz=hints.carrier_hz, base=so_far, model=model)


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


def _known_array(
    recordings: Sequence[Recording], base: Calibration | None, rig: str | None
) -> tuple[Array, float] | None:
    """With its carrier. Touchstone files say nothing of either."""
    if rig is not None:
        from testbed.rig import load_rig  # loads pydantic

        loaded = load_rig(rig)
        return loaded.geometry, loaded.carrier_hz
    known = recordings[0].header if recordings else base
    return (known.array, known.carrier_hz) if known else None


def _conducted(files: Sequence[Path], hints: Hints, known: tuple[Array, float] | None) -> Calibration:
    """What the flags leave open comes from the `known` array and carrier."""
    free = None
    if known:
        array, carrier_hz = known
        free = None if array.is_grid or hints.shape or hints.spacing_m else array
        hints = replace(
            hints,
            shape=hints.shape or array.shape,
            spacing_m=hints.spacing_m or array.spacing_m,
            carrier_hz=carrier_hz if hints.carrier_hz is None else hints.carrier_hz,
        )
    if hints.carrier_hz is None or (spacing_m := hints.pitch_m(hints.carrier_hz)) is None:
        raise InputError(
            "Touchstone files do not say which array and carrier they are for; pass --rig, or "
            "--carrier-hz F, --spacing-m VERTICAL HORIZONTAL and --shape ROWS COLS"
        )
    layout, ports = read_ports(files, hints)
    return conducted(free or Array(*layout.shape, spacing_m), hints.carrier_hz, ports)
