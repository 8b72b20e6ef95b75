"""A plain SAGE (Fleury and others, 1999), the usual tool of wideband channel sounding.

Each new path is found in what the others leave: first its delay, then its direction and range on a grid. Then the paths
take turns. The expectation step adds one path back to the residual, and the maximisation step moves it to fit that.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from estimator.arrays import FloatArray
from estimator.baselines.polar_omp import ATOMS_AT_ONCE, MAX_ENTRIES, TOO_FEW_ANTENNAS
from estimator.errors import InputError
from estimator.geometry import angles_of, wavenumber
from estimator.interface import Estimate, Options
from estimator.limits import MAX_PATHS
from estimator.model.frame import Frame
from estimator.model.reach import default_min_range_m
from estimator.model.slopes import free_axes, wave_and_slopes
from estimator.model.tones import Comb
from estimator.model.waves import spherical_waves, wave_of
from estimator.paper.stopping import stop_at_noise
from estimator.paths import ChannelPath
from estimator.snapshot import Snapshot
from estimator.steering import spherical

MAX_CYCLES = 10  # over all paths, after each new one
SETTLED = 0.1  # of one value's residual energy: a cycle that gains less is the last
HALVINGS = 3  # of a step that does not improve the fit
DELAY_OVERSAMPLING = 4
DIRECTION_STEP_RAD, RING_STEP_RAD = 1.5, 3.0  # at the outermost antenna, from one point of the grid to the next
COARSEST_STEP = 0.25  # in a direction cosine, for arrays that are small in wavelengths


class Sage:
    """Takes any antennas and tones. It starts each sweep afresh, and gives no deviations."""

    name = "sage"

    def __init__(self, options: Options) -> None:
        self.options = options
        self._grid: _Grid | None = None

    def estimate(self, snapshot: Snapshot) -> Estimate:
        if snapshot.weights is not None:
            raise InputError("the method sage needs each antenna's own value, not beams; use the method joint")
        nothing = Estimate(snapshot, self.name, spherical, (), snapshot.noise_var or 0.0, 0.0, (), snapshot.excluded)
        if np.count_nonzero(snapshot.measured) < 2:
            return replace(nothing, warnings=(TOO_FEW_ANTENNAS,))
        key = snapshot.array, snapshot.carrier_hz, snapshot.antennas.tobytes()
        if self._grid is None or self._grid.key != key:
            self._grid = _Grid(key, snapshot, self.options.min_range_m)
        search = _Search(snapshot, self._grid)
        count, energy = int(np.count_nonzero(search.root_weights)), search.energy
        fits = search.fits(min(MAX_PATHS, (count - 1) // 2))
        cells = len(self._grid.atoms) * len(search.tones)
        fit, noise_var = stop_at_noise(fits, count, cells, snapshot.noise_var, self.options.max_paths)
        ranked = sorted(fit.paths, key=lambda path: -abs(path.gain))
        paths = tuple(replace(path, id=rank) for rank, path in enumerate(ranked, 1))
        return replace(nothing, paths=paths, noise_var=noise_var, explained=1 - fit.energy / energy if paths else 0.0)


class _Grid:
    """The waves at the carrier from which a new path starts: each direction that the antennas see, at a few ranges."""

    def __init__(self, key: object, snapshot: Snapshot, min_range_m: float | None) -> None:
        k, points = wavenumber(snapshot.carrier_hz), snapshot.array.points(snapshot.antennas)
        self.key, self.points, self.frame = key, points, Frame.of(k * points)
        curvature = k * np.sum(points**2, axis=1).max() / 2  # at the outermost antenna, for each unit of 1/r
        self.max_inverse_range = 1 / (min_range_m or default_min_range_m(points, snapshot.carrier_hz))
        rings = 1 + curvature * self.max_inverse_range // RING_STEP_RAD
        reach = k * np.ptp(points @ self.frame.axes.T, axis=0) / 2
        halves = np.ceil(np.maximum(reach / DIRECTION_STEP_RAD, 1 / COARSEST_STEP))
        halves = np.full(2, halves.max()) if self.frame.seen == 3 else halves[: self.frame.seen]
        if rings * np.prod(2 * halves + 1) * (4 if self.frame.seen == 3 else 1) * len(points) > MAX_ENTRIES:
            raise InputError(
                f"the method sage would need a grid of over {MAX_ENTRIES * 8 // 2**20} MB for this array; "
                "raise --min-range-m, or use the method joint"
            )
        directions = _directions(self.frame, halves)
        self.directions = np.tile(directions, (int(rings), 1))
        self.inverse_ranges = np.repeat(np.arange(rings) * RING_STEP_RAD / curvature, len(directions))
        self.atoms = np.empty((len(self.directions), len(points)), np.complex64)
        for start in range(0, len(self.atoms), ATOMS_AT_ONCE):
            some = slice(start, start + ATOMS_AT_ONCE)
            waves = spherical_waves(points, snapshot.carrier_hz, self.directions[some], self.inverse_ranges[some])
            self.atoms[some] = (waves / np.linalg.norm(waves, axis=0)).T


def _directions(frame: Frame, halves: FloatArray) -> FloatArray:
    """Unit vectors with about `halves` steps to each side along the seen axes, those nearest broadside first."""
    if frame.seen == 3:  # a Fibonacci spiral covers the sphere evenly
        count = round(4 * math.pi * halves[0] ** 2)
        height, turn = np.linspace(-1, 1, count), np.arange(count) * math.pi * (3 - math.sqrt(5))
        return np.c_[np.sqrt(1 - height**2) * np.cos(turn), np.sqrt(1 - height**2) * np.sin(turn), height]
    steps = np.meshgrid(*(np.arange(-half, half + 1) / half for half in halves), [0.0])
    coordinates = np.stack(steps, axis=-1).reshape(-1, len(steps))
    lengths = np.linalg.norm(coordinates, axis=1)
    return frame.completed(coordinates[np.argsort(lengths)[: np.count_nonzero(lengths <= 1)]]) @ frame.axes


@dataclass(frozen=True, eq=False)
class _Fit:
    paths: list[ChannelPath]
    energy: float


class _Search:
    """One sweep's paths, and the residual that they leave. All values are whitened, and [antennas, tones]."""

    def __init__(self, snapshot: Snapshot, grid: _Grid) -> None:
        self.grid, self.carrier_hz = grid, snapshot.carrier_hz
        self.tones = np.zeros(1) if snapshot.tone_offsets_hz is None else snapshot.tone_offsets_hz
        self.comb = Comb.of(self.tones) if len(self.tones) > 1 else None
        values, relative = snapshot.values.reshape(len(grid.points), -1), snapshot.relative_noise
        weights = np.isfinite(values) / (1.0 if relative is None else relative.reshape(len(values), -1))
        self.root_weights = np.sqrt(np.nan_to_num(weights))
        self.residual = np.where(self.root_weights > 0, values, 0).astype(complex) * self.root_weights

    @property
    def energy(self) -> float:
        return float(np.vdot(self.residual, self.residual).real)

    def fits(self, most: int) -> Iterator[_Fit]:
        """The fits with 0, 1, ... `most` paths."""
        paths: list[ChannelPath] = []
        yield _Fit(paths, self.energy)
        while len(paths) < most and self.energy:
            paths = [*paths, self._improved(self._strongest())]
            for _ in range(MAX_CYCLES):
                before = self.energy
                paths = [self._improved(path) for path in paths]
                if before - self.energy <= SETTLED * before / self.residual.size:
                    break
            yield _Fit(paths, self.energy)

    def _strongest(self) -> ChannelPath:
        """A path of no gain yet: at the peak of the antennas' summed delay profiles, then of the grid at that delay."""
        weighted, delay_s = self.residual * self.root_weights / math.sqrt(self.energy), None
        if self.comb:
            bins = DELAY_OVERSAMPLING * 2 ** math.ceil(math.log2(self.comb.teeth.max() + 1))
            line, power = np.zeros(bins, complex), np.zeros(bins)
            for values in weighted:
                line[self.comb.teeth] = values
                power += abs(np.fft.ifft(line)) ** 2
            earliest_s, latest_s = self.comb.delays_s
            delays_s = (np.arange(bins) / bins * self.comb.period_s - earliest_s) % self.comb.period_s + earliest_s
            delay_s = float(delays_s[np.argmax(power * (delays_s < latest_s))])
        probe = weighted.conj() @ np.exp(-2j * np.pi * self.tones * (delay_s or 0))
        best = int(np.argmax(abs(self.grid.atoms @ probe.astype(np.complex64))))
        return _path_at(self.grid.directions[best], self.grid.inverse_ranges[best], delay_s)

    def _improved(self, path: ChannelPath) -> ChannelPath:
        """One path's turn: a Gauss-Newton step toward what the others leave, and its best gain there."""
        axes = free_axes(self.grid.frame, path)
        terms = wave_and_slopes(path, axes, self.grid.points, self.carrier_hz, self.tones) * self.root_weights
        wave, terms = terms[0], terms.reshape(len(terms), -1)
        target = self.residual + path.gain * wave
        products, matches = terms.conj() @ terms.T, terms.conj() @ target.ravel()
        gain, best = matches[0] / products[0, 0], abs(matches[0]) ** 2 / products[0, 0].real
        # What a change of gain can match is taken out of the slopes.
        curvature = abs(gain) ** 2 * (products[1:, 1:] - np.outer(products[1:, 0], products[0, 1:]) / products[0, 0])
        pull = (gain.conjugate() * (matches[1:] - gain * products[1:, 0])).real
        free = np.r_[np.ones(len(axes)), path.range_m < math.inf or pull[-2] > 0, self.comb is not None]
        scale = free / (abs(gain) * np.sqrt(np.diag(products)[1:].real) + 1e-100)
        step = scale * np.linalg.lstsq(curvature.real * np.outer(scale, scale), pull * scale, 1e-9)[0]
        for halving in range(HALVINGS + 1):
            moved = self._moved(path, axes, step / 2**halving)
            tried = wave_of(moved, self.grid.points, self.carrier_hz, self.tones) * self.root_weights
            match, energy = np.vdot(tried, target), np.vdot(tried, tried).real
            if abs(match) ** 2 > best * energy:
                path, wave, gain = moved, tried, match / energy
                break
        self.residual = target - gain * wave
        return replace(path, gain=complex(gain))

    def _moved(self, path: ChannelPath, axes: FloatArray, step: FloatArray) -> ChannelPath:
        direction = self.grid.frame.as_seen(path.direction + step[:-2] @ axes)
        inverse_range = min(1 / path.range_m + step[-2], self.grid.max_inverse_range)
        delay_s = None
        if self.comb and path.delay_s is not None:
            earliest_s = self.comb.delays_s[0]
            delay_s = float((path.delay_s + step[-1] - earliest_s) % self.comb.period_s + earliest_s)
        return _path_at(direction, inverse_range, delay_s)


def _path_at(direction: FloatArray, inverse_range: float, delay_s: float | None) -> ChannelPath:
    range_m = 1 / float(inverse_range) if inverse_range > 0 else math.inf
    return ChannelPath(*angles_of(*direction.tolist()), range_m, 0, delay_s=delay_s)
