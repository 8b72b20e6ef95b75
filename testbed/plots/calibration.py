"""The picture of a calibration: a map of the antennas for each thing that was measured, and what they share."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from calib.calibration import Calibration
from calib.quality import Trust
from calib.spectrum import Spectrum
from estimator import Place
from estimator.arrays import BoolArray, ComplexArray, FloatArray
from estimator.geometry import angles_of
from estimator.model.front_end import Patterns
from testbed.plots.shapes import on_map

_NOT_COVERED = "0.72"
_MOST_CURVES = 32
_COUPLING_RANGE_DB = 40

Panel = Callable[[Axes], None]


def calibration_figure(calibration: Calibration) -> Figure:
    """Antennas that are not covered stay grey, and dead ones are crossed out."""
    array, maps, others = calibration.array, _maps(calibration), _other_panels(calibration)
    panels = [*maps, *others]
    if array.is_grid and array.cols > 2.5 * array.rows:  # each map takes a whole row
        rows = [[index] * max(len(others), 1) for index in range(len(maps))]
        rows += [list(range(len(maps), len(panels)))] * bool(others)
        size = 11, 2.2 * len(maps) + 3.5 * bool(others) + 1
    else:
        across = 2 if len(panels) in (2, 4) else 3
        rows = np.arange(math.ceil(len(panels) / across) * across).reshape(-1, across).tolist()
        size = 5 * across, 3.9 * len(rows) + 0.8
    figure = Figure(figsize=size, layout="constrained")
    cells = figure.subplot_mosaic([[str(each) if each < len(panels) else "." for each in row] for row in rows])
    for index, panel in enumerate(panels):
        panel(cells[str(index)])
    marks = [*cells["0"].get_legend_handles_labels()[0], Patch(color=_NOT_COVERED, label="not covered")]
    figure.legend(handles=marks, loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(
        f"Calibration at {calibration.carrier_hz / 1e9:.6g} GHz: {calibration.describe()}", parse_math=False
    )
    return figure


def _maps(calibration: Calibration) -> list[Panel]:
    live = calibration.gains != 0
    gain_db, phase_deg = 20 * np.log10(abs(calibration.gains[live])), np.angle(calibration.gains[live], deg=True)
    reach_db = max(1.0, float(abs(gain_db).max()))
    maps = [
        (gain_db, "Gain (dB)", {"cmap": "RdBu_r", "vmin": -reach_db, "vmax": reach_db}),
        (phase_deg, "Phase (deg)", {"cmap": "twilight_shifted", "vmin": -180, "vmax": 180}),
    ]
    if calibration.spectrum:
        maps.append((calibration.spectrum.delays_s[live] * 1e9, "Cable delay (ns)", {"cmap": "viridis"}))
    return [partial(_draw_map, calibration, *each) for each in maps]


def _other_panels(calibration: Calibration) -> list[Panel]:
    live, trust = calibration.gains != 0, calibration.trust
    panels: list[Panel] = []
    if calibration.spectrum:
        panels.append(partial(_draw_filters, calibration.spectrum, live))
    if calibration.coupling is not None:
        panels.append(partial(_draw_coupling, calibration.coupling))
    if calibration.patterns and trust:
        panels.append(partial(_draw_patterns, calibration.patterns, trust, live))
    if trust:
        panels.append(partial(_draw_places, trust))
    return panels


def _draw_map(calibration: Calibration, of_live: FloatArray, label: str, colours: dict, axes: Axes) -> None:
    array = calibration.array
    values = np.full(array.size, np.nan)
    values[calibration.antennas[calibration.gains != 0]] = of_live
    if array.is_grid:
        drawn = axes.imshow(
            values.reshape(array.shape), origin="lower", aspect="auto", interpolation="nearest", **colours
        )
        spots = np.column_stack(np.divmod(np.arange(array.size), array.cols)[::-1])
        axes.set(xlabel="Column (along +x)", ylabel="Row (along +z)", facecolor=_NOT_COVERED)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        spots, size = _flattened(array.points(), axes), min(200, 15_000 / array.size)
        axes.scatter(spots[:, 0], spots[:, 1], s=size, color=_NOT_COVERED, edgecolors="0.4")
        drawn = axes.scatter(spots[:, 0], spots[:, 1], s=size, c=values, edgecolors="0.4", **colours)  # type: ignore[assignment]
    axes.scatter(*spots[calibration.dead].T, marker="x", color="black", label="dead")
    axes.figure.colorbar(drawn, ax=axes, label=label, pad=0.02)


def _flattened(points: FloatArray, axes: Axes) -> FloatArray:
    """In millimetres along the array's two widest axes. The third is drawn at a slant, so that none hides another."""
    thinnest = int(np.ptp(points, axis=0).argmin())
    shown = [axis for axis in range(3) if axis != thinnest]
    axes.set(xlabel=f"{'xyz'[shown[0]]} (mm)", ylabel=f"{'xyz'[shown[1]]} (mm)")
    axes.set_aspect("equal", "datalim")
    return 1e3 * (points[:, shown] + np.outer(points[:, thinnest], [0.3, 0.2]))


