"""Power by direction and by delay, for pictures. The fit makes no use of these.

A direction's power is |a^H y|^2 / |a|^2, where `a` is what the readings would be for a wave from there. It is focused
at infinity and at each path's range and delay, and the highest value is taken. Each result is relative to its peak.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy  # it loads each part at its first use, which keeps the commands quick to start

from estimator.arrays import ComplexArray, FloatArray
from estimator.geometry import LIGHT_M_S, wavenumber
from estimator.interface import Estimate
from estimator.model.tones import Comb
from estimator.model.waves import wave_of
from estimator.paths import ChannelPath
from estimator.snapshot import Snapshot

_STEP_RANGE_DEG = (0.125, 1.5)
_STEPS_IN_A_BEAM = 3
_MAX_PRODUCTS = 2**23  # of directions and antennas, where there is no grid for an FFT
_BLOCK = 2**20  # values held at a time
_MAX_FOCI = 8
_SAME_FOCUS = 0.95  # the likeness of two foci beyond which the second adds nothing
_DEAF = 1e-3  # of the beams' best response: a direction that they hear less well is not raised further
_PADDING = 8  # FFT bins for each antenna or tone
_MAX_FILLED = 0.25  # of the tones: with more, a picture would show the fit and not the data
_MAX_DELAYS = 256  # of the angle-delay map


def angle_axes(snapshot: Snapshot) -> tuple[FloatArray, FloatArray]:
    """Even, rising elevations and azimuths in radians that cover what the array sees, and resolve its beam.

    All round, azimuth runs from -90 to 270 degrees, so that +y is in the middle.
    """
    frame, points = snapshot.frame(), snapshot.array.points(snapshot.antennas)
    width, depth, height = np.ptp(points, axis=0) * snapshot.carrier_hz / LIGHT_M_S
    # A wide array's beam is slanted away from broadside, so its width calls for finer elevations too.
    sizes = np.array([max(height, depth, min(width, 20)), max(width, depth)])
    steps_deg = np.clip(np.degrees(1 / (_STEPS_IN_A_BEAM * sizes + 1e-9)), *_STEP_RANGE_DEG)
    is_level = frame.seen == 2 and frame.axes[2, 2] > 0.99
    spans_deg = np.array([[0 if is_level else -90, 90], [-90, 270] if frame.all_round else [0, 180]])
    counts = np.ptp(spans_deg, axis=1) / steps_deg
    if snapshot.weights is not None or not snapshot.array.is_grid:
        counts /= max(1, math.sqrt(counts.prod() * len(points) / _MAX_PRODUCTS))
    elevations, azimuths = (
        np.linspace(span[0], span[1], 2 * int(count / 2) + 1) for span, count in zip(spans_deg, counts, strict=True)
    )
    return np.radians(elevations), np.radians(azimuths)


def angle_spectrum(estimate: Estimate, elevation_rad: FloatArray, azimuth_rad: FloatArray) -> FloatArray:
    """-> [elevations, azimuths]."""
    snapshot = estimate.snapshot
    heard, power = _at_antennas(snapshot), np.zeros((len(elevation_rad), len(azimuth_rad)))
    for focus in _foci(estimate):
        gathered = np.sum(heard * focus.conj(), axis=1)
        power = np.maximum(power, _power(snapshot, gathered[None], focus, elevation_rad, azimuth_rad)[0])
    return _over_peak(power)


def with_gaps_filled(estimate: Estimate) -> Estimate:
    """Where a few tones are missing from an even comb, as round the carrier, the paths' values stand in for them.

    Such a gap would smear each path over all delays, some 20 dB down, and hide the weak ones in a picture.
    """
    snapshot, tones = estimate.snapshot, _tones(estimate.snapshot)
    if len(tones) < 2 or not any(path.delay_s is not None for path in estimate.paths):
        return estimate
    comb = Comb.of(tones)
    if not comb.exact or not len(tones) <= comb.teeth.max() < len(tones) * (1 + _MAX_FILLED):
        return estimate
    even = tones.min() + comb.step_hz * np.arange(comb.teeth.max() + 1)
    nearest = np.argsort(tones)[np.searchsorted(np.sort(comb.teeth), np.arange(len(even)))]
    noise, response = snapshot.relative_noise, snapshot.response
    if response and response.matrix is not None and len(response.matrix) > 1:
        response = replace(response, matrix=response.matrix[nearest])
    noise = noise[:, nearest] if noise is not None and noise.ndim == 2 else noise
    whole = replace(
        snapshot, values=snapshot.values[:, nearest], tone_offsets_hz=even, relative_noise=noise, response=response
    )
    values = np.where(np.isfinite(whole.values), whole.readings_of(estimate.paths), np.nan)
    values[:, comb.teeth] = snapshot.values
    return replace(estimate, snapshot=replace(whole, values=values))


def delay_profile(snapshot: Snapshot) -> tuple[FloatArray, FloatArray]:
    """Rising delays in seconds, and the power at each, summed over the readings. It takes two tones or more."""
    values = _weighted(snapshot)
    parts = np.array_split(values, 1 + values.size * _PADDING // _BLOCK)
    delays_s = _by_delay(snapshot, values[:1])[0]
    return delays_s, _over_peak(np.sum([np.sum(abs(_by_delay(snapshot, each)[1]) ** 2, axis=0) for each in parts], 0))


def delays_of_interest(estimate: Estimate) -> tuple[float, float]:
    """The span that holds the paths and the profile's peak, with a few delay cells to spare."""
    delays_s, power = delay_profile(estimate.snapshot)
    found = [delays_s[power.argmax()], *(path.delay_s for path in estimate.paths if path.delay_s is not None)]
    spare_s = float(max(8 / np.ptp(_tones(estimate.snapshot)), np.ptp(found) / 4))
    return float(max(min(found) - spare_s, delays_s[0])), float(min(max(found) + 2 * spare_s, delays_s[-1]))


