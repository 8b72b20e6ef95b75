"""What is worked out once for a set of antennas, tones and weights, and then serves every sweep on it."""

import functools
import hashlib
from dataclasses import dataclass, field, replace

import numpy as np

from estimator.arrays import ComplexArray, FloatArray, IntArray
from estimator.geometry import wavenumber
from estimator.interface import Options
from estimator.joint.aperture import Aperture
from estimator.joint.fit.layout import DELAY, EDGE_WIDTH, INVERSE_RANGE, LEVEL, Model, padded, to_reals, without_gains
from estimator.joint.order.threshold import detection_threshold
from estimator.joint.search.candidates import Scan, Search
from estimator.joint.search.delays import Delays
from estimator.joint.search.dictionary import Dictionary
from estimator.joint.search.lattice import lattice_repeats
from estimator.joint.search.masked import MaskedPathSearch
from estimator.joint.search.rows import RowScan
from estimator.joint.search.shadows import ShadowSearch
from estimator.joint.uncertainty.probes import Probes
from estimator.model.frame import Frame
from estimator.model.front_end import Patterns
from estimator.model.tones import Comb
from estimator.snapshot import Snapshot

_READINGS_PER_PATH = 4  # with fewer, the paths would fit nearly anything
_LEVEL = 0.99  # the cosine of a plane's tilt, within which it counts as level
_NEAREST = 12  # a fit may follow a source well past the search's reach: to this fraction of the aperture


