"""The outcome of one check."""

from dataclasses import dataclass

from calib.naming import name_some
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
    if rig.beams:
        return name_some([f"beam {each}" for each in readings.tolist()], _MOST_NAMED)
    return named_antennas(readings, rig)


def named_antennas(places: IntArray, rig: Rig) -> str:
    """By their places in the selection."""
    return name_some([str(antenna_name(each, rig.geometry)) for each in rig.antennas[places].tolist()], _MOST_NAMED)
