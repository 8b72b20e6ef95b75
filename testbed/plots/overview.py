"""The figure of `testbed plot`."""

import math
import textwrap
from collections.abc import Sequence

from matplotlib.figure import Figure

from estimator import InputError
from testbed.pipeline.estimating import Estimation
from testbed.plots.angles import draw_close_up, draw_spectrum
from testbed.plots.delays import draw_angle_delay_map, draw_delay_profile
from testbed.plots.history import draw_history
from testbed.plots.phases import draw_phases
from testbed.plots.scene import draw_scene
from testbed.plots.shapes import QUANTITIES, has_delays
from testbed.plots.style import truth_of
from testbed.recording import Recording
from testbed.results import Result
from testbed.views import facts
from testbed.views.console import printable

_MAX_SWEEPS = 1000  # more points than this do not show
_CLOSE_UPS = 4


def results_to_draw(recording: Recording, estimation: Estimation, index: int | None) -> tuple[list[Result], Result]:
    """Results spread evenly over the recording, and that of the sweep to show: number `index`, or else the last."""
    count = len(recording)
    stride = max(1, math.ceil(count / _MAX_SWEEPS))
    sweeps = (sweep for n, sweep in enumerate(recording, 1) if (count - n) % stride == 0 or sweep.index == index)
    history = list(estimation.in_turn(sweeps))
    shown = [result for result in history if index in (None, result.sweep.index)]
    if not shown:
        which = "sweep" if index is None else f"sweep {index}"
        raise InputError(f"{recording.path} holds no {which} that can be estimated; see `testbed info`")
    return history, shown[-1]


def overview_figure(history: Sequence[Result], shown: Result, name: str) -> Figure:
    estimate = shown.estimate
    close_ups = [path for path in estimate.paths if path.elevation_std_rad or path.azimuth_std_rad][:_CLOSE_UPS]
    wideband = has_delays(estimate.snapshot)
    heights = [4.0, *[3.0] * wideband, *[1.9] * bool(close_ups), 2.4, 2.5]
    figure = Figure(figsize=(12, sum(heights) + 0.4), layout="constrained")
    top, *middle, phases, bottom = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
    spectrum, scene = top.subplots(1, 2, width_ratios=(1.15, 1))
    draw_spectrum(spectrum, shown)
    draw_scene(scene, shown)
    if wideband:
        both, profile = middle.pop(0).subplots(1, 2, width_ratios=(1.15, 1))
        draw_angle_delay_map(both, shown)
        draw_delay_profile(profile, shown)
    for row in middle:
        for axes, path in zip(row.subplots(1, len(close_ups), squeeze=False)[0], close_ups, strict=True):
            draw_close_up(axes, shown, path)
    draw_phases(phases, shown)
    draw_history(bottom.subplots(1, len(QUANTITIES) - (not wideband), sharex=True), history)
    title = [printable(name), f"sweep {shown.sweep.index}", estimate.method, *facts.quality(estimate)]
    title += ["+ marks the truth"] * bool(truth_of(shown))
    lines = [facts.joined(title), *(textwrap.shorten(f"Warning: {each}", 130) for each in estimate.warnings[:2])]
    figure.suptitle("\n".join(lines), parse_math=False)
    return figure
