"""The method `antenna` without its extrapolation, its Newton steps on the row, or both.

Hybrid-field OMP draws on an angular dictionary of plane waves and a polar one of curved waves. It is not told how many
paths are near, so each step takes the best atom of either.
"""

from estimator.paper.antenna import Antenna


class DftNomp(Antenna):
    """DFT-NOMP on the column as measured, and DFrFT-NOMP on the row."""

    name = "dft-nomp"
    extension_share = 0.0


class HybridOmp(DftNomp):
    """DFT-NOMP on the column as measured, and hybrid-field OMP on the row."""

    name = "hf-omp"
    on_grid = True


class ExtrapolatedHybridOmp(Antenna):
    """Ex-DFT-NOMP on the column, and hybrid-field OMP on the row."""

    name = "hf-omp-ex"
    on_grid = True
