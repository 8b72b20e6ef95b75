"""The `joint` method: from a snapshot to its estimate."""

from estimator.interface import Estimate, Options
from estimator.joint.following import Follower, from_nothing
from estimator.joint.order.dominant import dominant_wave
from estimator.joint.order.scatter import drop_scatter
from estimator.joint.order.too_near import look_nearer
from estimator.joint.problem import Fit, Problems
from estimator.joint.uncertainty.aliases import resolve_ambiguities
from estimator.joint.uncertainty.holding import hold_unseen, with_ranges_shrunk
from estimator.joint.uncertainty.local_noise import LocalNoise, local_noise, with_faint_neighbours
from estimator.joint.uncertainty.report import paths_of
from estimator.joint.uncertainty.warnings import TOO_FEW, UNCONFIRMED, doubts, scatter_near_paths
from estimator.joint.unmixing import Unmixer
from estimator.noise import NoiseLearner
from estimator.paths import ChannelPath
from estimator.snapshot import Snapshot
from estimator.steering import spherical


class Joint:
    def __init__(self, options: Options) -> None:
        self._options, self._problems, self._unmixer = options, Problems(options), Unmixer()
        self._follower = None if options.independent else Follower()
        self._learner = None if options.independent else NoiseLearner()

    def estimate(self, snapshot: Snapshot) -> Estimate:
        annotated = self._learner.annotated(snapshot) if self._learner else snapshot
        problem = self._problems.of(self._unmixer.unmixed(annotated))
        if problem is None:
            return Estimate(
                snapshot, "joint", spherical, (), snapshot.noise_var or 0.0, 0.0, (TOO_FEW,), snapshot.excluded
            )
        fit = self._follower.fit(problem) if self._follower else from_nothing(problem)
        if fit.is_mostly_unexplained:
            fit = look_nearer(fit)
        if fit.size < self._options.max_paths:  # at the user's limit, what is left over may well be paths
            fit = drop_scatter(fit)
        unconfirmed = dominant_wave(fit)
        fit, ambiguities = resolve_ambiguities(unconfirmed or fit)
        noise = local_noise(fit)
        fit = hold_unseen(fit, noise)
        if self._follower:
            self._follower.remember(fit)
        return _estimate_of(snapshot, fit, noise, [UNCONFIRMED, *ambiguities] if unconfirmed else ambiguities)


def all_paths(snapshot: Snapshot, options: Options) -> tuple[ChannelPath, ...]:
    """Also the weak paths that could be scatter. A calibration must fit echoes while the gains are still off."""
    if (problem := Problems(options).of(snapshot)) is None:
        return ()
    fit = from_nothing(problem)
    noise = local_noise(fit)
    return paths_of(hold_unseen(fit, noise), noise)


def _estimate_of(snapshot: Snapshot, fit: Fit, noise: LocalNoise, warnings: list[str]) -> Estimate:
    problem, left_out = fit.problem, snapshot.excluded
    level = min(fit.floor, problem.noise_ceiling or fit.floor)
    if problem.left_out:
        left_out = tuple(sorted({*left_out, *problem.plan.numbers[list(problem.left_out)].tolist()}))
    scattered = 0.0 if fit.at_noise else max((fit.floor - level) * fit.freedom, scatter_near_paths(fit, noise))
    return Estimate(
        snapshot,
        "joint",
        spherical,
        paths_of(with_ranges_shrunk(fit, noise), with_faint_neighbours(fit, noise)),
        level * problem.noise_unit if snapshot.noise_var is None else snapshot.noise_var,
        max(0.0, 1 - fit.energy / problem.count) if fit.size else 0.0,
        (*doubts(fit, noise), *warnings),
        left_out,
        min(scattered / problem.count, 1.0),
    )
