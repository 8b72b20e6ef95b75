"""Reports what a beamformer would, where the readings are too few to tell a source from noise of an unknown level."""

from estimator.joint.order.restarts import with_plane_waves
from estimator.joint.problem import Fit

_DOMINANT_SHARE = 2 / 3  # of the energy; noise alone puts as much into one wave of ten readings once in 500 sweeps


def dominant_wave(empty: Fit) -> Fit | None:
    """For a fit in which no path passed the threshold: the one plane wave that holds most of the energy, if any."""
    if empty.size or empty.problem.given_noise:
        return None
    fit = with_plane_waves(empty, 1)
    return fit if fit.energy < (1 - _DOMINANT_SHARE) * empty.energy else None
