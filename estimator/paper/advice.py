"""The warnings that the paper's methods and the baselines give about a fit."""

import math

import numpy as np

from estimator.geometry import wavenumber
from estimator.paper.cross import weights_of
from estimator.snapshot import Snapshot

GOOD_SHARE = 0.7  # of the energy, for the paths and the known noise together

POOR_FIT = "the paths explain little of the sweep; unless the SNR is low, calibrate the array or try the method joint"
GRATING_LOBES = (
    "the pitch is over half a wavelength, so other directions fit as well; the one nearer broadside is shown"
)
TOO_NEAR = "a source is nearer than the search reaches; lower --min-range-m, or try the method joint"


def fit_warnings(snapshot: Snapshot, explained: float) -> tuple[str, ...]:
    warnings = []
    if explained < GOOD_SHARE and explained + _noise_share(snapshot) < GOOD_SHARE:
        warnings.append(POOR_FIT)
    array = snapshot.array
    pitch_m = max((pitch for count, pitch in zip(array.shape, array.spacing_m, strict=True) if count > 1), default=0)
    if wavenumber(snapshot.carrier_hz) * pitch_m > 1.02 * math.pi:
        warnings.append(GRATING_LOBES)
    return tuple(warnings)


def _noise_share(snapshot: Snapshot) -> float:
    """0 where the noise is unknown, since an estimate of it would take in the misfit too."""
    weights = weights_of(snapshot)
    measured = weights > 0
    energy = weights[measured] @ abs(snapshot.values[measured].astype(complex)) ** 2
    return float((snapshot.noise_var or 0) * np.count_nonzero(measured) / energy)
