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
    """The antennas at the first few of these places in the selection, as a rig file writes them."""
    names = ", ".join(str(antenna_name(each, rig.geometry)) for each in rig.antennas[readings[:_MOST_NAMED]].tolist())
    return names if len(readings) <= _MOST_NAMED else f"{names} and {len(readings) - _MOST_NAMED} more"
