"""A sweep with its estimate."""

from dataclasses import dataclass

from estimator import Estimate
from testbed.sweep import Sweep


@dataclass(frozen=True, slots=True, eq=False)
class Result:
    sweep: Sweep
    estimate: Estimate
    user: int = 0
