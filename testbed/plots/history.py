"""Each path over time."""

import math
from collections import defaultdict
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, StrMethodFormatter

from testbed.plots.shapes import QUANTITIES
from testbed.plots.style import colour_of, truth_of
from testbed.results import Result


def draw_history(panels: Sequence[Axes], history: Sequence[Result]) -> None:
    """The first QUANTITIES, one in each panel. The truth is black. An import has no times, so sweeps are counted."""
    timed = any(result.sweep.time_s != result.sweep.index for result in history)
    found, true = defaultdict(list), []
    for result in history:
        when = result.sweep.time_s if timed else result.sweep.index
        true += [(when, place) for place in truth_of(result)]
        for path in result.estimate.paths:
            found[colour_of(path.id)].append((when, path))
    size = 2.5 if len(history) > 30 else 6
    for axes, (label, value) in zip(panels, QUANTITIES.items(), strict=False):
        for colour, points in found.items():
            axes.plot(*zip(*((when, value(path)) for when, path in points), strict=True), "o", ms=size, color=colour)
        if true:
            axes.plot(*zip(*((when, value(place)) for when, place in true), strict=True), "k_", ms=size, mew=0.7)
        axes.set(
            title=f"{label.split()[0].capitalize()} over time", xlabel="time (s)" if timed else "sweep", ylabel=label
        )
        axes.grid(alpha=0.3)
    _fit_ranges(panels[2], [path.range_m for points in found.values() for _, path in points if path.range_m < math.inf])


def _fit_ranges(axes: Axes, ranges_m: list[float]) -> None:
    """A far path that is now and then given a huge range must not flatten the rest."""
    if not ranges_m:
        axes.text(0.5, 0.5, "no near path", transform=axes.transAxes, ha="center", color="0.45")
        axes.set(yticks=[])
    elif max(ranges_m) > 20 * min(ranges_m):
        axes.set_yscale("log", subs=())
        axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter=StrMethodFormatter("{x:g}"))
