"""What `testbed info` says of a file."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calib import storage
from calib.hdf5 import kind_of, open_hdf5, reading
from calib.naming import describe_array, name_some
from estimator import Place
from estimator.model.tones import Comb
from testbed.calibrating import load_calibration, summary_rows
from testbed.recording import Recording
from testbed.storage.files import check_input
from testbed.storage.locks import bars_writer, is_locked
from testbed.sweep import Header, Sweep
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
    yield from header_rows(header)
    yield "Sweeps", facts.joined([*_sweep_counts(recording, tally), *["still being recorded"] * is_locked(files[-1])])
    if tally:
        yield from _contents(tally)
    if header.radio:
        yield "Radio", facts.joined(f"{key} {value}" for key, value in header.radio.items() if value not in (None, ""))
    stored = storage.load(header.calibration, "the recording's calibration") if header.calibration else None
    yield "Calibration", facts.calibration_in_use(stored)
    yield "Holds", facts.joined([*recording.fields, *["rig"] * bool(header.rig_toml)])


def header_rows(header: Header) -> Iterator[tuple[str, str]]:
    """The user's note, and what each sweep measures."""
    array, tones = header.array, header.tone_offsets_hz
    if header.note:
        yield "Note", header.note
    yield "Array", f"{describe_array(array)}, {len(header.antennas):,} antennas of {array.size:,} selected"
    if header.weights is not None:
        yield "Beams", f"{len(header.weights):,}, of which {np.linalg.matrix_rank(header.weights):,} are independent"
    if tones is not None:
        yield "Tones", f"{len(tones):,}, from {tones.min() / 1e6:+.6g} to {tones.max() / 1e6:+.6g} MHz off the carrier"
    for number, (user, own) in enumerate(header.user_tones.items()):
        if own is not None and len(own) > 1:
            first_ns, last_ns = (each * 1e9 for each in Comb.of(own).delays_s)
            whose = f"user {user}, on {len(own):,} tones: " * (len(header.user_tones) > 1)
            cell = f"resolution {1e9 / np.ptp(own):.3g} ns"
            yield "" if number else "Delays", f"{whose}{first_ns:,.1f} to {last_ns:,.1f} ns, {cell}"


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
        delay = [] if path.delay_s is None else [f"{path.delay_s * 1e9:z.4g} ns"]
        user = [f"user {path.user}"] * any(each.user for each in first.truth or ())
        yield "" if number else "Truth", facts.joined([*user, _place(path), *delay, f"{path.power_db:z.1f} dB"])


def _place(place: Place) -> str:
    distance = f"{place.range_m:.4g} m" if place.range_m < math.inf else "far"
    return (
        f"elevation {math.degrees(place.elevation_rad):z.2f}, azimuth {math.degrees(place.azimuth_rad):.2f}, {distance}"
    )
