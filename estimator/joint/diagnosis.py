"""Says when a fit should not be taken at its word, and what to try. Each warning starts with its kind and a colon."""

import math
from collections.abc import Iterator, Sequence

from estimator.geometry import angles_and_range
from estimator.joint.crowds import knots
from estimator.joint.model_error import Colour
from estimator.joint.problem import Fit, Problem
from estimator.joint.waves import INVERSE_RANGE, UX, UZ

_PLAINLY_COLOURED = 9.0
_PLAINLY_ABOVE_NOISE = 2.0
_HARMLESS_SHARE = 0.01  # of the energy: model error below it moves no path by much


def grating_lobe(path: Sequence[float], alias: Sequence[float]) -> str:
    return (
        f"grating lobe: the path at {_where(path)} fits as well at {_where(alias)}; "
        "turn the array toward the source, or use antennas under half a wavelength apart"
    )


def swapped_elevations(one: Sequence[float], other: Sequence[float]) -> str:
    return (
        f"ambiguous pairing: the paths at {_where(one)} and at {_where(other)} fit as well with their elevations "
        "exchanged; select some antennas off the one row and column"
    )


def doubts(problem: Problem, fit: Fit, colour: Colour) -> Iterator[str]:
    aperture, paths = problem.aperture, fit.paths.tolist()
    if cause := _poor_fit(problem, fit, colour):
        yield (
            f"poor fit: {cause}; calibrate the array, check the pitch and carrier, "
            "or lower --min-range-m; a spread or focused source does not fit as paths"
        )
    for path, curvature in zip(paths, fit.curvatures, strict=True):
        beyond = path[INVERSE_RANGE] - aperture.max_inverse_range
        if beyond > 0 and curvature * (beyond / path[INVERSE_RANGE]) ** 2 > fit.noise / 2:  # by over one deviation
            range_m, reach_m = (
                1 / (aperture.wavenumber * w) for w in (path[INVERSE_RANGE], aperture.max_inverse_range)
            )
            yield (
                f"source too near: the path at {_where(path)} is at {range_m:.2g} m, nearer than the {reach_m:.2g} m "
                f"that the search reaches; try --min-range-m {range_m / 2:.2g}"
            )
    for knot in knots(aperture, fit.paths, least=2):
        yield (
            f"paths too close to resolve well: {len(knot)} near {_where(paths[knot[0]])} lie within a beamwidth, so "
            "their gains are uncertain; raise the SNR, or select antennas over a wider aperture"
        )


def _poor_fit(problem: Problem, fit: Fit, colour: Colour) -> str | None:
    unexplained = fit.energy / problem.count
    if fit.size > 2 and fit.freedom < problem.count / 2:
        return f"{fit.size} paths use up most of {problem.count} antennas, and would fit nearly anything"
    if fit.at_noise or unexplained < _HARMLESS_SHARE:
        return None
    left = f"{min(unexplained, 1):.0%} of the energy is unexplained"
    if problem.given_noise and fit.floor > _PLAINLY_ABOVE_NOISE * problem.given_noise:
        return f"{left}, {10 * math.log10(fit.floor / problem.given_noise):.0f} dB above the noise"
    if colour.significance > _PLAINLY_COLOURED:
        return f"{left}, and it does not look like noise"
    if not problem.given_noise and problem.is_mostly_unexplained(fit):
        return f"{left}, which is more than noise unless the SNR is very low"
    return None


def _where(path: Sequence[float]) -> str:
    elevation_rad, azimuth_rad, _ = angles_and_range(path[UX], path[UZ], 0)
    return f"el {math.degrees(elevation_rad):.1f}, az {math.degrees(azimuth_rad):.1f}"
