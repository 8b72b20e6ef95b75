"""Joins calibrations to runs of sweeps: solves one from them, finds the one for them, and summarises it."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from calib import storage
from calib.calibration import Calibration, Quality, describe_array, same_array
from calib.radio import describe_radio, radio_differences
from calib.sightings import Reference, name_some
from calib.solving import over_the_air
from estimator import Array, InputError, Place
from estimator.arrays import IntArray
from testbed.storage.files import check_input, replacing
from testbed.sweep import Header, Source
from testbed.version import __version__
from testbed.wording import counted

log = logging.getLogger(__name__)

_NEAR_CARRIER = 1e-3  # relative; room for a carrier typed with four digits
_SAME = 1e-6  # relative


class _Run(NamedTuple):
    name: str
    header: Header
    references: Iterator[Reference]


def load_calibration(path: Path | str) -> Calibration:
    check_input(path)
    return storage.load(path)


def save_calibration(path: Path | str, calibration: Calibration) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(storage.to_bytes(calibration, __version__))


def calibration_for(header: Header, path: Path | str | None) -> Calibration | None:
    """The calibration at `path`, or else the header's copy, if any. Refuses another array's, and warns of the rest."""
    if path is None and not header.calibration:
        return None
    name = "the recording's calibration" if path is None else str(path)
    calibration = storage.load(header.calibration, name) if path is None else load_calibration(path)
    _check_suits(calibration, name, header)
    return calibration


def calibrate(
    sources: Sequence[Source],
    *,
    names: Sequence[str] = (),
    places: Sequence[Place | None] = (),
    carrier_hz: float | None = None,
    base: Calibration | None = None,
) -> Calibration:
    """Solve an over-the-air calibration, which comes with its `quality`.

    `names` and `places`, if given, have one entry for each source; a place overrides the sweeps' own. `carrier_hz`
    picks the sweeps at that carrier. `base` is taken off first, and is part of the result.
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
        _check_suits(base, "the base calibration", replace(header, carrier_hz=carrier_hz or header.carrier_hz))
        references = (replace(each, snapshot=base.apply(each.snapshot)) for each in references)
    solved = replace(over_the_air(references), radio=header.radio)
    return solved if base is None else base.then(solved)


def extend(base: Calibration, added: Calibration) -> Calibration:
    """The base, times a part that was measured without it. They must be of one array, and should be of one carrier."""
    _check_suits(base, "the base calibration", Header(added.array, added.antennas, added.carrier_hz, added.kind))
    return base.then(added)


def summary_rows(calibration: Calibration) -> list[tuple[str, str]]:
    """(label, text) rows that say what a calibration is for, and how good it is."""
    live = calibration.gains[calibration.gains != 0]
    gain_db, phase_deg = 20 * np.log10(abs(live)), np.angle(live, deg=True)
    dead = _name_antennas(calibration.array, calibration.dead) if len(calibration.dead) else "none"
    rows = [
        ("Calibration", f"{calibration.kind}, made {calibration.created}"),
        ("Array", describe_array(calibration.array)),
        ("Carrier", f"{calibration.carrier_hz / 1e9:.9g} GHz"),
        ("Radio", describe_radio(calibration.radio)),
        ("Antennas", f"{len(calibration.antennas):,} covered of {calibration.array.size:,}"),
        ("Dead antennas", dead),
        ("Errors found", f"gain {gain_db.min():+.1f} to {gain_db.max():+.1f} dB, phase {phase_deg.std():.1f} deg rms"),
    ]
    return [row for row in rows if row[1]] + (_quality_rows(calibration.quality) if calibration.quality else [])


def _quality_rows(quality: Quality) -> list[tuple[str, str]]:
    source = f"{counted(quality.sweeps, 'sweep')} at {counted(quality.places, 'place')}"
    rows = [("Solved from", source + (f"; {quality.outliers:,} outlying left out" if quality.outliers else ""))]
    if math.isnan(quality.phase_deg):
        return [*rows, ("Residual", "phase and gain unknown: too few sweeps")]
    where = "on held-out places" if quality.held_out else "between sweeps of the one place"
    rows.append(("Residual", f"phase {quality.phase_deg:.2f} deg, gain {quality.gain_db:.2f} dB rms, {where}"))
    if quality.held_out:
        median, worst = quality.median_pointing_deg, quality.worst_pointing_deg
        rows.append(("Pointing error", f"median {median:.2f} deg, worst {worst:.2f} deg, {where}"))
    return rows


def _references(source: Source, name: str, place: Place | None) -> Iterator[Reference]:
    placed = unplaced = overridden = 0
    for sweep in source:
        if known := place or sweep.place:
            placed += 1
            overridden += sweep.place not in (None, known)
            yield Reference(sweep.snapshot(source.header), known, f"{name} sweep {sweep.index}")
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


def _at_carrier(references: Iterator[Reference], carrier_hz: float | None) -> Iterator[Reference]:
    if carrier_hz is None:
        return references
    return (each for each in references if math.isclose(each.snapshot.carrier_hz, carrier_hz, rel_tol=_NEAR_CARRIER))


def _check_alike(runs: Sequence[_Run]) -> None:
    first_name, first, _ = runs[0]
    for name, header, _ in runs[1:]:
        if not same_array(header.array, first.array):
            raise InputError(
                f"{name} is of another array than {first_name}: {describe_array(header.array)}, "
                f"not {describe_array(first.array)}; calibrate one array at a time"
            )
        for difference in radio_differences(first.radio, header.radio):
            log.warning("%s was made with %s in %s.", first_name, difference, name)


def _check_suits(calibration: Calibration, name: str, header: Header) -> None:
    try:
        calibration.check_array(header.array)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    differences = radio_differences(calibration.radio, header.radio)
    made_hz, used_hz = calibration.carrier_hz, header.carrier_hz
    if not math.isclose(made_hz, used_hz, rel_tol=_SAME):
        differences.insert(0, f"a carrier of {made_hz / 1e9:.9g} GHz, against {used_hz / 1e9:.9g} GHz")
    for difference in differences:
        log.warning("%s was made with %s here; calibrate again if the results look wrong.", name, difference)
    uncovered = np.setdiff1d(header.antennas, calibration.antennas)
    if len(uncovered) + np.isin(header.antennas, calibration.dead).sum() == len(header.antennas):
        raise InputError(f"{name} covers none of these antennas; calibrate with the same selection")
    if len(uncovered):
        log.warning(
            "%s does not cover these antennas, which are left out: %s.", name, _name_antennas(header.array, uncovered)
        )


def _name_antennas(array: Array, antennas: IntArray) -> str:
    named = [f"{antenna} (row {antenna // array.cols}, col {antenna % array.cols})" for antenna in antennas]
    return name_some(named, 12)
