"""Draws each choice of antennas, and the spread of its bound over the scenes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from estimator import Array
from estimator.arrays import FloatArray
from testbed.planning.outlook import Outlook

_WIDTH_IN = 10.0
_SLANT = 0.13, 0.31  # of the depth, across and up: uneven, so that the antennas of a lattice do not hide each other


def plan_figure(found: Sequence[Outlook], array: Array, title: str) -> Figure:
    (across, up), (across_label, up_label) = _flattened(array.points())
    wide = np.ptp(across) > 3 * np.ptp(up)
    names = [each.name for each in found]
    mosaic = [[name] for name in [*names, "bound"]] if wide else [names, ["bound"] * len(names)]
    heights = [1.6] * len(names) + [3.0] if wide else [3.4, 3.0]
    figure = Figure(figsize=(_WIDTH_IN, sum(heights) + 0.5), layout="constrained")
    panels = figure.subplot_mosaic(mosaic, height_ratios=heights)  # type: ignore[arg-type]
    figure.suptitle(title, parse_math=False, wrap=True)
    dot = float(np.clip(25_000 / array.size, 1, 60))
    for number, each in enumerate(found):
        axes, colour = panels[each.name], f"C{number}"
        axes.scatter(across, up, dot / 3, "0.8", linewidths=0)
        axes.scatter(across[each.antennas], up[each.antennas], dot, colour, linewidths=0)
        axes.set(title=each.name, xlabel=f"{across_label} (m)", ylabel=f"{up_label} (m)")
        axes.set_aspect("equal", "datalim")
        axes.locator_params(nbins=5)
        label = f"{each.name}, mean {each.nmse_db:.1f} dB" if each.nmse_db < 0 else f"{each.name}, no use"
        panels["bound"].ecdf(10 * np.log10(np.minimum(each.nmse, 1)), color=colour, label=label)
    panels["bound"].set(xlabel="Bound on the rebuilt channel's NMSE (dB)", ylabel="Share of scenes below it")
    panels["bound"].grid(alpha=0.3)
    panels["bound"].legend(frameon=False, loc="best")
    return figure


def _flattened(points: FloatArray) -> tuple[FloatArray, list[str]]:
    """[2, antennas] and the two axes' labels. A solid is seen from the front and a little from above."""
    _, has_y, has_z = has = np.ptp(points, axis=0) > 1e-6 * np.ptp(points)
    if has.all():
        labels = [f"{axis} + {slant} y" for axis, slant in zip("xz", _SLANT, strict=True)]
        return points.T[[0, 2]] + np.outer(_SLANT, points[:, 1]), labels
    shown = [0, 2] if not has_y else [1, 2] if has_z else [0, 1]
    return points.T[shown], ["xyz"[axis] for axis in shown]
