"""A plan from end to end: scenes, the choice, the new rig and what to expect of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from estimator.arrays import FloatArray
from estimator.model.reach import default_min_range_m
from estimator.model.tones import Comb
from testbed.planning.choosing import choose
from testbed.planning.outlook import PLANNED, Outlook, outlooks, rivals
from testbed.planning.rig_file import available_antennas, with_selection
from testbed.planning.scenes import Region, Scenes
from testbed.rig.model import Rig

Span = tuple[float, float]

ELEVATION_DEG, AZIMUTH_DEG = (-35.0, 35.0), (40.0, 140.0)
_ANTENNAS_PER_PATH = 8  # a scene has no more paths than the chosen antennas can part with ease
_SCENES = (8, 64)  # the fewest and the most, to plan from and again to judge by
_MOST_TONES = 16  # spread over the band, they stand for any more, at as much less noise
_VALUES = 2**19  # of the channel, over all scenes: it sets their number between those


@dataclass(frozen=True, eq=False)
class Plan:
    rig: Rig
    outlooks: list[Outlook]  # the plan's own first


def region_for(rig: Rig, elevation_deg: Span | None, azimuth_deg: Span | None, range_m: Span | None) -> Region:
    """By default, all the ranges and delays that are searched."""
    tones = _tones_of(rig)
    return Region(
        elevation_deg or ELEVATION_DEG,
        azimuth_deg or AZIMUTH_DEG,
        range_m or (default_min_range_m(rig.geometry.points(), rig.carrier_hz), math.inf),
        (0.0, 0.0) if tones is None or len(tones) < 2 else (0.0, Comb.of(tones).delays_s[1]),
    )


def make_plan(
    rig: Rig, count: int, scenes: Scenes, name: str, seed: int = 0, on_round: Callable[[int], None] = lambda done: None
) -> Plan:
    array, tones, rng = rig.geometry, _tones_of(rig), np.random.default_rng(seed)
    noise_var = 10 ** (-rig.tables.simulation.snr_db / 10)
    if tones is not None and len(tones) > _MOST_TONES:
        noise_var *= _MOST_TONES / len(tones)
        tones = tones[((np.arange(_MOST_TONES) + 0.5) * len(tones) / _MOST_TONES).astype(int)]
    available = available_antennas(rig, count)
    to_plan, to_judge = (
        [scenes.draw(rng, max(1, count // _ANTENNAS_PER_PATH)) for _ in range(np.clip(_VALUES // values, *_SCENES))]
        for values in (array.size, array.size * (1 if tones is None else len(tones)))
    )
    antennas = choose(array, rig.carrier_hz, available, count, to_plan, rng, on_round)
    planned = with_selection(rig, antennas, f"{count} antennas, chosen by `testbed plan`", name)
    selections = {PLANNED: [antennas]} | rivals(array, available, count, rng)
    return Plan(planned, outlooks(selections, array, rig.carrier_hz, tones, noise_var, to_judge))


def _tones_of(rig: Rig) -> FloatArray | None:
    """Those of the first user, as each is estimated from its own."""
    return rig.comb.offsets_hz[rig.comb.tones_of(0)] if rig.comb else None
