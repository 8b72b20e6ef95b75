"""Turns runs of sweeps into references, from which `calib` solves a calibration."""

import logging
import math
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from calib.calibration import Calibration
from calib.naming import describe_difference, same_array
from calib.radio import radio_differences
from calib.sightings import Reference
from calib.solving import over_the_air
from estimator import InputError, Place
from testbed.calibrating.matching import check_suits
from testbed.sweep import Header, Source
from testbed.wording import counted

log = logging.getLogger(__name__)

_NEAR_CARRIER = 1e-3  # relative; room for a carrier typed with four digits


class _Run(NamedTuple):
    name: str
    header: Header
    references: Iterator[Reference]


def calibrate(
    sources: Sequence[Source],
    *,
    names: Sequence[str] = (),
    places: Sequence[Place | None] = (),
    carrier_hz: float | None = None,
    base: Calibration | None = None,
    model: str = "auto",
) -> Calibration:
    """Solve an over-the-air calibration, which comes with its `quality`.

    `names` and `places`, if given, have one entry for each source; a place overrides the sweeps' own. `carrier_hz`
    picks the sweeps at that carrier. `base` is taken off first, and is part of the result. `model` is "gains",
    "coupling", "patterns", or "auto" for the richest that wins on held-out places.
    """
    names = names or [f"run {number + 1}" for number in range(len(sources))]
    runs: list[_Run] = []  # only those that take part, as the others may well have another radio set-up
    for source, name, place in zip(sources, names, places or [None] * len(sources), strict=True):
        references = _at_carrier(_references(source, name, place), carrier_hz)
        if first := next(references, None):
            runs.append(_Run(name, source.header, chain([first], references)))
        else:
            log.warning("%s is passed over: it has no sweep%s.", name, " at that carrier" * (carrier_hz is not None))
    if not runs:
        at_carrier = "" if carrier_hz is None else f" at --carrier-hz {carrier_hz:g}"
        raise InputError(f"there is no sweep{at_carrier} to calibrate from; `testbed info` shows what a file holds")
    _check_alike(runs)
    header, references = runs[0].header, chain(*(run.references for run in runs))
    if base is not None:
        check_suits(base, "the base calibration", replace(header, carrier_hz=carrier_hz or header.carrier_hz))
    return replace(over_the_air(references, model, base), radio=header.radio or (base.radio if base else {}))


def _references(source: Source, name: str, place: Place | None) -> Iterator[Reference]:
    """With several users, the place is that of the first."""
    placed = unplaced = overridden = 0
    header, timed = source.header, _is_timed(source.header)
    for sweep in source:
        if known := place or sweep.place:
            placed += 1
            overridden += sweep.place not in (None, known)
            yield Reference(sweep.snapshot(header, min(header.user_tones)), known, f"{name} sweep {sweep.index}", timed)
        else:
            unplaced += 1
    if unplaced and not placed:
        raise InputError(
            f"{name} does not say where the source was; pass --elevation-deg and --azimuth-deg, "
            "and --range-m if it was near"
        )
    if unplaced:
        log.warning("%s: passed over %s with no known place.", name, counted(unplaced, "sweep"))
    if overridden:
        log.info("%s: the place given here overrides that of %s.", name, counted(overridden, "sweep"))


def _is_timed(header: Header) -> bool:
    """With the reference on the air, delays count from the strongest path, and say nothing of its range."""
    with suppress(tomllib.TOMLDecodeError, KeyError, TypeError):
        return bool(tomllib.loads(header.rig_toml)["radio"]["reference"] != "air")
    return True


def _at_carrier(references: Iterator[Reference], carrier_hz: float | None) -> Iterator[Reference]:
    if carrier_hz is None:
        return references
    return (each for each in references if math.isclose(each.snapshot.carrier_hz, carrier_hz, rel_tol=_NEAR_CARRIER))


def _check_alike(runs: Sequence[_Run]) -> None:
    first_name, first, _ = runs[0]
    for name, header, _ in runs[1:]:
        if not same_array(header.array, first.array):
            raise InputError(
                f"{name} is of another array than {first_name}: {describe_difference(header.array, first.array)}; "
                "calibrate one array at a time"
            )
        for difference in radio_differences(first.radio, header.radio):
            log.warning("%s was made with %s in %s.", first_name, difference, name)
