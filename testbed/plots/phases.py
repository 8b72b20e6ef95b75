"""Measured against fitted phase across the array, on the tone nearest the carrier."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from estimator import ChannelPath, Snapshot
from estimator.arrays import ComplexArray, FloatArray
from testbed.plots.style import colour_of
from testbed.results import Result

Cut = tuple[str, str, FloatArray, Mapping[str, ComplexArray]]  # a title, the axis's label and places, and the values


def draw_phases(figure: SubFigure, result: Result) -> None:
    """The strongest path's plane wave is taken off, or the phase would only wrap."""
    cuts = list(_cuts(result.estimate.snapshot, _over_plane_wave(result)))
    panels = figure.subplots(1, len(cuts), squeeze=False, width_ratios=(3, 1)[: len(cuts)])[0]
    for axes, (title, label, places, values) in zip(panels, cuts, strict=True):
        for name, each in values.items():
            _draw(axes, name, places, np.angle(each, deg=True))
        axes.set(title=title, xlabel=label, ylabel="phase (deg)", ylim=(-185, 185), yticks=range(-180, 181, 90))
    panels[0].set_ylabel("phase less the strongest\npath's plane wave (deg)")
    panels[0].legend(loc="upper center", ncols=3, fontsize="small")


def _over_plane_wave(result: Result) -> dict[str, ComplexArray]:
    """Measured, fitted and true values: one for each beam, or else for every antenna of the array."""
    estimate, snapshot = result.estimate, result.estimate.snapshot
    tones, strongest = snapshot.tone_offsets_hz, estimate.paths[0] if estimate.paths else ChannelPath(0, np.pi / 2)
    tone = 0 if tones is None else int(abs(tones).argmin())
    whole = replace(snapshot, tone_offsets_hz=None if tones is None else tones[tone : tone + 1], response=None)
    if snapshot.weights is None:
        whole = replace(whole, antennas=np.arange(snapshot.array.size))
    measured = snapshot.grid().reshape(-1, 1 if tones is None else len(tones))[:, tone]
    whole = replace(whole, values=measured)
    values = {"measured": measured}
    if estimate.paths:
        fitted = estimate.channel(whole.tone_offsets_hz).ravel()
        values["fitted"] = fitted if snapshot.weights is None else snapshot.weights @ fitted[snapshot.antennas]
    is_calibrated = snapshot.relative_noise is not None or snapshot.response  # which leaves the common phase open
    if result.sweep.truth and not is_calibrated:
        values["true"] = whole.readings_of(result.truth)
    plane = whole.readings_of([replace(strongest, range_m=np.inf, visible=None)])
    return {name: each * plane.conj() for name, each in values.items()}


def _cuts(snapshot: Snapshot, values: Mapping[str, ComplexArray]) -> Iterator[Cut]:
    """A grid's fullest row and column; other readings by their numbers."""
    array = snapshot.array
    if snapshot.weights is not None or not array.is_grid:
        name = "antenna" if snapshot.weights is None else "beam"
        yield f"Phase of each {name}", name, np.arange(float(len(values["measured"]))), values
        return
    measured = np.isfinite(values["measured"]).reshape(array.shape)
    row, col = measured.sum(axis=1).argmax(), measured.sum(axis=0).argmax()
    numbers, (x, z) = np.arange(array.size).reshape(array.shape), array.positions()
    if array.cols > 1 or array.rows == 1:
        yield (
            f"Phase along row {row}",
            "x (m)",
            x[numbers[row]],
            {key: each[numbers[row]] for key, each in values.items()},
        )
    if array.rows > 1:
        cut = numbers[:, col]
        yield f"Phase along column {col}", "z (m)", z[cut], {key: each[cut] for key, each in values.items()}


def _draw(axes: Axes, name: str, places: FloatArray, phase_deg: FloatArray) -> None:
    if name == "measured":
        axes.plot(places, phase_deg, "o", markersize=3.5, color="0.45", label=name)
        return
    wraps = np.flatnonzero(abs(np.diff(phase_deg)) > 180) + 1  # no line is drawn across a wrap
    line = (np.insert(each, wraps, np.nan) for each in (places, phase_deg))
    colour, width = ("black", 0.6) if name == "true" else (colour_of(1), 1.6)
    axes.plot(*line, "--" if name == "true" else "-", color=colour, linewidth=width, label=name)
