"""What `testbed info` says of a file."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calib import storage
from calib.calibration import describe_array
from calib.hdf5 import kind_of, open_hdf5, reading
from calib.sightings import name_some
from estimator import Place
from testbed.calibrating import load_calibration, summary_rows
from testbed.recording import Recording
from testbed.storage.files import check_input
from testbed.storage.locks import bars_writer, is_locked
from testbed.sweep import Sweep
from testbed.views import facts


def describe_file(path: Path) -> list[tuple[str, str]]:
    check_input(path)
    with open_hdf5(path, locking=not bars_writer(path)) as file, reading(path):
        kind, version = kind_of(file), file.attrs.get("format_version")
    if kind == storage.KIND:
        return [("File", f"{path}: calibration, format version {version}"), *summary_rows(load_calibration(path))]
    with Recording(path) as recording:
        return [("File", f"{path}: recording, format version {version}"), *_recording_rows(recording)]


@dataclass
class _Tally:
    """What one pass over the sweeps finds."""

    first: Sweep
    last: Sweep
    count: int = 0
    flagged: int = 0
    lowest_hz: float = math.inf
    highest_hz: float = 0.0
    moves: bool = False  # whether the known place changes

    def add(self, sweep: Sweep) -> None:
        self.last, self.count = sweep, self.count + 1
        self.flagged += sweep.flags is not None and bool(sweep.flags.any())
        self.lowest_hz, self.highest_hz = min(self.lowest_hz, sweep.carrier_hz), max(self.highest_hz, sweep.carrier_hz)
        self.moves |= sweep.place != self.first.place


def _recording_rows(recording: Recording) -> Iterator[tuple[str, str]]:
    header, part, files, tally = recording.header, recording.part, recording.paths(), None
    for sweep in recording:
        tally = tally or _Tally(sweep, sweep)
        tally.add(sweep)
    seed = "" if header.seed is None else f", seed {header.seed}"
    yield "Made", f"{part.created} by xl-testbed {part.software_version}, from {header.source}{seed}"
    if len(files) > 1 or part.number > 1:
        yield "Parts", f"{len(files):,}, from part {part.number} to {files[-1].name}"
    if recording.missing_parts:
        yield "Missing parts", name_some([str(number) for number in sorted(recording.missing_parts)], 10)
    yield (
        "Array",
        f"{describe_array(header.array)}, {len(header.antennas):,} antennas of {header.array.size:,} selected",
    )
    yield "Sweeps", facts.joined([*_sweep_counts(recording, tally), *["still being recorded"] * is_locked(files[-1])])
    if tally:
        yield from _contents(tally)
    if header.radio:
        yield "Radio", facts.joined(f"{key} {value}" for key, value in header.radio.items() if value not in (None, ""))
    stored = storage.load(header.calibration, "the recording's calibration") if header.calibration else None
    yield "Calibration", facts.calibration_in_use(stored)
    yield "Holds", facts.joined([*recording.fields, *["rig"] * bool(header.rig_toml)])


def _sweep_counts(recording: Recording, tally: _Tally | None) -> Iterator[str]:
    yield f"{tally.count} in {tally.last.time_s - tally.first.time_s:.4g} s" if tally else "0"
    if recording.damaged:
        yield f"{len(recording.damaged):,} damaged"
    if tally:
        within = sum(tally.first.index < index < tally.last.index for index in recording.damaged)
        if (lost := tally.last.index - tally.first.index + 1 - tally.count - within) > 0:
            yield f"{lost:,} missing from the count (a gap)"
        if tally.flagged:
            yield f"{tally.flagged:,} with clipped antennas or a lost pilot"


def _contents(tally: _Tally) -> Iterator[tuple[str, str]]:
    hops = f" to {tally.highest_hz / 1e9:.9g}" if tally.highest_hz > tally.lowest_hz else ""
    yield "Carrier", f"{tally.lowest_hz / 1e9:.9g}{hops} GHz"
    first = tally.first
    values = first.values[np.isfinite(first.values)].astype(complex)
    if values.size and first.noise_var is not None:
        yield "Noise", f"{facts.snr(float(np.mean(abs(values) ** 2)), first.noise_var)} in the first sweep"
    else:
        yield "Noise", "not given; it will be estimated"
    if first.place or tally.moves:
        yield "Known place", "several" if tally.moves or not first.place else _place(first.place)
    for number, path in enumerate(first.truth or ()):
        yield "" if number else "Truth", f"{_place(path)}, {path.power_db:z.1f} dB"


def _place(place: Place) -> str:
    distance = f"{place.range_m:.4g} m" if place.range_m < math.inf else "far"
    return (
        f"elevation {math.degrees(place.elevation_rad):z.2f}, azimuth {math.degrees(place.azimuth_rad):.2f}, {distance}"
    )
