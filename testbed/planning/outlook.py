"""What a plan should give, beside the paper's cross and a random choice: bounds on scenes that it was not made from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from estimator import Array, ChannelPath
from estimator.arrays import FloatArray, IntArray
from estimator.bounds.physical import physical_bound
from estimator.geometry import wavenumber
from testbed.planning.choosing import MAX_CANDIDATES
from testbed.planning.sidelobes import Sidelobes

PLANNED, CROSS, RANDOM = "planned", "cross", "random"
_DRAWS = 16  # of a choice that is left to chance, since one draw may be lucky by some tenths of a decibel


@dataclass(frozen=True, eq=False)
class Outlook:
    name: str
    antennas: IntArray
    nmse: FloatArray  # [scenes]
    elevation_std_rad: float  # the median over all paths
    azimuth_std_rad: float
    sidelobe: float  # the highest, as a share of the main lobe's amplitude

    @property
    def nmse_db(self) -> float:
        return 10 * math.log10(self.nmse.mean())


def rivals(array: Array, available: IntArray, count: int, rng: np.random.Generator) -> dict[str, list[IntArray]]:
    """Draws of as many antennas: at random, and on a plane grid the centre row and column, thinned or with extras."""
    orders = [rng.permutation(available) for _ in range(_DRAWS)]
    selections = {RANDOM: [np.sort(order[:count]) for order in orders]}
    if min(array.shape) > 1:
        row, col = np.divmod(np.arange(array.size), array.cols)
        off_cross = (row != array.rows // 2) & (col != array.cols // 2)
        selections[CROSS] = [np.sort(order[np.argsort(off_cross[order], kind="stable")[:count]]) for order in orders]
    return selections


def outlooks(
    selections: dict[str, list[IntArray]],
    array: Array,
    carrier_hz: float,
    tone_offsets_hz: FloatArray | None,
    noise_var: float,
    scenes: Sequence[Sequence[ChannelPath]],
) -> list[Outlook]:
    """The scenes take a choice's draws in turn. Its first draw stands for it in the figure and for the sidelobe."""
    some = np.random.default_rng(0).permutation(array.size)[:MAX_CANDIDATES]
    compared = np.unique(np.concatenate([some, *(draws[0] for draws in selections.values())]))
    sidelobes, found = Sidelobes(wavenumber(carrier_hz) * array.points(compared)), []
    for name, draws in selections.items():
        bounds = [
            physical_bound(paths, array, carrier_hz, antennas, noise_var, tone_offsets_hz=tone_offsets_hz)
            for paths, antennas in zip(scenes, cycle(draws))
        ]
        elevation, azimuth = np.median(np.hstack([[b.elevation_std_rad, b.azimuth_std_rad] for b in bounds]), axis=1)
        peak = sidelobes.peak(np.searchsorted(compared, draws[0]))
        found.append(Outlook(name, draws[0], np.array([b.channel_nmse for b in bounds]), elevation, azimuth, peak))
    return found


def table_of(found: Sequence[Outlook]) -> list[tuple[object, ...]]:
    def degrees(std_rad: float) -> str:
        return f"{math.degrees(std_rad):.2g}" if std_rad < 1 else "unseen"

    rows: list[tuple[object, ...]] = [("choice", "channel NMSE dB", "elevation ±deg", "azimuth ±deg", "sidelobe dB")]
    for each in found:
        nmse = f"{each.nmse_db:.1f}" if each.nmse_db < 0 else "no use"
        sidelobe = f"{20 * math.log10(each.sidelobe):z.1f}" if each.sidelobe else "none"
        rows.append((each.name, nmse, degrees(each.elevation_std_rad), degrees(each.azimuth_std_rad), sidelobe))
    return rows
