"""Two sources at -4 and 4 degrees of elevation: the beam patterns of real and extrapolated columns."""

import math
from typing import TYPE_CHECKING

import numpy as np

from estimator import ChannelPath
from estimator.arrays import ComplexArray, FloatArray
from estimator.bounds.column import column_waves
from estimator.paper.correlation import repair_virtual_column
from estimator.paper.prediction import burg, extend_aperture
from testbed.studies.interface import Curve, Results, Settings, Table, Trial
from testbed.studies.scenes import trial_rng
from testbed.studies.vertical import Vertical

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SOURCES_DEG = (-4, 4)
GAINS = np.array([1, 1j]) / math.sqrt(2)  # in quadrature, where the physical patterns are those of uncorrelated sources
APERTURE = 35
SNR_DB = 20
ELEVATIONS_DEG = np.arange(-250, 251) / 10


def half_power_width_deg(power: FloatArray) -> float:
    """The width of the highest lobe of a pattern over ELEVATIONS_DEG, where it is above half its peak."""
    peak, width_deg = int(np.argmax(power)), 0.0
    for side in (power[peak:] / power[peak], power[peak::-1] / power[peak]):
        if side.min() >= 0.5:
            return math.inf
        below = int(np.argmax(side < 0.5))
        steps = below - (0.5 - side[below]) / (side[below - 1] - side[below])
        width_deg += steps * (ELEVATIONS_DEG[1] - ELEVATIONS_DEG[0])
    return float(width_deg)


class Beampattern:
    """The physical patterns are free of noise. The extrapolated ones are means over the trials."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.notes: list[str] = []
        self._steering: dict[tuple[float, int], ComplexArray] = {}

    def trial(self, index: int) -> Trial:
        paths = [ChannelPath(math.radians(el), math.pi / 2, gain=g) for el, g in zip(SOURCES_DEG, GAINS, strict=True)]
        scene = Vertical.draw(trial_rng(self.settings, index), paths, self.settings)
        column, extension, step = scene.column(SNR_DB), scene.extension(APERTURE), scene.max_slope
        virtual, predictor = repair_virtual_column(scene.virtual_column(SNR_DB))
        lines = {
            ("physical", len(column)): (scene.signal, step),
            ("physical", APERTURE): (column_waves(scene.elevations_rad, step, APERTURE)[0] @ GAINS, step),
            ("antenna domain", APERTURE): (extend_aperture(column, burg(column), extension), step),
            ("correlation domain", APERTURE): (extend_aperture(virtual, predictor, extension), 2 * step),
        }
        x = tuple(ELEVATIONS_DEG.tolist())
        return {Curve(kind, str(size), x): self._pattern(*line) for (kind, size), line in lines.items()}

    def _pattern(self, line: ComplexArray, max_slope: float) -> FloatArray:
        key = max_slope, len(line)
        if key not in self._steering:
            self._steering[key] = column_waves(np.radians(ELEVATIONS_DEG), *key)[0].conj()
        power = abs(line @ self._steering[key]) ** 2
        return power / power.max()

    def table(self, results: Results) -> Table:
        rows: Table = [("array", "antennas", "width_3db_deg", "elevation_deg", "power_db")]
        for curve, (width_deg, power_db) in _patterns(results).items():
            points = zip(curve.x, power_db.round(3).tolist(), strict=True)
            rows += [(curve.panel, curve.name, round(width_deg, 3), *point) for point in points]
        return rows

    def summary(self, results: Results) -> Table:
        rows: Table = [("array", "antennas", "3 dB width, deg", "null between, dB")]
        for curve, (width_deg, power_db) in _patterns(results).items():
            null_db = power_db[abs(ELEVATIONS_DEG) < max(SOURCES_DEG)].min()
            rows.append((curve.panel, curve.name, f"{width_deg:.2f}", f"{null_db:.1f}"))
        return rows

    def draw(self, results: Results, figure: "Figure") -> None:
        figure.set_size_inches(8, 5.5)
        panels = figure.subplots(2, 2, sharex=True, sharey=True).flat
        for axes, (curve, (width_deg, power_db)) in zip(panels, _patterns(results).items(), strict=True):
            for source_deg in SOURCES_DEG:
                axes.axvline(source_deg, color="grey", linestyle=":")
            axes.plot(curve.x, power_db)
            axes.set(xlabel="Elevation (deg)", ylabel="Power (dB)", ylim=(-40, 2))
            axes.set_title(f"{curve.panel}, {curve.name} antennas: {width_deg:.2f}° wide", fontsize="medium")
            axes.grid(alpha=0.3)
            axes.label_outer()


def _patterns(results: Results) -> dict[Curve, tuple[float, FloatArray]]:
    """The 3 dB width, and the mean pattern in dB below its peak."""
    means = {curve: values.mean(axis=0, dtype=float) for curve, values in results.items()}
    return {curve: (half_power_width_deg(mean), 10 * np.log10(mean / mean.max())) for curve, mean in means.items()}
