"""The delay profile and the angle-delay map of a wideband sweep."""

import math

from matplotlib.axes import Axes

from estimator.spectra import angle_axes, angle_delay_map, delay_profile, delays_of_interest, with_gaps_filled
from testbed.plots.angles import draw_map, mark_path
from testbed.plots.shapes import QUANTITIES, in_db, on_map
from testbed.plots.style import TRUTH, colour_of, truth_of
from testbed.results import Result

_delay_ns = QUANTITIES["delay (ns)"]


def draw_delay_profile(axes: Axes, result: Result) -> None:
    delays_s, power = delay_profile(with_gaps_filled(result.estimate).snapshot)
    axes.plot(delays_s * 1e9, in_db(power), color="0.3", linewidth=1.2)
    for path in result.estimate.paths:
        if not math.isnan(delay_ns := _delay_ns(path)):
            axes.axvline(delay_ns, color=colour_of(path.id), linewidth=1)
            axes.annotate(str(path.id), (delay_ns, 1), (3, 0), textcoords="offset points", color=colour_of(path.id))
    axes.set(
        xlim=[each * 1e9 for each in delays_of_interest(result.estimate)], ylim=(max(in_db(power).min() - 3, -60), 5)
    )
    axes.set(title="Delay profile", xlabel="delay (ns)", ylabel="power over the peak (dB)")
    axes.grid(alpha=0.3)


def draw_angle_delay_map(axes: Axes, result: Result) -> None:
    azimuths = angle_axes(result.estimate.snapshot)[1]
    delays_s, power = angle_delay_map(with_gaps_filled(result.estimate), azimuths)
    draw_map(axes, azimuths, delays_s * 1e9, power)
    for path in result.estimate.paths:
        if path.delay_s is not None:
            mark_path(axes, path, (on_map(path)[0], _delay_ns(path)))
    for place in truth_of(result):
        axes.plot(on_map(place)[0], _delay_ns(place), color="gold", **TRUTH)
    axes.set(title="Angle and delay", ylabel="delay (ns)")