def angle_delay_map(estimate: Estimate, azimuth_rad: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Even delays over `delays_of_interest`, and the power as [delays, azimuths], at the paths' elevations."""
    snapshot, tones = estimate.snapshot, _tones(estimate.snapshot)
    delays_s = np.linspace(*delays_of_interest(estimate), _MAX_DELAYS)
    heard, power = _at_antennas(snapshot), np.zeros((len(delays_s), len(azimuth_rad)))
    turns = _taper(tones)[:, None] * np.exp(2j * np.pi * np.outer(tones, delays_s))
    for path in estimate.paths[:_MAX_FOCI] or [ChannelPath(0, math.pi / 2)]:
        focus = _focus(snapshot, path) * np.exp(2j * np.pi * tones * (path.delay_s or 0))
        gathered = ((heard * focus.conj()) @ turns).T
        power = np.maximum(power, _power(snapshot, gathered, focus, np.array([path.elevation_rad]), azimuth_rad)[:, 0])
    return delays_s, _over_peak(power)


def _tones(snapshot: Snapshot) -> FloatArray:
    return np.zeros(1) if snapshot.tone_offsets_hz is None else snapshot.tone_offsets_hz


def _weighted(snapshot: Snapshot) -> ComplexArray:
    """[readings, tones], with 0 for what is missing, less weight on what is noisy, and 1 at the most."""
    values = snapshot.values.astype(complex).reshape(len(snapshot.values), -1)
    if snapshot.relative_noise is not None:
        with np.errstate(invalid="ignore", divide="ignore"):
            values = values / snapshot.relative_noise.reshape(len(values), -1)
    values = np.where(np.isfinite(values), values, 0)
    return values / (abs(values).max() or 1)


def _at_antennas(snapshot: Snapshot) -> ComplexArray:
    """The readings, sent back through the front end. -> [antennas, tones]."""
    values, matrix = _weighted(snapshot), snapshot.matrix
    if matrix is None:
        return values
    return matrix[0].conj().T @ values if len(matrix) == 1 else np.einsum("fmn,mf->nf", matrix.conj(), values)


def _focus(snapshot: Snapshot, path: ChannelPath) -> ComplexArray:
    """The phase by which a path's wave differs from a plane one at the carrier. -> [antennas, tones]."""
    points, carrier_hz = snapshot.array.points(snapshot.antennas), snapshot.carrier_hz
    plane = wave_of(ChannelPath(path.elevation_rad, path.azimuth_rad), points, carrier_hz)
    return np.exp(1j * np.angle(wave_of(path, points, carrier_hz, _tones(snapshot)) / plane[:, None]))


def _foci(estimate: Estimate) -> Iterator[ComplexArray]:
    """Those that differ, of the strongest paths and of a far source at the strongest delay."""
    snapshot, delay_s = estimate.snapshot, None
    if len(_tones(snapshot)) > 1:
        delays_s, power = delay_profile(snapshot)
        delay_s = float(delays_s[power.argmax()])
    given: list[ComplexArray] = []
    for path in (*estimate.paths[:_MAX_FOCI], ChannelPath(0, math.pi / 2, delay_s=delay_s)):
        focus = _focus(snapshot, path)
        if all(abs(np.vdot(each, focus)) < _SAME_FOCUS * focus.size for each in given):
            given.append(focus)
            yield focus


def _power(
    snapshot: Snapshot, gathered: ComplexArray, focus: ComplexArray, elevation_rad: FloatArray, azimuth_rad: FloatArray
) -> FloatArray:
    """[count, antennas] -> [count, elevations, azimuths]. Beams do not hear all directions alike."""
    if snapshot.weights is None or (matrix := snapshot.matrix) is None:
        return abs(_scan(snapshot, gathered, elevation_rad, azimuth_rad)) ** 2
    middle = int(abs(_tones(snapshot)).argmin())
    beams = (matrix[middle % len(matrix)] * focus[:, middle])[snapshot.measured].conj()
    if len(beams) > len(snapshot.antennas):
        beams = np.linalg.qr(beams, mode="r")  # fewer rows with the same norms
    power, norms = np.zeros((2, len(gathered), len(elevation_rad), len(azimuth_rad)))
    for part, plane in _plane_waves(snapshot, elevation_rad, azimuth_rad):
        power.reshape(len(gathered), -1)[:, part] = abs(gathered.astype(plane.dtype) @ plane) ** 2
        norms.reshape(len(gathered), -1)[:, part] = np.sum(abs(beams.astype(plane.dtype) @ plane) ** 2, axis=0)
    return power / np.maximum(norms, _DEAF * norms.max() + 1e-300)


def _scan(snapshot: Snapshot, rows: ComplexArray, elevation_rad: FloatArray, azimuth_rad: FloatArray) -> ComplexArray:
    """Each row's match with plane waves, but for a phase. [count, antennas] -> [count, elevations, azimuths]."""
    array, k = snapshot.array, wavenumber(snapshot.carrier_hz)
    if not array.is_grid:
        matches = [rows.astype(plane.dtype) @ plane for _, plane in _plane_waves(snapshot, elevation_rad, azimuth_rad)]
        return np.concatenate(matches, axis=1).reshape(len(rows), len(elevation_rad), -1)
    grids = np.zeros((len(rows), array.size), complex)
    grids[:, snapshot.antennas] = rows
    up = np.exp(-1j * k * array.spacing_m[0] * np.outer(np.sin(elevation_rad), np.arange(array.rows)))
    bins = scipy.fft.next_fast_len(max(_PADDING * array.cols, 512))
    spectra = scipy.fft.fft((up @ grids.reshape(-1, *array.shape)).astype(np.complex64), bins)
    across = np.outer(np.cos(elevation_rad), np.cos(azimuth_rad)) * k * array.spacing_m[1] / (2 * math.pi)
    nearest = np.rint(across * bins).astype(np.int32) % bins + bins * np.arange(len(elevation_rad))[:, None]
    return spectra.reshape(len(rows), -1).take(nearest, axis=1)


def _plane_waves(
    snapshot: Snapshot, elevation_rad: FloatArray, azimuth_rad: FloatArray
) -> Iterator[tuple[slice, ComplexArray]]:
    """The conjugate waves as [antennas, directions], for a part of all the directions at a time."""
    level, up = np.cos(elevation_rad)[:, None], np.sin(elevation_rad)[:, None]
    directions = np.stack(np.broadcast_arrays(level * np.cos(azimuth_rad), level * np.sin(azimuth_rad), up))
    directions = directions.reshape(3, -1).astype(np.float32)  # single precision has a far quicker sine
    points = (wavenumber(snapshot.carrier_hz) * snapshot.array.points(snapshot.antennas)).astype(np.float32)
    for start in range(0, directions.shape[1], step := 1 + _BLOCK // len(points)):
        phases = points @ directions[:, start : start + step]
        plane = np.empty(phases.shape, np.complex64)
        plane.real, plane.imag = np.cos(phases), -np.sin(phases)
        yield slice(start, start + step), plane


def _taper(tones: FloatArray) -> FloatArray:
    """Hann's window over the band, or a strong path's side lobes would hide the weak ones."""
    return np.cos(np.pi * (tones - (tones.max() + tones.min()) / 2) / (np.ptp(tones) * (1 + 2 / len(tones)))) ** 2


def _by_delay(snapshot: Snapshot, values: ComplexArray) -> tuple[FloatArray, ComplexArray]:
    """The delays that the tones tell apart, and [rows, delays] from [rows, tones]."""
    tones = _tones(snapshot)
    comb = Comb.of(tones)
    bins = scipy.fft.next_fast_len(max(256, _PADDING * int(comb.teeth.max())))
    spread = np.zeros((len(values), bins), complex)
    np.add.at(spread.T, comb.teeth, (values * _taper(tones)).T)
    steps = np.arange(*(math.ceil(each * comb.step_hz * bins) for each in comb.delays_s))
    return steps / (comb.step_hz * bins), scipy.fft.ifft(spread)[:, steps % bins]


def _over_peak(power: FloatArray) -> FloatArray:
    return power / (power.max() or 1)
