"""One snapshot as a fitting problem: how to fit paths to it, and how to judge one fit against another."""

import math
from dataclasses import dataclass

import numpy as np

from estimator.arrays import ComplexArray, FloatArray
from estimator.joint.aperture import Aperture
from estimator.joint.refine import ENERGY_FLOOR, refine
from estimator.joint.search import Search
from estimator.joint.siblings import Siblings
from estimator.joint.threshold import detection_threshold
from estimator.joint.waves import UNKNOWNS, whiten

_UNEXPLAINED_SHARE = 0.4
_NOISE_DEVIATIONS = 4  # a residual this far above the given noise holds something else
_NOISE_SLACK = 1.12  # and the given noise may itself be half a decibel off


class Plan:
    """What is worked out once for an aperture, and serves every snapshot on it."""

    def __init__(self, aperture: Aperture, false_alarm_rate: float, max_paths: int) -> None:
        self.aperture = aperture
        self.padded = np.pad(aperture.antennas, [(0, 0), (0, -aperture.count % 16)])
        self.search = Search(aperture)
        self.siblings = Siblings(aperture)
        self.threshold = detection_threshold(aperture, false_alarm_rate)
        self.max_paths = max(1, min(max_paths, aperture.count // 4))
        # Refinement may follow a source well past the search's reach: to a twelfth of the aperture.
        most = (
            *aperture.sees,
            aperture.max_inverse_range and max(12 / aperture.diameter, 2 * aperture.max_inverse_range),
        )
        self.bounds = np.array(most, float)
        self.cost_of_path = 1 + sum(each > 0 for each in most) / 2  # in complex degrees of freedom


@dataclass(slots=True, eq=False)  # not frozen only because that is slow to build, and a sweep builds dozens
class Fit:
    paths: FloatArray  # [K, 5], as the kernels take them
    residual: FloatArray
    energy: float  # of the residual
    covariance: FloatArray  # [K, 5, 5] for unit noise variance
    strengths: list[float]  # about the energy that only each path can explain
    curvatures: list[float]  # and that which only its curvature can
    far: int  # bit k is set where path k was held at infinite range
    size: int  # K
    freedom: float  # the complex degrees of freedom left in the residual
    at_noise: bool  # whether the noise is given, and accounts for the residual
    noise: float  # the variance to judge by: about the given one where `at_noise`, and else the floor

    @property
    def floor(self) -> float:
        """The residual's variance per antenna. On measured data it is often model error, far above the noise."""
        return self.energy / self.freedom

    def excess(self, noise: float) -> float:
        """By how many standard deviations the residual lies above noise of this variance."""
        return (self.floor / noise - 1) * math.sqrt(self.freedom)

    def evidence_over(self, rival: "Fit") -> float:
        """The log-likelihood ratio: against the given noise where that holds, and else from the two residuals."""
        better = self if self.energy < rival.energy else rival
        if better.at_noise:
            return (rival.energy - self.energy) / better.noise
        return better.freedom * math.log(rival.energy / self.energy)


def path_at(ux: float, uz: float, inverse_range: float) -> FloatArray:
    """[1, 5], with its gain yet to be solved."""
    return np.array([[ux, uz, inverse_range, 0.0, 0.0]])


class Problem:
    """The whitened values, scaled to unit mean power so that no result depends on the data's scale."""

    def __init__(self, plan: Plan, values: ComplexArray, noise_var: float | None) -> None:
        self.plan, self.aperture, self.count = plan, plan.aperture, len(values)
        self.data, self.scale = whiten(plan.padded, values.astype(complex))
        self.given_noise = None if noise_var is None else max(noise_var / self.scale**2, 2 * ENERGY_FLOOR)

    def fit(self, start: FloatArray, far: int = 0) -> Fit:
        """Refine [K, 5] paths, holding path k at infinite range where bit k of `far` is set."""
        plan, size = self.plan, len(start)
        paths, residual, energy, covariance, evidence = refine(
            plan.padded, self.count, self.data, start, plan.bounds, far
        )
        freedom, (strengths, curvatures) = max(self.count - plan.cost_of_path * size, 0.5), evidence.tolist()
        fit = Fit(
            paths, residual, energy, covariance, strengths, curvatures, far, size, freedom, False, energy / freedom
        )
        if self.given_noise and fit.excess(_NOISE_SLACK * self.given_noise) < _NOISE_DEVIATIONS:
            # A residual a little above the given noise is model error too: judge by the least that it can well be.
            fit.at_noise, fit.noise = True, max(self.given_noise, fit.floor / (1 + freedom**-0.5))
        return fit

    def empty_fit(self) -> Fit:
        return self.fit(np.empty((0, UNKNOWNS)))

    def with_path(self, fit: Fit, path: FloatArray, far: int = 0) -> Fit:
        return self.fit(np.concatenate([fit.paths, path]), far)

    def fit_to_residual(self, fit: Fit, path: FloatArray) -> tuple[FloatArray, float]:
        """Refine one path with all others held still, which is cheap. Returns it, and the energy that it explains."""
        path, _, energy, *_ = refine(self.plan.padded, self.count, fit.residual, path, self.plan.bounds, 0)
        return path, fit.energy - energy

    def without_path(self, fit: Fit, index: int) -> Fit:
        return self.fit(np.concatenate([fit.paths[:index], fit.paths[index + 1 :]]))

    def is_mostly_unexplained(self, fit: Fit) -> bool:
        return not fit.at_noise and fit.energy > _UNEXPLAINED_SHARE * self.count

    def advantage(self, fit: Fit, rival: Fit) -> float:
        """The evidence for `fit`, less the threshold for each path that it has more. Above zero it is preferred."""
        return fit.evidence_over(rival) - self.plan.threshold * (fit.size - rival.size)
