"""The outcome of one check."""

from dataclasses import dataclass

from estimator import Array
from estimator.arrays import IntArray

_MOST_NAMED = 12


@dataclass(frozen=True)
class Finding:
    check: str
    passed: bool | None  # None where the check could not be made
    detail: str
    remedy: str = ""  # for a check that did not pass, where the detail does not hold one


def named(antennas: IntArray, array: Array) -> str:
    """The first few antennas, as a rig file writes them."""
    names = ", ".join(str(list(divmod(antenna, array.cols))) for antenna in antennas[:_MOST_NAMED].tolist())
    return names if len(antennas) <= _MOST_NAMED else f"{names} and {len(antennas) - _MOST_NAMED} more"
