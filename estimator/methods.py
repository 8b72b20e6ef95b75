"""The methods by name. Each is imported on first use, because most load numba."""

from collections.abc import Sequence
from pkgutil import resolve_name

from numpy.typing import ArrayLike

from estimator.errors import InputError
from estimator.interface import Estimate, Method, Options
from estimator.snapshot import Snapshot
from estimator.tracking import Tracked

# Each entry names a callable that takes Options and returns a Method.
METHODS = {
    "joint": "estimator.joint.method:Joint",
    "antenna": "estimator.paper.antenna:Antenna",
    "correlation": "estimator.paper.correlation:Correlation",
    "dft-nomp": "estimator.baselines.ablations:DftNomp",
    "hf-omp": "estimator.baselines.ablations:HybridOmp",
    "hf-omp-ex": "estimator.baselines.ablations:ExtrapolatedHybridOmp",
    "fbss-music": "estimator.baselines.music:SmoothedMusic",
    "ms-music": "estimator.baselines.music:MultiSnapshotMusic",
    "polar-omp": "estimator.baselines.polar_omp:PolarOmp",
    "sage": "estimator.baselines.sage:Sage",
}
POOLING_METHODS = {"correlation", "ms-music"}  # these need the earlier sweeps, even when told that each is independent


def check_method(name: str) -> None:
    if name not in METHODS:
        raise InputError(f"there is no method {name!r}; choose from {', '.join(METHODS)}")


def make_method(name: str = "joint", options: Options | None = None) -> Method:
    """A fresh method, for one run of snapshots."""
    check_method(name)
    options = options or Options()
    method: Method = resolve_name(METHODS[name])(options)
    return method if options.independent else Tracked(method)


def estimate(
    grid: ArrayLike,
    carrier_hz: float,
    spacing_m: Sequence[float] | None = None,
    noise_var: float | None = None,
    method: str = "joint",
    options: Options | None = None,
    *,
    positions_m: ArrayLike | None = None,
    tone_offsets_hz: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> Estimate:
    """Find the paths in one sweep, which has NaN where nothing was measured. `Snapshot.from_grid` gives the shapes."""
    snapshot = Snapshot.from_grid(
        grid,
        carrier_hz,
        spacing_m,
        noise_var,
        positions_m=positions_m,
        tone_offsets_hz=tone_offsets_hz,
        weights=weights,
    )
    return make_method(method, options).estimate(snapshot)
