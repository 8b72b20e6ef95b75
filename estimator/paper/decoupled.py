"""The paper's Algorithm 4, which its two methods and most baselines share. They differ in how they find elevations."""

import cmath
import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from estimator.arrays import BoolArray, FloatArray
from estimator.errors import InputError
from estimator.geometry import angles_and_range
from estimator.interface import Estimate, Options
from estimator.paper.advice import TOO_NEAR, fit_warnings
from estimator.paper.cross import MIN_MEASURED_SHARE, Cross, Layout, can_fill
from estimator.paper.matching import match_paths
from estimator.paper.narrowband import Narrowband
from estimator.paper.nomp import Fit
from estimator.paper.row import fit_row, max_chirp
from estimator.paths import ChannelPath
from estimator.snapshot import Snapshot
from estimator.steering import fresnel

MIN_COLS = 3
ROW_NEEDS = f"{MIN_MEASURED_SHARE:.0%} of the antennas of the centre row, and at least {MIN_COLS}"


class Decoupled(Narrowband):
    """Azimuths, ranges and gains from the centre row; elevations from elsewhere; then matching. No joint refit."""

    needs: ClassVar[str] = f"{MIN_MEASURED_SHARE:.0%} of the antennas of one column"
    extension_share: ClassVar[float] = 1 / 3  # of the rows, predicted at each end: the paper's 25 antennas from 15
    on_grid: ClassVar[bool] = False  # plain OMP on the row, with no Newton steps

    def __init__(self, options: Options) -> None:
        self.options = options
        self._layout: Layout | None = None
        self._lacking: str | None = None

    @abstractmethod
    def vertical_slopes(self, cross: Cross, paths: int, noise_var: float) -> FloatArray | None:
        """Candidate phase steps from row to row, k d sin(elevation), where the centre row shows that many paths.

        None if too few antennas have values.
        """

    def covers(self, layout: Layout) -> bool:
        """Whether the selection holds what the elevation step `needs`."""
        return can_fill(layout.column < len(layout.antennas))

    def take_in(self, cross: Cross, carrier_hz: float, noise_var: float) -> tuple[str, ...]:
        """Where a method that pools sweeps adds this one. Returns its warnings."""
        return ()

    def estimate_tone(self, snapshot: Snapshot) -> Estimate:
        cross = Cross.of(snapshot, self.layout_of(snapshot))
        steady_row = cross.steady[cross.layout.centre_row]
        if self._lacking or not _row_will_do(np.isfinite(steady_row)):
            return self._too_sparse(snapshot, self._lacking or ROW_NEEDS)
        row, noise_var = fit_row(cross, snapshot.noise_var, self.options, self.on_grid)
        warnings = self.take_in(cross, snapshot.carrier_hz, noise_var)
        if not len(row.gains):
            return Estimate(snapshot, self.name, fresnel, (), noise_var, 0.0, warnings)
        slopes = self.vertical_slopes(cross, len(row.gains), noise_var) if snapshot.array.rows > 1 else np.zeros(1)
        if slopes is None:
            return self._too_sparse(snapshot, self.needs)
        matched, explained = match_paths(cross, row, slopes)
        warnings += fit_warnings(snapshot, explained)
        if row.waves[0, 1] > max_chirp(snapshot.array, cross.max_slopes[1], self.options.min_range_m):
            warnings += (TOO_NEAR,)
        return Estimate(snapshot, self.name, fresnel, _paths(cross, row, matched), noise_var, explained, warnings)

    def layout_of(self, snapshot: Snapshot) -> Layout:
        """Raises InputError if the run's first selection cannot be served; a later one only loses its sweep."""
        if self._layout is None or not self._layout.holds(snapshot):
            layout = Layout.of(snapshot.array, snapshot.antennas)
            self._lacking = self._lacking_in(layout)
            if self._lacking and self._layout is None:
                rows, cols = snapshot.array.shape
                given = f"{len(layout.antennas)} antennas of a {rows}x{cols} array"
                raise InputError(f"{given} will not do: {self._advice(self._lacking)}")
            self._layout = layout
        return self._layout

    def _lacking_in(self, layout: Layout) -> str | None:
        if not _row_will_do(layout.centre_row < len(layout.antennas)):
            return ROW_NEEDS
        return None if self.covers(layout) else self.needs

    def _advice(self, lacking: str) -> str:
        return f"the method {self.name} needs {lacking}; use the method joint, which takes any selection"

    def _too_sparse(self, snapshot: Snapshot, lacking: str) -> Estimate:
        warning = f"too many antennas are missing: {self._advice(lacking)}"
        return Estimate(snapshot, self.name, fresnel, (), snapshot.noise_var or 0.0, 0.0, (warning,))


def _row_will_do(measured: BoolArray) -> bool:
    return can_fill(measured) and int(np.count_nonzero(measured)) >= MIN_COLS


def _paths(cross: Cross, row: Fit, matched: FloatArray) -> tuple[ChannelPath, ...]:
    vertical, horizontal = cross.max_slopes
    above_centre = cross.layout.middle - (cross.layout.array.rows - 1) / 2  # in rows: 0, or half of one
    kept = zip(row.gains.tolist(), row.waves.tolist(), matched.tolist(), strict=True)
    paths: list[ChannelPath] = []
    for gain, (slope, chirp), vertical_slope in sorted(kept, key=lambda each: -abs(each[0])):
        if not math.isnan(vertical_slope):
            ux = slope / horizontal
            breadth = horizontal * cross.layout.array.spacing_m[1] * (1 - ux * ux) / 2
            place = angles_and_range(ux, vertical_slope / vertical, chirp / breadth if breadth > 0 else 0.0)
            at_centre = gain * cmath.exp(-1j * above_centre * vertical_slope)
            paths.append(ChannelPath(*place, at_centre, id=len(paths) + 1))
    return tuple(paths)
