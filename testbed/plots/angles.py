"""The angle spectrum, with the paths and their error ellipses."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from estimator import ChannelPath
from estimator.arrays import FloatArray
from estimator.spectra import angle_axes, angle_spectrum
from testbed.plots.shapes import RANGE_DB, error_ellipse, in_db, on_map
from testbed.plots.style import TRUTH, colour_of, truth_of
from testbed.results import Result


def draw_spectrum(axes: Axes, result: Result) -> None:
    elevations, azimuths = angle_axes(result.estimate.snapshot)
    draw_map(axes, azimuths, np.degrees(elevations), angle_spectrum(result.estimate, elevations, azimuths))
    for path in result.estimate.paths:
        mark_path(axes, path, on_map(path))
    _draw_ellipses_and_truth(axes, result, truth_colour="gold")
    axes.set(title="Angle spectrum, seen from the array", ylabel="elevation (deg)")
    axes.set_yticks(np.arange(round(np.degrees(elevations[0])), 91, 30))


def draw_map(axes: Axes, azimuth_rad: FloatArray, heights: FloatArray, power: FloatArray) -> None:
    """`power` is [heights, azimuths], relative to its peak."""
    azimuths_deg = np.degrees(azimuth_rad)
    extent = (*_edges(azimuths_deg), *_edges(heights))
    image = axes.imshow(in_db(power), "Greys", vmin=-RANGE_DB, vmax=0, extent=extent, origin="lower", aspect="auto")
    image.set_interpolation("bilinear")
    axes.figure.colorbar(image, ax=axes, label="power over the peak (dB)", pad=0.01)
    ticks = np.linspace(azimuths_deg[0], azimuths_deg[-1], 7 if np.ptp(azimuths_deg) < 200 else 9).round()
    axes.set_xticks(ticks, [f"{tick % 360:.0f}" for tick in ticks])
    axes.set(xlim=azimuths_deg[[-1, 0]], ylim=heights[[0, -1]], xlabel="azimuth (deg)")


def mark_path(axes: Axes, path: ChannelPath, point: tuple[float, float]) -> None:
    colour = colour_of(path.id)
    axes.plot(*point, "o", markersize=13, markerfacecolor="none", markeredgewidth=1.8, color=colour)
    label = axes.annotate(str(path.id), point, (8, 6), textcoords="offset points", color=colour, weight="bold")
    label.set_path_effects([withStroke(linewidth=2.5, foreground="white")])


def draw_close_up(axes: Axes, result: Result, path: ChannelPath) -> None:
    """One path's ellipse, which is mostly too small to see in the spectrum."""
    _draw_ellipses_and_truth(axes, result, truth_colour="black")
    outline = error_ellipse(path, result.estimate.snapshot)
    xlim, ylim = (each.mean() + (np.ptp(each) or 1) * np.array([-1, 1]) for each in outline)
    axes.set_title(f"Path {path.id}, 95% ellipse", color=colour_of(path.id), fontsize="medium")
    axes.set(xlim=xlim[::-1], ylim=ylim, xlabel="azimuth (deg)", ylabel="elevation (deg)")
    axes.ticklabel_format(useOffset=False)
    axes.xaxis.set_major_formatter(lambda tick, _: f"{tick % 360:.8g}")
    axes.locator_params(nbins=3)


def _edges(centres: FloatArray) -> tuple[float, float]:
    half = (centres[1] - centres[0]) / 2
    return centres[0] - half, centres[-1] + half


def _draw_ellipses_and_truth(axes: Axes, result: Result, truth_colour: str) -> None:
    for path in result.estimate.paths:
        colour = colour_of(path.id)
        axes.fill(*error_ellipse(path, result.estimate.snapshot), facecolor=(colour, 0.25), edgecolor=colour)
        axes.plot(*on_map(path), ".", color=colour)
    for place in truth_of(result):
        axes.plot(*on_map(place), color=truth_colour, **TRUTH)
