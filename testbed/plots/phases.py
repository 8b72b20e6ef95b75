"""Measured against fitted phase across the array."""

import numpy as np
from matplotlib.figure import SubFigure

from estimator import ChannelPath, channel_of
from estimator.paths import coordinates_of
from estimator.steering import spherical
from testbed.plots.style import colour_of
from testbed.results import Result


def draw_phases(figure: SubFigure, result: Result) -> None:
    """Along the fullest row and column. The strongest path's plane wave is taken off, or the phase would only wrap."""
    estimate, snapshot = result.estimate, result.estimate.snapshot
    array, strongest = snapshot.array, estimate.paths[0] if estimate.paths else ChannelPath(0, np.pi / 2)
    plane = strongest.gain * spherical(array, snapshot.carrier_hz, coordinates_of([strongest]) * [1, 1, 0])
    grids = {"measured": snapshot.grid()} | ({"fitted": estimate.channel()} if estimate.paths else {})
    if result.sweep.truth and snapshot.relative_noise is None:  # a calibration leaves the common phase open
        grids["true"] = channel_of(result.sweep.truth, array, snapshot.carrier_hz).reshape(array.shape)
    measured = np.isfinite(grids["measured"])
    row, col = measured.sum(axis=1).argmax(), measured.sum(axis=0).argmax()
    x, z = (axis.reshape(array.shape) for axis in array.positions())
    cuts = [(np.s_[row, :], x, "x", f"row {row}"), (np.s_[:, col], z, "z", f"column {col}")]
    cuts = cuts[:1] if array.rows == 1 else cuts[1:] if array.cols == 1 else cuts
    panels = figure.subplots(1, len(cuts), squeeze=False, width_ratios=(3, 1)[: len(cuts)])[0]
    for axes, (cut, positions_m, axis, name) in zip(panels, cuts, strict=True):
        for label, grid in grids.items():
            phase_deg = np.angle((grid / plane.reshape(array.shape))[cut], deg=True)
            if label == "measured":
                axes.plot(positions_m[cut], phase_deg, "o", markersize=3.5, color="0.45", label=label)
                continue
            wraps = np.flatnonzero(abs(np.diff(phase_deg)) > 180) + 1  # no line is drawn across a wrap
            line = (np.insert(each, wraps, np.nan) for each in (positions_m[cut], phase_deg))
            colour, width = ("black", 0.6) if label == "true" else (colour_of(1), 1.6)
            axes.plot(*line, "--" if label == "true" else "-", color=colour, linewidth=width, label=label)
        axes.set(title=f"Phase along {name}", xlabel=f"{axis} (m)", ylabel="phase (deg)")
        axes.set(ylim=(-185, 185), yticks=range(-180, 181, 90))
    panels[0].set_ylabel("phase less the strongest\npath's plane wave (deg)")
    panels[0].legend(loc="upper center", ncols=3, fontsize="small")
