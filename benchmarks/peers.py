"""Two outside estimators behind our interface. Each gets polar OMP's grid and the true number of paths.

They return places only, so their gains are fitted here by least squares, with the exact spherical wave.
"""

from types import SimpleNamespace

import numpy as np

from estimator import ChannelPath, Estimate, Snapshot
from estimator.arrays import ComplexArray, FloatArray
from estimator.baselines.polar_omp import polar_grid
from estimator.geometry import LIGHT_M_S, angles_and_range
from estimator.steering import spherical

_FAR_M = 1e4  # acoular's grid holds points, not directions


def _estimate(snapshot: Snapshot, name: str, coordinates: FloatArray) -> Estimate:
    waves = spherical(snapshot.array, snapshot.carrier_hz, coordinates, snapshot.antennas)
    gains = np.linalg.lstsq(waves, snapshot.values)[0]
    paths = tuple(ChannelPath(*angles_and_range(*place), gain) for place, gain in zip(coordinates, gains, strict=True))
    return Estimate(snapshot, name, spherical, paths, np.nan, np.nan)


class DoaPyOmp:
    """doa_py's `omp`, whose array is swapped for one that gives a polar dictionary, built beforehand."""

    def __init__(self, like: Snapshot, min_range_m: float, paths: int) -> None:
        self._grid, self._paths = polar_grid(like.array, like.carrier_hz, min_range_m, 10**7), paths
        atoms = spherical(like.array, like.carrier_hz, self._grid, like.antennas).astype(np.complex64)
        atoms /= np.linalg.norm(atoms, axis=0)
        self._array = SimpleNamespace(steering_vector=lambda *_, **__: atoms)

    def estimate(self, snapshot: Snapshot) -> Estimate:
        from doa_py.algorithm import omp

        data = snapshot.values[:, None].astype(np.complex64)
        chosen = omp(data, self._paths, self._array, snapshot.carrier_hz, np.arange(len(self._grid)))
        return _estimate(snapshot, "doa_py omp", self._grid[chosen])


class CleanSc:
    """acoular's CLEAN-SC, with light's speed for sound's. It takes all that is coherent for one source, and in one
    sweep every path is, so it is given the cross-spectral matrix of the fading sweeps, as it is meant to be."""

    def __init__(self, like: Snapshot, min_range_m: float, paths: int) -> None:
        import acoular

        acoular.config.global_caching = "none"
        self._grid, self._paths = polar_grid(like.array, like.carrier_hz, min_range_m, 10**7), paths
        (ux, uz, inverse_range), (x, z) = self._grid.T, like.array.positions(like.antennas)
        points = np.stack([ux, np.sqrt(np.maximum(1 - ux**2 - uz**2, 0)), uz]) / np.maximum(inverse_range, 1 / _FAR_M)
        self._steering = acoular.SteeringVector(
            grid=acoular.ImportGrid(pos=points),
            mics=acoular.MicGeom(pos_total=np.stack([x, 0 * x, z])),
            env=acoular.Environment(c=LIGHT_M_S),
            steer_type="true location",
        )

    def estimate_after(self, fading: ComplexArray, snapshot: Snapshot) -> Estimate:
        import acoular

        matrix = fading.T @ fading.conj() / len(fading)
        spectra = acoular.PowerSpectraImport(csm=matrix[None], frequencies=float(snapshot.carrier_hz))
        beamformer = acoular.BeamformerCleansc(freq_data=spectra, steer=self._steering, n_iter=self._paths, damp=1.0)
        powers = beamformer.synthetic(snapshot.carrier_hz).ravel()
        return _estimate(snapshot, "acoular CLEAN-SC", self._grid[np.flatnonzero(powers)])
