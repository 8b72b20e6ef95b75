"""The step of estimation that may run in another process: from snapshots to their paths."""

import math
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, TypeAlias

from estimator import Estimate, InputError, Method, Options, RunError, Snapshot, make_method

Batch: TypeAlias = Sequence[tuple[int, Snapshot]]  # each snapshot with its user
# An Estimate's fields but its snapshot, which need not come back from a worker; or why there is none.
Outcome: TypeAlias = dict[str, Any] | Exception

_FIELDS = [each.name for each in fields(Estimate) if each.name != "snapshot"]


class Fitter:
    """A method for each user. It can be sent to a worker, and gives back a sweep's failure rather than raising it."""

    def __init__(self, method: str, options: Options) -> None:
        self._name, self._options = method, options
        self._methods: dict[int, Method] = {}

    def __call__(self, batch: Batch) -> list[Outcome]:
        return [_attempt(self._method_of(user), snapshot) for user, snapshot in batch]

    def afresh(self, batch: Batch) -> list[Outcome]:
        """With no memory of earlier batches."""
        return Fitter(self._name, self._options)(batch)

    def _method_of(self, user: int) -> Method:
        if user not in self._methods:
            self._methods[user] = make_method(self._name, self._options)
        return self._methods[user]


def _attempt(method: Method, snapshot: Snapshot) -> Outcome:
    try:
        estimate = method.estimate(snapshot)
    except InputError as refusal:
        return refusal
    except (MemoryError, RunError):
        raise
    except Exception as error:
        return RunError(f"the method failed on it ({type(error).__name__}: {error})")
    if not all(math.isfinite(path.elevation_rad + path.azimuth_rad + abs(path.gain)) for path in estimate.paths):
        return RunError("the method found no finite answer; look for a wild value in it")
    return {name: getattr(estimate, name) for name in _FIELDS}