def _draw_filters(spectrum: Spectrum, live: BoolArray, axes: Axes) -> None:
    offsets_mhz = spectrum.tone_offsets_hz / 1e6
    axes.plot(offsets_mhz, 20 * np.log10(abs(_some(spectrum.shapes[live])) + 1e-10).T, color="0.75", linewidth=0.7)
    axes.plot(offsets_mhz, 10 * np.log10(spectrum.shared_power(live)))
    axes.set(title="Shared filter, and each antenna's", xlabel="From the carrier (MHz)", ylabel="Gain (dB)")


def _draw_coupling(coupling: ComplexArray, axes: Axes) -> None:
    levels_db = 20 * np.log10(abs(coupling / np.diag(coupling)[:, None]) + 1e-10)
    drawn = axes.imshow(levels_db, "magma", vmin=-_COUPLING_RANGE_DB, vmax=0, aspect="auto", interpolation="nearest")
    axes.set(xlabel="From covered antenna", ylabel="Into covered antenna")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    axes.figure.colorbar(drawn, ax=axes, label="Coupling (dB)", pad=0.02)


def _draw_patterns(patterns: Patterns, trust: Trust, live: BoolArray, axes: Axes) -> None:
    """Along the angle in which the places spread most, through their middle."""
    places_deg = _places_deg(trust)
    swept = int(np.ptp(places_deg, axis=0).argmax())
    cut_deg = np.tile(np.median(places_deg, axis=0), (200, 1))
    cut_deg[:, swept] = np.linspace(places_deg[:, swept].min(), places_deg[:, swept].max(), len(cut_deg))
    heard = patterns.at(np.array([Place.from_degrees(up, around).direction for around, up in cut_deg]))[live]
    axes.plot(cut_deg[:, swept], 20 * np.log10(abs(_some(heard)) + 1e-10).T, linewidth=0.9)
    names = "Azimuth", "Elevation"
    title = f"Patterns at {names[1 - swept].lower()} {cut_deg[0, 1 - swept]:.0f} deg"
    axes.set(title=title, xlabel=f"{names[swept]} (deg)", ylabel="Beyond each antenna's gain (dB)")
    axes.xaxis.set_inverted(swept == 0)


def _draw_places(trust: Trust, axes: Axes) -> None:
    azimuths_deg, elevations_deg = _places_deg(trust).T
    axes.scatter(azimuths_deg, elevations_deg, s=14)
    front = 0 <= azimuths_deg.min() <= azimuths_deg.max() <= 180
    axes.set(title="Known places", xlabel="Azimuth (deg)", ylabel="Elevation (deg)")
    axes.set(xlim=(180, 0) if front else (270, -90), ylim=(-90, 90))
    axes.grid(alpha=0.3)


def _places_deg(trust: Trust) -> FloatArray:
    """Azimuth and elevation. -> [places, 2]."""
    return np.array([on_map(Place(*angles_of(*direction))) for direction in trust.directions])


def _some(curves: ComplexArray) -> ComplexArray:
    return curves[:: math.ceil(len(curves) / _MOST_CURVES)]
