"""The scene from above."""

import math

from matplotlib.axes import Axes

from testbed.plots.shapes import FloorPlan, plan_label
from testbed.plots.style import TRUTH, colour_of, truth_of
from testbed.results import Result


def draw_scene(axes: Axes, result: Result) -> None:
    """A near source is a dot, with a bar for its range's 95% interval. A far one is a dashed ray."""
    plan = FloorPlan.of(result)
    axes.plot(*plan.antennas.T, "s", color="0.3", markersize=3)
    for path in result.estimate.paths:
        colour, (x, y) = colour_of(path.id), plan.point(path)
        far = path.range_m == math.inf
        axes.plot([0, x], [0, y], "--" if far else "-", color=colour, linewidth=1.2 if far else 0.6)
        axes.annotate(plan_label(path), (x, y), xytext=(0, 8), textcoords="offset points", ha="center", color=colour)
        if not far:
            axes.plot(*plan.bar(path), color=colour, linewidth=3)
            axes.plot(x, y, "o", color=colour)
    for place in truth_of(result):
        x, y = plan.point(place)
        axes.plot(x, y, color="black", **TRUTH)
        if place.range_m == math.inf:
            axes.plot([0, x], [0, y], ":", color="black", linewidth=0.6)
    axes.set(xlim=plan.limits[0], ylim=plan.limits[1], aspect="equal")
    axes.set(title="Scene from above", xlabel="x (m)", ylabel="y (m)")
    axes.grid(alpha=0.3)
