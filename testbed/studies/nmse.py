"""The report of a study whose curves are normalised squared errors, or bounds on them."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from estimator.arrays import FloatArray
from testbed.studies.interface import Curve, Results, Settings, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MARKERS = "os^vDPX<>*"


def mean_db(values: FloatArray) -> FloatArray:
    return 10 * np.log10(np.nanmean(values, axis=0, dtype=float))


def median_db(values: FloatArray) -> FloatArray:
    return 10 * np.log10(np.nanmedian(values, axis=0).astype(float))


class NmseStudy:
    """Gives the mean, which the paper plots, and the median, since a few scenes with close paths rule the mean."""

    x_column: ClassVar[str] = "snr_db"
    x_label: ClassVar[str] = "SNR (dB)"
    y_label: ClassVar[str]

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.notes: list[str] = []

    def style(self, curve: Curve, position: int) -> dict[str, object]:
        """How the curve at that position in its panel is drawn."""
        return {"color": f"C{position}", "marker": MARKERS[position % len(MARKERS)]}

    def has_mean(self, curve: Curve) -> bool:
        """False where the mean over scenes does not converge, so that only the median is worth showing."""
        return True

    def table(self, results: Results) -> Table:
        rows: Table = [("panel", "series", self.x_column, "nmse_db", "median_nmse_db", "trials")]
        for curve, values in results.items():
            columns = mean_db(values).round(3), median_db(values).round(3), np.sum(~np.isnan(values), axis=0)
            points = zip(curve.x, *(column.tolist() for column in columns), strict=True)
            rows += [(curve.panel, curve.name, *point) for point in points]
        return rows

    def summary(self, results: Results) -> Table:
        rows: Table = []
        for panel, curves in _panels(results).items():
            word, average = ("mean", mean_db) if all(map(self.has_mean, curves)) else ("median", median_db)
            rows.append((f"{panel}: {word} dB by {self.x_column}", *curves[0].x))
            rows += [(f"  {curve.name}", *(f"{each:.1f}" for each in average(results[curve]))) for curve in curves]
        return rows

    def draw(self, results: Results, figure: "Figure") -> None:
        panels = _panels(results)
        figure.set_size_inches(11, 4.2 * len(panels))
        grid = figure.subplots(len(panels), 2, squeeze=False)
        for (left, right), (panel, curves) in zip(grid, panels.items(), strict=True):
            self._plot(
                left, f"{panel}, mean", {curve: mean_db(results[curve]) for curve in filter(self.has_mean, curves)}
            )
            self._plot(right, f"{panel}, median", {curve: median_db(results[curve]) for curve in curves})
            right.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small", frameon=False, handlelength=3)

    def _plot(self, axes: "Axes", title: str, curves: dict[Curve, FloatArray]) -> None:
        for position, (curve, values_db) in enumerate(curves.items()):
            axes.plot(curve.x, values_db, label=curve.name, markersize=4)[0].set(**self.style(curve, position))
        axes.set(title=title, xlabel=self.x_label, ylabel=self.y_label)
        axes.grid(alpha=0.3)


def _panels(results: Results) -> dict[str, list[Curve]]:
    panels: dict[str, list[Curve]] = {}
    for curve in results:
        panels.setdefault(curve.panel, []).append(curve)
    return panels
