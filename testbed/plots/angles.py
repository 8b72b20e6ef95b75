"""The angle spectrum, with the paths and their error ellipses."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from estimator import ChannelPath, Estimate
from estimator.arrays import FloatArray
from estimator.geometry import wavenumber
from estimator.paths import coordinates_of
from estimator.steering import spherical
from testbed.plots.style import TRUTH, colour_of, truth_of
from testbed.results import Result

_RANGE_DB = 30
_ELLIPSE_95 = math.sqrt(-2 * math.log(0.05))  # deviations, in two dimensions


def angle_spectrum(estimate: Estimate, elevation_rad: FloatArray, azimuth_rad: FloatArray) -> FloatArray:
    """|a^H y|^2 over its peak, as [elevations, azimuths]: the most of a plane wave and of each path's curved one."""
    snapshot, array = estimate.snapshot, estimate.snapshot.array
    weights = np.ones(array.size)
    if snapshot.relative_noise is not None:
        weights[snapshot.antennas] = 1 / snapshot.relative_noise
    values = np.nan_to_num(snapshot.grid().ravel(), posinf=0, neginf=0) * weights
    curved = np.vstack([np.zeros(3), coordinates_of([path for path in estimate.paths if path.range_m < math.inf])])
    curves = spherical(array, snapshot.carrier_hz, curved) / spherical(array, snapshot.carrier_hz, curved * [1, 1, 0])
    size = [max(8 * count, min(512, 64 * count)) for count in array.shape]
    dechirped = (values * np.exp(-1j * np.angle(curve)) for curve in curves.T)
    power = np.zeros(size)
    for each in dechirped:
        power = np.maximum(power, abs(np.fft.fft2(each.reshape(array.shape), size)) ** 2)
    cosines = np.sin(elevation_rad)[:, None], np.outer(np.cos(elevation_rad), np.cos(azimuth_rad))
    row, col = (
        np.rint(cosine * wavenumber(snapshot.carrier_hz) * pitch_m / (2 * math.pi) * bins).astype(int) % bins
        for cosine, pitch_m, bins in zip(cosines, array.spacing_m, size, strict=True)
    )
    return power[row, col] / power.max()


def error_ellipse(path: ChannelPath) -> tuple[FloatArray, FloatArray]:
    """The outline that holds the truth 95% of the time, as azimuths and elevations in degrees.

    The array measures cos(el) cos(az), so an error in elevation drags azimuth along by -tan(el) / tan(az).
    """
    elevation_std, azimuth_std = path.elevation_std_rad or 0.0, path.azimuth_std_rad or 0.0
    drag = -math.tan(path.elevation_rad) * math.cos(path.azimuth_rad) / max(math.sin(path.azimuth_rad), 1e-9)
    shared = min(max(drag * elevation_std, -azimuth_std), azimuth_std)
    turn = np.linspace(0, 2 * math.pi, 100)
    across = shared * np.cos(turn) + math.sqrt(azimuth_std**2 - shared**2) * np.sin(turn)
    up = elevation_std * np.cos(turn)
    return np.degrees(path.azimuth_rad + _ELLIPSE_95 * across), np.degrees(path.elevation_rad + _ELLIPSE_95 * up)


def draw_spectrum(axes: Axes, result: Result) -> None:
    power = angle_spectrum(
        result.estimate, np.radians(np.linspace(-90, 90, 361)), np.radians(np.linspace(0, 180, 1441))
    )
    power_db = 10 * np.log10(power + 1e-12)
    image = axes.imshow(
        power_db, "Greys", vmin=-_RANGE_DB, vmax=0, extent=(0, 180, -90, 90), origin="lower", aspect="auto"
    )
    axes.figure.colorbar(image, ax=axes, label="power over the peak (dB)", pad=0.01)
    for path in result.estimate.paths:
        place, colour = (math.degrees(path.azimuth_rad), math.degrees(path.elevation_rad)), colour_of(path.id)
        axes.plot(*place, "o", markersize=13, markerfacecolor="none", markeredgewidth=1.8, color=colour)
        label = axes.annotate(str(path.id), place, (8, 6), textcoords="offset points", color=colour, weight="bold")
        label.set_path_effects([withStroke(linewidth=2.5, foreground="white")])
    _draw_ellipses_and_truth(axes, result, truth_colour="gold")
    axes.set(xlim=(0, 180), ylim=(-90, 90), xticks=range(0, 181, 30), yticks=range(-90, 91, 30))
    axes.set(title="Angle spectrum", xlabel="azimuth (deg)", ylabel="elevation (deg)")


def draw_close_up(axes: Axes, result: Result, path: ChannelPath) -> None:
    """One path's ellipse, which is mostly too small to see in the spectrum."""
    _draw_ellipses_and_truth(axes, result, truth_colour="black")
    xlim, ylim = (each.mean() + (np.ptp(each) or 1) * np.array([-1, 1]) for each in error_ellipse(path))
    axes.set_title(f"Path {path.id}, 95% ellipse", color=colour_of(path.id), fontsize="medium")
    axes.set(xlim=xlim, ylim=ylim, xlabel="azimuth (deg)", ylabel="elevation (deg)")
    axes.ticklabel_format(useOffset=False)
    axes.locator_params(nbins=3)


def _draw_ellipses_and_truth(axes: Axes, result: Result, truth_colour: str) -> None:
    for path in result.estimate.paths:
        colour = colour_of(path.id)
        axes.fill(*error_ellipse(path), facecolor=(colour, 0.25), edgecolor=colour)
        axes.plot(math.degrees(path.azimuth_rad), math.degrees(path.elevation_rad), ".", color=colour)
    for place in truth_of(result):
        axes.plot(math.degrees(place.azimuth_rad), math.degrees(place.elevation_rad), color=truth_colour, **TRUTH)