class Plan:
    """For the `readings` (indices) of snapshots like this one. A sweep may lack some: they get a weight of 0."""

    def __init__(self, snapshot: Snapshot, readings: IntArray, options: Options) -> None:
        offsets_hz = np.zeros(1) if snapshot.tone_offsets_hz is None else snapshot.tone_offsets_hz
        self.centre_hz = float(offsets_hz.mean())  # from the carrier; here a gain's phase does not depend on the delay
        self.reads_antennas = snapshot.weights is None
        self.readings, self.numbers = readings, snapshot.antennas[readings] if self.reads_antennas else readings
        matrix = None if snapshot.matrix is None else snapshot.matrix[:, readings]
        weights = _weights(snapshot, len(offsets_hz))[:, readings]
        heard = weights**2 if matrix is None else np.matmul(weights[:, None] ** 2, abs(matrix) ** 2)[:, 0]
        # A plane wave of unit gain then gives readings of about unit power.
        self.weight_scale = float(weights.size / heard.sum()) ** 0.5
        self.weights = padded(weights * self.weight_scale)

        used = readings if matrix is None else np.flatnonzero(heard.any(axis=0))
        matrix, heard = (None, heard) if matrix is None else (matrix[..., used], heard[:, used])
        middle = None if matrix is None else weights[len(weights) // 2, :, None] * matrix[len(matrix) // 2]
        frequency_hz = snapshot.carrier_hz + self.centre_hz
        points = wavenumber(frequency_hz) * snapshot.array.points(snapshot.antennas[used])
        frame = Frame.of(points[_hears(snapshot, readings, used)], None if self.reads_antennas else middle)
        self.aperture = aperture = Aperture(
            frame,
            wavenumber(frequency_hz),
            frame.axes @ points.T,
            heard.sum(axis=0) / heard.sum(),
            (offsets_hz - self.centre_hz) / frequency_hz,
            heard.sum(axis=1) / heard.sum(),
            options.min_range_m,
        )
        patterns = snapshot.patterns and replace(snapshot.patterns, heights=snapshot.patterns.heights[used])
        self.model = _model(aperture, matrix, patterns)
        self.delays = Delays(aperture, Comb.of(offsets_hz)) if len(offsets_hz) > 1 else None
        repeats = lattice_repeats(snapshot.array, snapshot.antennas[used], aperture)
        plain_grid = snapshot.array.is_grid and matrix is None and patterns is None and aperture.seen > 0
        if plain_grid and (self.delays is None or len(self.delays.bands) == 1):
            scan: Scan = RowScan(aperture, repeats)
        else:
            scan = Dictionary(aperture, self.delays.middles if self.delays else [0.0], middle, patterns)
        self.search = Search(aperture, self.model, scan, self.delays, weights.size)
        self.threshold = detection_threshold(aperture, repeats, self.delays, options.false_alarm_rate)
        independent = min(len(readings), len(used)) * len(offsets_hz)
        lost = len(readings) < len(snapshot.values)  # one missing reading does not cost a path
        self.max_paths = max(1, min(options.max_paths, (independent + lost) // _READINGS_PER_PATH))
        self.masked, self.shadows, self.probes = MaskedPathSearch(aperture), ShadowSearch(aperture), Probes(aperture)
        self.sees_elevation, self.sees_azimuth = frame.sees_elevation, frame.sees_azimuth
        self.may_hold_level = frame.seen == 3 or (frame.seen == 2 and abs(frame.axes[2, 2]) > _LEVEL)

    def adopt(self, paths: FloatArray, theirs: "Plan") -> FloatArray:
        """A start for a fit here, from paths that were fitted under that plan or this one."""
        start = without_gains(paths[: self.max_paths])
        start[:, LEVEL] = 0
        if theirs is not self:
            old, new = theirs.aperture, self.aperture
            start[:, :3] = start[:, :3] @ old.frame.axes @ new.frame.axes.T
            start[:, INVERSE_RANGE] *= old.wavenumber / new.wavenumber
            start[:, DELAY] *= new.wavenumber / old.wavenumber * (self.delays is not None)
            start[:, EDGE_WIDTH] = 0
        return start


def _hears(snapshot: Snapshot, readings: IntArray, used: IntArray) -> slice | IntArray:
    """Which of the `used` antennas give the array its shape: one that only couples into the others does not."""
    return slice(None) if snapshot.weights is not None else np.flatnonzero(np.isin(used, readings))


def _weights(snapshot: Snapshot, tones: int) -> FloatArray:
    """One over each reading's relative noise deviation. -> [F, readings]."""
    count = len(snapshot.values)
    noise = np.ones(count) if snapshot.relative_noise is None else np.asarray(snapshot.relative_noise, float)
    return np.broadcast_to(np.nan_to_num(noise.reshape(count, -1).T ** -0.5, posinf=0), (tones, count))


def _model(aperture: Aperture, matrix: ComplexArray | None, patterns: Patterns | None) -> Model:
    axes, searched = aperture.frame.axes, aperture.max_inverse_range
    front_end, bumps, heights = (padded(np.empty(shape), axis=0) for shape in ((0, 0, 0), (0, 3), (0, 0)))
    if matrix is not None:  # as a real matrix, for vectors that have their real parts first
        halves = to_reals(matrix.conj()), to_reals(1j * matrix.conj())
        front_end = np.concatenate([padded(each, axis=1) for each in halves], axis=1)
    if patterns:
        bumps = np.vstack([patterns.scale @ axes.T, patterns.centres @ patterns.scale.T])
        heights = to_reals(patterns.heights.T)
    nearest = searched and max(_NEAREST / aperture.diameter, 2 * searched)
    x, y, z = axes[:, 2].tolist()
    points = padded(aperture.points)
    return Model(
        points, aperture.tones, front_end, bumps, heights, (x, y, z), aperture.seen, nearest, aperture.diameter
    )


@dataclass(frozen=True)
class _Request:
    """Requests are equal where their plans would be."""

    key: tuple[object, ...]
    options: Options
    snapshot: Snapshot = field(compare=False)
    readings: IntArray = field(compare=False)


def plan_for(snapshot: Snapshot, readings: IntArray, options: Options) -> Plan:
    """A plan from the latest that were asked for, or else a new one."""
    patterns = vars(snapshot.patterns).values() if snapshot.patterns else ()
    arrays = snapshot.antennas, readings, snapshot.relative_noise, snapshot.tone_offsets_hz, snapshot.matrix, *patterns
    digests = (each is None or hashlib.sha256(np.ascontiguousarray(each).data).digest() for each in arrays)
    key = snapshot.array, snapshot.carrier_hz, snapshot.weights is None, *digests
    return _plan(_Request(key, options, snapshot, readings))


@functools.lru_cache(maxsize=20)
def _plan(request: _Request) -> Plan:
    return Plan(request.snapshot, request.readings, request.options)
