"""How paths and the truth look, in every panel."""

from collections.abc import Iterable
from typing import Any

from estimator import Place
from testbed.results import Result
from testbed.results.scoring import as_seen

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f3c8d", "#8c6d31")
TRUTH: dict[str, Any] = {"marker": "+", "markersize": 9, "linestyle": "none", "zorder": 5}


def colour_of(path_id: int) -> str:
    return _COLOURS[(path_id - 1) % len(_COLOURS)]


def truth_of(result: Result) -> list[Place]:
    """The simulator's paths, or else the main source's known place, if any, as the array sees them."""
    places: Iterable[Place] = result.truth or filter(None, [result.sweep.place])
    return [as_seen(place, result.estimate.snapshot) for place in places]
