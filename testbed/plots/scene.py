"""The scene from above."""

import math

from matplotlib.axes import Axes

from estimator import Place
from testbed.plots.style import TRUTH, colour_of, truth_of
from testbed.results import Result


def draw_scene(axes: Axes, result: Result) -> None:
    """A near source is a dot, with a bar for its range's 95% interval. A far one is a dashed ray."""
    paths, truth, array = result.estimate.paths, truth_of(result), result.estimate.snapshot.array
    half_width_m = array.cols * array.spacing_m[1] / 2
    ranges_m = [place.range_m * math.cos(place.elevation_rad) for place in (*paths, *truth) if place.range_m < math.inf]
    reach_m = 1.25 * max(*ranges_m, half_width_m, 0) if ranges_m else 6 * half_width_m
    axes.plot([-half_width_m, half_width_m], [0, 0], color="0.3", linewidth=5, solid_capstyle="butt")
    axes.annotate("array", (0, 0), xytext=(0, -13), textcoords="offset points", ha="center", color="0.3")
    for path in paths:
        colour, (x, y) = colour_of(path.id), _from_above(path, reach_m)
        far = path.range_m == math.inf
        axes.plot([0, x], [0, y], "--" if far else "-", color=colour, linewidth=1.2 if far else 0.6)
        label = f"{path.id}: far" if far else f"{path.id}: {path.range_m:.3g} m"
        axes.annotate(label, (x, y), xytext=(0, 8), textcoords="offset points", ha="center", color=colour)
        if not far:
            spread = 1.96 * (path.range_std_m or 0) / path.range_m
            axes.plot(*([each * max(1 - spread, 0), each * (1 + spread)] for each in (x, y)), color=colour, linewidth=3)
            axes.plot(x, y, "o", color=colour)
    for place in truth:
        x, y = _from_above(place, reach_m)
        axes.plot(x, y, color="black", **TRUTH)
        if place.range_m == math.inf:
            axes.plot([0, x], [0, y], ":", color="black", linewidth=0.6)
    axes.set(xlim=(-1.15 * reach_m, 1.15 * reach_m), ylim=(-0.15 * reach_m, 1.15 * reach_m), aspect="equal")
    axes.set(title="Scene from above", xlabel="x, along the array (m)", ylabel="y, broadside (m)")
    axes.grid(alpha=0.3)


def _from_above(place: Place, far_m: float) -> tuple[float, float]:
    level_m = place.range_m * math.cos(place.elevation_rad) if place.range_m < math.inf else far_m
    return level_m * math.cos(place.azimuth_rad), level_m * math.sin(place.azimuth_rad)
