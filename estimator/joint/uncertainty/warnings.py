"""Says when a fit should not be taken at its word, and what to try. Each warning starts with its kind and a colon."""

import math
from collections.abc import Iterator

from estimator.arrays import FloatArray
from estimator.geometry import angles_of
from estimator.joint.aperture import Aperture
from estimator.joint.fit.layout import INVERSE_RANGE
from estimator.joint.order.overlapping import unresolved
from estimator.joint.problem import Fit
from estimator.joint.uncertainty.local_noise import LocalNoise

TOO_FEW = "too few antennas: under two have a value; check for clipping or a lost pilot with `testbed doctor`"
UNCONFIRMED = (
    "unconfirmed path: on so few readings, noise could look like this; give the noise level, or record the same scene "
    "several times"
)
_PLAINLY_PILED_UP = 3.0  # times the floor, near a path
_HARMLESS_SHARE = 0.01  # of the energy: model error below it moves no path by much


def grating_lobe(aperture: Aperture, path: FloatArray, alias: FloatArray) -> str:
    return (
        f"grating lobe: the path at {_where(aperture, path)} fits as well at {_where(aperture, alias)}; "
        "turn the array toward the source, or use antennas under half a wavelength apart"
    )


def swapped_elevations(aperture: Aperture, one: FloatArray, other: FloatArray) -> str:
    return (
        f"ambiguous pairing: the paths at {_where(aperture, one)} and at {_where(aperture, other)} fit as well with "
        "their elevations exchanged; select some antennas off the one row and column"
    )


def doubts(fit: Fit, noise: LocalNoise) -> Iterator[str]:
    aperture = fit.problem.aperture
    if cause := _poor_fit(fit, noise):
        yield (
            f"poor fit: {cause}; if that is not the room's scatter, calibrate the array, check the pitch and carrier, "
            "or lower --min-range-m; a spread or focused source does not fit as paths"
        )
    for index, inverse_range in enumerate(fit.paths[:, INVERSE_RANGE].tolist()):
        beyond = inverse_range - aperture.max_inverse_range
        if beyond > 0 and fit.curvatures[index] * (beyond / inverse_range) ** 2 > noise.in_space[index].widened / 2:
            range_m, reach_m = (1 / (aperture.wavenumber * w) for w in (inverse_range, aperture.max_inverse_range))
            yield (
                f"source too near: the path at {_where(aperture, fit.paths[index])} is at {range_m:.2g} m, nearer than "
                f"the {reach_m:.2g} m that the search reaches; try --min-range-m {range_m / 2:.2g}"
            )
    for group in unresolved(aperture, fit.paths, least=2):
        yield (
            f"paths too close to resolve well: {len(group)} near {_where(aperture, fit.paths[group[0]])} lie within a "
            "beamwidth, so their gains are uncertain; raise the SNR, or select antennas over a wider aperture"
        )


def _poor_fit(fit: Fit, noise: LocalNoise) -> str | None:
    count, ceiling = fit.problem.count, fit.problem.noise_ceiling
    if fit.size > 2 and fit.freedom < count / 2:
        return f"{fit.size} paths use up most of {count} readings, and would fit nearly anything"
    if fit.at_noise or fit.energy < _HARMLESS_SHARE * count:
        return None
    left = f"{min(fit.energy / count, 1):.0%} of the energy is unexplained"
    if ceiling and fit.is_plainly_above_noise and fit.excess(ceiling) > 2 * _PLAINLY_PILED_UP:
        return f"{left}, {10 * math.log10(fit.floor / ceiling):.0f} dB above the noise"
    if scatter_near_paths(fit, noise) > _HARMLESS_SHARE * count:
        return f"{left}, and it does not look like noise"
    if not ceiling and fit.is_mostly_unexplained:
        return f"{left}, which is more than noise unless the SNR is very low"
    return None


def scatter_near_paths(fit: Fit, noise: LocalNoise) -> float:
    """The residual's energy that is piled up round the paths, and so is surely no noise."""
    piles = (each for each in noise.in_space if each.variance > _PLAINLY_PILED_UP * fit.floor)
    return min(sum((each.variance - fit.floor) * each.looks for each in piles), fit.energy)


def _where(aperture: Aperture, path: FloatArray) -> str:
    elevation_rad, azimuth_rad = angles_of(*(path[:3] @ aperture.frame.axes))
    return f"el {math.degrees(elevation_rad):.1f}, az {math.degrees(azimuth_rad):.1f}"
