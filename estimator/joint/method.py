"""The `joint` method: from a snapshot to its estimate."""

from estimator.interface import Estimate, Options
from estimator.joint.aliases import resolve_ambiguities
from estimator.joint.diagnosis import doubts
from estimator.joint.follower import Follower, from_nothing
from estimator.joint.model_error import Colour, drop_phantoms
from estimator.joint.plans import Problems, problem_of
from estimator.joint.report import paths_of
from estimator.joint.selection import settle_ranges
from estimator.joint.too_near import look_nearer
from estimator.paths import ChannelPath
from estimator.snapshot import Snapshot
from estimator.steering import spherical

_TOO_FEW = "too few antennas: under two have a value; check for clipping or a lost pilot with `testbed doctor`"


class Joint:
    def __init__(self, options: Options) -> None:
        self._options = options
        self._follower = None if options.independent else Follower()
        self._problems = Problems(options)

    def estimate(self, snapshot: Snapshot) -> Estimate:
        problem = self._problems.of(snapshot)
        if problem is None:
            return Estimate(snapshot, "joint", spherical, (), snapshot.noise_var or 0.0, 0.0, (_TOO_FEW,))
        fit = self._follower.fit(problem) if self._follower else from_nothing(problem)
        if problem.is_mostly_unexplained(fit):
            fit = look_nearer(snapshot, problem, fit)
        capped = fit.size == self._options.max_paths  # then what is left over may well be paths, and not model error
        fit, colour = (fit, Colour()) if capped else drop_phantoms(problem, fit)
        fit, ambiguities = resolve_ambiguities(problem, fit)
        fit = settle_ranges(problem, fit)
        if self._follower:
            self._follower.remember(problem, fit)
        return Estimate(
            snapshot,
            "joint",
            spherical,
            paths_of(problem, fit, fit.noise * colour.pile_up),
            fit.floor * problem.scale**2 if snapshot.noise_var is None else snapshot.noise_var,
            max(0.0, 1 - fit.energy / problem.count) if fit.size else 0.0,
            (*doubts(problem, fit, colour), *ambiguities),
        )


def all_paths(snapshot: Snapshot, options: Options) -> tuple[ChannelPath, ...]:
    """Also the weak paths that model error could explain. Calibration must fit echoes while the gains are still off."""
    if (problem := problem_of(snapshot, options)) is None:
        return ()
    fit = settle_ranges(problem, from_nothing(problem))
    return paths_of(problem, fit, fit.noise)
