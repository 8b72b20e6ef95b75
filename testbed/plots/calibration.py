"""The map of a calibration: each antenna's gain and phase, where it sits in the array."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from calib.calibration import Calibration

_NOT_COVERED = "0.72"


def calibration_figure(calibration: Calibration) -> Figure:
    """Antennas that are not covered stay grey, and dead ones are crossed out."""
    array = calibration.array
    gains = calibration.gains_at(np.arange(array.size)).reshape(array.shape)
    gains[gains == 0] = np.nan
    gain_db = 20 * np.log10(abs(gains))
    reach_db = max(1.0, float(np.nanmax(abs(gain_db))))
    wide = array.cols > 2.5 * array.rows
    figure = Figure(figsize=(11, 5.5) if wide else (11, 4.8), layout="constrained")
    gain_axes, phase_axes = figure.subplots(*((2, 1) if wide else (1, 2)))
    for axes, values, colours, reach, label in (
        (gain_axes, gain_db, "RdBu_r", reach_db, "Gain (dB)"),
        (phase_axes, np.angle(gains, deg=True), "twilight_shifted", 180.0, "Phase (deg)"),
    ):
        image = axes.imshow(
            values, colours, vmin=-reach, vmax=reach, origin="lower", aspect="auto", interpolation="nearest"
        )
        figure.colorbar(image, ax=axes, label=label, pad=0.01 if wide else 0.03)
        _dress(axes, calibration)
    marks = [*gain_axes.get_legend_handles_labels()[0], Patch(color=_NOT_COVERED, label="not covered")]
    figure.legend(handles=marks, loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(
        f"Calibration at {calibration.carrier_hz / 1e9:.6g} GHz: {calibration.describe()}", parse_math=False
    )
    return figure


def _dress(axes: Axes, calibration: Calibration) -> None:
    row, col = np.divmod(calibration.dead, calibration.array.cols)
    axes.scatter(col, row, marker="x", color="black", label="dead")
    axes.set(xlabel="Column (along +x)", ylabel="Row (along +z)", facecolor=_NOT_COVERED)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
