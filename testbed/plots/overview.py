"""The figure of `testbed plot`."""

import io
import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace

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
from testbed.recording.excerpt import Excerpt, spread
from testbed.results import Result
from testbed.views import facts
from testbed.views.console import printable

_MIN_SWEEPS, _MAX_SWEEPS = 10, 1000  # more points than this do not show
_MAX_VALUES = 2**22  # in the sweeps that are drawn, which bounds the time and the memory
_CLOSE_UPS = 4


def figure_of(sweeps: Excerpt, estimation: Estimation, index: int | None = None, user: int | None = None) -> Figure:
    """Estimate sweeps spread evenly over the run, and draw them."""
    if user is not None and user not in (users := estimation.header.user_tones):
        raise InputError(f"there is no user {user}; the recording has {facts.joined(map(str, users))}")
    most = max(_MIN_SWEEPS, min(_MAX_SWEEPS, _MAX_VALUES // math.prod(sweeps.header.values_shape)))
    chosen = (replace(sweep, raw=None) for sweep in spread(sweeps, most, estimation.pool, index))
    return figure_of_results(list(estimation.in_turn(chosen)), sweeps.path.name, index, user)


def figure_of_results(results: Sequence[Result], name: str, index: int | None, user: int | None) -> Figure:
    """Of one user, by default the first. It shows the sweep numbered `index`, or else the last."""
    users = sorted({result.user for result in results})
    history = [result for result in results if result.user == (users[0] if user is None else user)]
    shown = [each for each in history if index is None or 0 <= index - each.sweep.index < each.pooled]
    if not shown:
        which = ("sweep" if index is None else f"sweep {index}") + f" of user {user}" * (user is not None)
        raise InputError(f"{name} holds no {which} that can be estimated; see `testbed info`")
    return overview_figure(
        history[:: -math.ceil(len(history) / _MAX_SWEEPS)][::-1],
        shown[-1],
        name + f", user {shown[-1].user}" * (len(users) > 1),
    )


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """So that Jupyter shows it, also where pyplot was never imported."""
        self.savefig(picture := io.BytesIO(), format="png", dpi=90)
        return picture.getvalue()


def overview_figure(history: Sequence[Result], shown: Result, name: str) -> Figure:
    estimate = shown.estimate
    close_ups = [path for path in estimate.paths if path.elevation_std_rad or path.azimuth_std_rad][:_CLOSE_UPS]
    wideband = has_delays(estimate.snapshot)
    heights = [4.0, *[3.0] * wideband, *[1.9] * bool(close_ups), 2.4, 2.5]
    figure = _Figure(figsize=(12, sum(heights) + 0.4), layout="constrained")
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
    title = [
        printable(name),
        f"sweep {shown.sweep.index}",
        *[f"pool of {shown.pooled}"] * (shown.pooled > 1),
        estimate.method,
        *facts.quality(estimate),
    ]
    title += ["+ marks the truth"] * bool(truth_of(shown))
    lines = [facts.joined(title), *(textwrap.shorten(f"Warning: {each}", 130) for each in estimate.warnings[:2])]
    figure.suptitle("\n".join(lines), parse_math=False)
    return figure
