"""The outcome of one check."""

from dataclasses import dataclass

from estimator.arrays import IntArray
from testbed.rig import Rig
from testbed.rig.array import antenna_name

_MOST_NAMED = 12


@dataclass(frozen=True)
class Finding:
    check: str
    passed: bool | None  # None where the check could not be made
    detail: str
    remedy: str = ""  # for a check that did not pass, where the detail does not hold one


def named(readings: IntArray, rig: Rig) -> str:
    """The first few of these readings: beams, or antennas as a rig file writes them."""
    return _first_few([f"beam {each}" for each in readings.tolist()]) if rig.beams else named_antennas(readings, rig)


def named_antennas(places: IntArray, rig: Rig) -> str:
    """By their places in the selection."""
    return _first_few([str(antenna_name(each, rig.geometry)) for each in rig.antennas[places].tolist()])


def _first_few(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
