"""The set-up panel: what each antenna gives, as recorded, for someone with a cable in hand."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from calib.naming import name_some
from estimator.arrays import BoolArray, FloatArray
from estimator.geometry import wavenumber
from estimator.model.frame import Frame
from testbed.plots.shapes import in_db
from testbed.plots.style import colour_of
from testbed.sweep import Flag, Header
from testbed.viewer.feed import Moment, Run
from testbed.viewer.samples import Samples
from testbed.views import facts

Panel: TypeAlias = dict[str, Any]

MARKERS = {"clipped": "triangle", "dead or weak": "x", "left out": "circle"}
_WEAK_DB = -25  # against the median antenna; a deep fade can do this too


def columns(names: str, rows: Iterable[Sequence[Any]]) -> dict[str, list]:
    rows = list(rows)
    return {name: [row[index] for row in rows] for index, name in enumerate(names.split())}


def setup_of(run: Run, moment: Moment, user: int) -> tuple[dict[str, Panel], list[str]]:
    """The panels, and the lines of text beside them. Levels are over the user's tones, and phases on the middle one."""
    header, values = run.header, moment.sweep.values.astype(complex).reshape(run.header.readings, -1)
    if header.tone_users is not None and user in header.user_tones:
        values = values[:, header.tone_users == user]
    offsets_hz = header.user_tones.get(user)
    finite = np.isfinite(values)
    values = np.where(finite, values, 0)
    levels_db = in_db(np.sum(abs(values / (abs(values).max() or 1)) ** 2, axis=1) / np.maximum(finite.sum(axis=1), 1))
    measured = finite.any(axis=1)
    levels_db = np.where(measured, levels_db - (np.median(levels_db[measured]) if measured.any() else 0), np.nan)
    tone = 0 if offsets_hz is None else int(abs(offsets_hz).argmin())
    phases_deg = np.where(finite[:, tone], np.angle(values[:, tone], deg=True), np.nan)
    (x, y), size, names = *_places(header), _names(header)
    faults = _faults(run, moment, levels_db)
    marks = columns(
        "x y marker", [(x[n], y[n], MARKERS[kind]) for kind in faults for n in np.flatnonzero(faults[kind])]
    )
    cells = {"x": x, "y": y, "name": names, "width": [0.9 * size[0]] * len(x), "height": [0.9 * size[1]] * len(x)}
    box = {"x": (min(x) - size[0], max(x) + size[0]), "y": (min(y) - size[1], max(y) + size[1]), "square": len(x) < 100}
    panels: dict[str, Panel] = {
        name: box | {"data": {"cells": cells | {"value": each.tolist()}, "marks": marks}}
        for name, each in (("levels", levels_db), ("phases", phases_deg))
    }
    lines = [f"Calibration: {facts.calibration_in_use(run.calibration)}", _headroom(moment.samples)]
    for kind, found in faults.items():
        if found.any():
            lines.append(f"{found.sum()} {kind}: {name_some([names[n] for n in np.flatnonzero(found)], 8)}")
    return panels | ({"spectrum": _spectrum(moment.samples)} if moment.samples else {}), lines


def _places(header: Header) -> tuple[tuple[list[float], list[float]], tuple[float, float]]:
    """Where each reading is drawn, in millimetres along the array's own axes, and a cell's size. Beams form a row."""
    if header.weights is not None:
        return (list(map(float, range(header.readings))), [0.0] * header.readings), (1, 1)
    array, points = header.array, header.array.points(header.antennas)
    axes = np.eye(3)[[0, 2]] if array.is_grid else Frame.of(wavenumber(header.carrier_hz) * points).axes[:2]
    x, y = (1e3 * axes @ points.T).tolist()
    scale = 1e3 if array.is_grid else 700  # so that diagonal neighbours do not overlap
    return (x, y), (scale * array.spacing_m[1], scale * array.spacing_m[0])


def _names(header: Header) -> list[str]:
    return [f"antenna {name}" if name.isdigit() else name for name in facts.reading_names(header)]


def _faults(run: Run, moment: Moment, levels_db: FloatArray) -> dict[str, BoolArray]:
    """Which readings have each kind of MARKERS. One has the first kind that fits it."""
    header, flags = run.header, 0 if moment.sweep.flags is None else moment.sweep.flags
    antennas = header.antennas if header.weights is None else np.full(header.readings, -1)
    clipped = np.broadcast_to(flags & Flag.CLIPPED > 0, levels_db.shape)
    dead = ~clipped & (np.isin(antennas, run.calibration.dead if run.calibration else []) | (levels_db < _WEAK_DB))
    unused = np.isin(antennas, [each for result in moment.results.values() for each in result.estimate.left_out])
    return {
        "clipped": clipped,
        "dead or weak": dead,
        "left out": (unused | np.isnan(levels_db) | (flags > 0)) & ~clipped & ~dead,
    }


def _headroom(samples: Samples | None) -> str:
    if samples is None:
        return "Headroom and spectrum: capture with --raw to see them"
    return "Headroom: " + ", ".join(f"{each:.1f} dB on receiver {n}" for n, each in enumerate(samples.headroom_db))


def _spectrum(samples: Samples) -> Panel:
    offsets_khz = (samples.offsets_hz / 1e3).tolist()
    rows = [
        (offsets_khz, each.tolist(), colour_of(n + 1), f"receiver {n}") for n, each in enumerate(samples.levels_dbfs)
    ]
    data = {"lines": columns("xs ys colour name", rows)}
    return {"x": (offsets_khz[0], offsets_khz[-1]), "y": (-110, 0), "data": data}
