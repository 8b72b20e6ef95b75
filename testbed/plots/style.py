"""How paths and the truth look, in every panel."""

from typing import Any

from estimator import Place
from testbed.sweep import Sweep

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f3c8d", "#8c6d31")
TRUTH: dict[str, Any] = {"marker": "+", "markersize": 9, "linestyle": "none", "zorder": 5}


def colour_of(path_id: int) -> str:
    return _COLOURS[(path_id - 1) % len(_COLOURS)]


def truth_of(sweep: Sweep) -> tuple[Place, ...]:
    """The simulator's paths, or else the main source's known place, if any."""
    return sweep.truth or ((sweep.place,) if sweep.place else ())
