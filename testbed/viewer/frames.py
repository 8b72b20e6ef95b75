"""What the page shows of one sweep, and of the run so far, as plain data.

A panel is {"x": limits, "y": limits, "data": {source: {column: values}}}, under its name in `figures`. A panel that is
left out is hidden. Text is sent as text, and the page never reads it as markup.
"""

import base64
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from estimator import ChannelPath
from estimator.spectra import angle_axes, angle_spectrum, delay_profile, delays_of_interest, with_gaps_filled
from testbed.plots.shapes import QUANTITIES, RANGE_DB, FloorPlan, error_ellipse, has_delays, in_db, on_map, plan_label
from testbed.plots.style import colour_of, truth_of
from testbed.results import Result
from testbed.viewer.feed import Moment, Run
from testbed.viewer.setup import Panel, columns, setup_of
from testbed.views import facts
from testbed.views.table import columns_for, path_cells

_MAX_HISTORY_POINTS = 1500
_MAX_MAP_SHAPE = (121, 721)  # about as many columns as the panel has pixels


def frame_of(run: Run, moment: Moment, user: int) -> dict[str, Any]:
    result, (panels, setup) = moment.results.get(user), setup_of(run, moment, user)
    frame = {"sweep": moment.sweep.index, "panels": panels, "setup": setup}
    if result is None:
        return frame | {"facts": "not estimated", "headings": [], "paths": [], "warnings": []}
    estimate = result.estimate
    panels |= {"angles": _angles(result), "plan": _plan(result)}
    if has_delays(estimate.snapshot):
        panels["delays"] = _delays(result)
    shown = columns_for(run.header, [result])
    rows = [(path, path_cells(path, result)) for path in estimate.paths]
    return frame | {
        "facts": facts.joined([estimate.method, *facts.quality(estimate)]),
        "headings": [column.heading for column in shown.values()],
        "paths": [{"colour": colour_of(path.id), "cells": [cells[key] for key in shown]} for path, cells in rows],
        "warnings": estimate.warnings,
    }


def history_of(moments: Sequence[Moment], user: int) -> dict[str, Panel]:
    """A panel for each quantity that some path has, against the sweep's number."""
    results = [each.results[user] for each in moments if user in each.results]
    stride = 1 + sum(len(each.estimate.paths) for each in results) // _MAX_HISTORY_POINTS
    points = [(each.sweep.index, path) for each in results[::-stride] for path in each.estimate.paths]
    panels = {}
    for label, value in QUANTITIES.items():
        if rows := [(when, y, colour_of(path.id)) for when, path in points if math.isfinite(y := value(path))]:
            data = columns("x y colour", rows)
            low, high = min(data["y"]), max(data["y"])
            if label.startswith("range"):  # a far path that is now and then given a range must not flatten the rest
                ranges_m = np.array(data["y"])
                high = ranges_m[ranges_m <= 5 * np.median(ranges_m)].max()
            span = _padded(results[0].sweep.index, results[-1].sweep.index)
            panels[label] = {"x": span, "y": _padded(low, high), "data": {"points": data}}
    return panels


def _padded(low: float, high: float) -> tuple[float, float]:
    spare = (high - low) / 12 or 0.5
    return low - spare, high + spare


def _marks(
    paths: Sequence[ChannelPath], points: Sequence[tuple[float, float]], labels: Sequence[str]
) -> dict[str, list]:
    rows = zip(paths, points, labels, strict=True)
    return columns("x y label colour", [(*point, label, colour_of(path.id)) for path, point, label in rows])


def _angles(result: Result) -> Panel:
    estimate, paths = result.estimate, result.estimate.paths
    elevations, azimuths = (
        np.linspace(each[0], each[-1], min(len(each), most))
        for each, most in zip(angle_axes(estimate.snapshot), _MAX_MAP_SHAPE, strict=True)
    )
    shades = np.clip(1 + in_db(angle_spectrum(estimate, elevations, azimuths)) / RANGE_DB, 0, 1) * 255
    (left, right), (bottom, top) = (np.degrees(each[[0, -1]]).tolist() for each in (azimuths, elevations))
    width, height = (right - left) / (len(azimuths) - 1), (top - bottom) / (len(elevations) - 1)
    image = {"shape": shades.shape, "bytes": base64.b64encode(shades.astype(np.uint8).tobytes()).decode()}
    box = (left - width / 2, bottom - height / 2, right - left + width, top - bottom + height)
    outlines = [
        (*(each.tolist() for each in error_ellipse(path, estimate.snapshot)), colour_of(path.id)) for path in paths
    ]
    data = {
        "map": columns("image x y width height", [(image, *box)]),
        "ellipses": columns("xs ys colour", outlines),
        "paths": _marks(paths, [on_map(path) for path in paths], [str(path.id) for path in paths]),
        "truth": columns("x y", [on_map(place) for place in truth_of(result)]),
    }
    return {"x": (right, left), "y": (bottom, top), "data": data}


def _plan(result: Result) -> Panel:
    plan, paths = FloorPlan.of(result), result.estimate.paths
    points = [plan.point(path) for path in paths]
    rays = [([0, x], [0, y], colour_of(path.id), 1) for path, (x, y) in zip(paths, points, strict=True)]
    bars = [(*plan.bar(path), colour_of(path.id), 4) for path in paths if path.range_m < math.inf]
    data = {
        "antennas": columns("x y", plan.antennas.tolist()),
        "lines": columns("xs ys colour width", rays + bars),
        "paths": _marks(paths, points, [plan_label(path) for path in paths]),
        "truth": columns("x y", [plan.point(place) for place in truth_of(result)]),
    }
    return {"x": plan.limits[0], "y": plan.limits[1], "square": True, "data": data}


def _delays(result: Result) -> Panel:
    delays_s, power = delay_profile(with_gaps_filled(result.estimate).snapshot)
    first_s, last_s = delays_of_interest(result.estimate)
    shown = (first_s <= delays_s) & (delays_s <= last_s)
    delays_ns, levels_db = delays_s[shown] * 1e9, in_db(power[shown])
    paths = [path for path in result.estimate.paths if path.delay_s is not None]
    at_ns = [QUANTITIES["delay (ns)"](path) for path in paths]
    points = list(zip(at_ns, np.interp(at_ns, delays_ns, levels_db).tolist(), strict=True))
    data = {
        "profile": {"x": delays_ns.tolist(), "y": levels_db.tolist()},
        "paths": _marks(paths, points, [str(path.id) for path in paths]),
    }
    return {"x": (first_s * 1e9, last_s * 1e9), "y": (-2 * RANGE_DB, 8), "data": data}
