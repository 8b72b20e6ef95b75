"""Reads a multi-channel SigMF recording: one channel for each antenna."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from estimator import Array, InputError
from estimator.arrays import ComplexArray, FloatArray, IntArray
from estimator.limits import MAX_ANTENNAS
from testbed.formats.hints import Hints
from testbed.formats.importing.gaps import without_marks
from testbed.formats.importing.placing import Layout, first_repeat, locate
from testbed.formats.limits import MAX_SWEEPS, check_size
from testbed.formats.measurement import PLACE_KEYS, Measurement, facts_from_json
from testbed.formats.sigmf.averaging import coherent_mean
from testbed.formats.sigmf.axes import place_from, positions_from
from testbed.formats.sigmf.samples import read_captures
from testbed.formats.sigmf.writing import EXTENSION
from testbed.places import has_depth
from testbed.storage.refusals import refusing
from testbed.storage.sigmf import DAMAGE, Fields, read_metadata

log = logging.getLogger(__name__)

_GEOMETRY = "spatial:element_geometry"
_NOWHERE = -1  # the antenna of a channel whose point is unknown


def read_sigmf(path: Path, hints: Hints) -> Measurement:
    with refusing("a SigMF recording", DAMAGE):
        about, captures = read_metadata(path)
        own = facts_from_json({key.partition(":")[2]: about[key] for key in about if key.startswith(EXTENSION)})
        if not 2 - bool(own) <= (channels := about.get("core:num_channels", 1)) <= MAX_ANTENNAS:
            raise InputError(
                f"core:num_channels is {channels}, but one channel for each antenna is needed, "
                f"from 2 up to the limit of {MAX_ANTENNAS:,}"
            )
        samples = read_captures(path, about, captures)
        kept = _measurements_among(captures)
        completed = _completed(about, captures)
        captures = [completed[index] for index in kept]
        layout, antennas_by_capture = _layout(about, captures, channels, hints)
        values, segments = _sweeps([samples[index] for index in kept], hints.average)
        antennas, values = _by_antenna(values, antennas_by_capture[segments])
        if (tones := own.get("tone_offsets_hz")) is not None:
            if hints.average > 1:
                raise InputError("its samples are tones, and cannot be averaged; leave --average out")
            values, segments = values.reshape(-1, len(tones), len(antennas)).swapaxes(1, 2), segments[:: len(tones)]
        if hints.average > 1:
            own.pop("noise_var", None)
        facts = {**layout.facts, **own}
        all_round = "positions_m" in facts and has_depth(Array.from_positions(facts["positions_m"]))
        facts |= {key: column[segments] for key, column in _segment_facts(captures, all_round).items()}
    sweep = f"a sample is {'a sweep' if tones is None else 'one tone of a sweep'}"
    sweep = sweep if hints.average == 1 else f"{hints.average:,} samples make a sweep"
    scale = "" if about["core:datatype"][1] == "f" else ", with full scale as 1"
    reading = {
        **layout.reading,
        "axes": f"a channel is {'a beam' if 'weights' in own else 'an antenna'}, and {sweep}",
        "units": about["core:datatype"] + scale,
    }
    return Measurement(layout.shape, antennas, values, facts, reading)


def _measurements_among(captures: Sequence[Fields]) -> list[int]:
    """The captures to read: a calibration signal is injected, or comes from elsewhere than the source."""
    kept = [index for index, each in enumerate(captures) if "spatial:calibration" not in each]
    if not kept:
        log.warning("Every capture is marked as a calibration signal, and is read as a measurement all the same.")
    elif len(kept) < len(captures):
        log.warning(
            "%d of the captures are marked as a calibration signal, and are left out.", len(captures) - len(kept)
        )
    if any(each.get("spatial:aperture_rotation", 0) % 360 for each in captures):
        log.warning("spatial:aperture_rotation is not applied: angles are in the array's own axes.")
    return kept or list(range(len(captures)))


def _completed(about: Fields, captures: Sequence[Fields]) -> list[Fields]:
    """A capture that leaves out the geometry or the frequency keeps the one before."""
    completed: list[Fields] = []
    for capture in captures:
        before = completed[-1] if completed else about
        completed.append({key: before[key] for key in (_GEOMETRY, "core:frequency") if key in before} | dict(capture))
    return completed


def _layout(about: Fields, captures: Sequence[Fields], channels: int, hints: Hints) -> tuple[Layout, IntArray]:
    """The array, and the antennas as [captures, channels]: from our own fields, the geometry, or the shape given."""
    by_flags = hints.shape is not None and math.prod(hints.shape) == channels
    if f"{EXTENSION}:antennas" in about:
        rows, cols = map(int, about[f"{EXTENSION}:shape"])
        shape = (rows, cols) if hints.shape is None or f"{EXTENSION}:weights" in about else hints.shape
        numbers = {"antenna": np.array(about[f"{EXTENSION}:antennas"], float).reshape(channels)}
        layout = locate(numbers, Hints(shape=shape, first_index=0))
        antennas = layout.antennas[None]
    elif (points := _points(about, captures, channels, by_flags)) is not None:
        known = np.isfinite(points).all(axis=2)
        layout, antennas = locate(positions_from(points[known]), hints), np.full(known.shape, _NOWHERE)
        antennas[known] = layout.antennas
    elif by_flags:
        layout = locate({"antenna": np.arange(float(channels))}, Hints(shape=hints.shape))
        antennas = layout.antennas[None]
    elif hints.shape is not None:
        raise InputError(f"--shape {hints.shape[0]} {hints.shape[1]} does not fit its {channels} channels")
    else:
        raise InputError(
            f"it has no points in {_GEOMETRY}; pass --shape ROWS COLS for its {channels} channels, row by row"
        )
    for each in np.unique(antennas, axis=0):
        if repeat := first_repeat(np.where(each == _NOWHERE, -1 - np.arange(channels), each)):
            raise InputError(f"channels {repeat[0]} and {repeat[1]} are the same antenna; correct the geometry")
    return layout, np.broadcast_to(antennas, (len(captures), channels))


def _points(about: Fields, captures: Sequence[Fields], channels: int, by_flags: bool) -> FloatArray | None:
    """[captures, channels, 3], NaN where unknown. The geometry may be of a larger array than these channels."""
    first, rows = about.get("spatial:channel_index", 0), []
    any_geometry = next((each[_GEOMETRY] for each in captures if each.get(_GEOMETRY)), None)
    if any_geometry is None:
        return None
    for geometry in (each.get(_GEOMETRY) or any_geometry for each in captures):
        if len(geometry) == about.get("spatial:num_elements") and len(geometry) >= first + channels:
            geometry = geometry[first : first + channels]
        if len(geometry) != channels:
            problem = f"{_GEOMETRY} has {len(geometry)} points for {channels} channels"
            if not by_flags:
                raise InputError(f"its {problem}; give one for each, or pass --shape ROWS COLS to ignore it")
            log.warning("The %s, and is ignored.", problem)
            return None
        rows.append([each.get("point", [math.nan] * 3) if isinstance(each, dict) else each for each in geometry])
    if any(len(point) != 3 for row in rows for point in row):
        raise InputError(f"a point of its {_GEOMETRY} does not have the three coordinates [X, Y, Z]")
    unknown = np.isnan(points := np.array(rows, float)).any(axis=2)
    if unknown.all() or (unknown.any() and by_flags):
        return None
    if unknown.any():
        log.warning("%d of the channels have an unknown point, and are left out.", unknown.any(axis=0).sum())
    return points


def _sweeps(captures: Sequence[ComplexArray], average: int) -> tuple[ComplexArray, IntArray]:
    """[sweeps, channels], and each sweep's capture. No sweep reaches across two captures."""
    counts = [len(each) // average for each in captures]
    if sum(counts) > MAX_SWEEPS:
        raise InputError(f"{sum(counts):,} sweeps are past the limit of {MAX_SWEEPS:,}; pass a larger --average N")
    if not any(counts):
        raise InputError(f"no capture in it has the {average} samples of one sweep; lower --average")
    blocks = np.concatenate([each[: count * average] for each, count in zip(captures, counts, strict=True)])
    values = blocks if average == 1 else coherent_mean(without_marks(blocks).reshape(sum(counts), average, -1))
    return values, np.repeat(np.arange(len(captures)), counts)


def _by_antenna(values: ComplexArray, antennas: IntArray) -> tuple[IntArray, ComplexArray]:
    """The antennas in use and [sweeps, those antennas], from two arrays of [sweeps, channels]."""
    used = np.flatnonzero(np.bincount(antennas.ravel() - _NOWHERE)) + _NOWHERE
    check_size(len(values), len(used))
    ordered = np.full((len(values), len(used)), np.nan, values.dtype)
    np.put_along_axis(ordered, np.searchsorted(used, antennas), values, axis=1)
    return used[used != _NOWHERE], ordered[:, used != _NOWHERE]


def _segment_facts(captures: Sequence[Fields], all_round: bool) -> dict[str, FloatArray]:
    rows = [
        (each.get("core:frequency", math.nan), *place_from(each.get("spatial:emitter_bearing", {}), all_round))
        for each in captures
    ]
    columns = zip(("carrier_hz", *PLACE_KEYS), np.array(rows, float).T, strict=True)
    return {key: column for key, column in columns if not np.isnan(column).all()}
