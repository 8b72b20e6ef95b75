"""The error of the elevations, before matching: against SNR, and against the aperture beside its bounds."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from estimator.arrays import ComplexArray, FloatArray
from estimator.bounds.column import fading_variances
from estimator.bounds.extrapolated import antenna_fisher, correlation_fisher, elevation_variances
from estimator.bounds.physical import physical_bound
from estimator.paper.antenna import column_slopes
from estimator.paper.correlation import repair_virtual_column, virtual_slopes
from estimator.paper.noise import extrapolation_covariance, virtual_noise_vars
from estimator.paper.prediction import burg
from estimator.paths import gains_of
from estimator.steering import fresnel
from testbed.studies.interface import Curve, Trial
from testbed.studies.nmse import NmseStudy
from testbed.studies.scenes import MAX_ELEVATION_RAD, PATHS, SNRS_DB, draw_paths, noise_var_at, trial_rng
from testbed.studies.vertical import Vertical

ANTENNA, CORRELATION = "antenna domain", "correlation domain"


def elevation_nmse(true_rad: FloatArray, sines: FloatArray) -> float:
    """|true - estimated|^2 / |true|^2 under the best one-to-one pairing. A missing estimate counts as 0."""
    estimated = np.append(np.arcsin(np.clip(sines, -1, 1)), np.zeros(max(0, len(true_rad) - len(sines))))
    errors = (true_rad[:, None] - estimated) ** 2
    return float(errors[linear_sum_assignment(errors)].sum() / (true_rad @ true_rad))


class ElevationStudy(NmseStudy):
    """The search is told the number of paths, unless it is to stop by the paper's threshold."""

    y_label = "Elevation NMSE (dB)"

    def scene(self, index: int) -> Vertical:
        rng = trial_rng(self.settings, index)
        return Vertical.draw(rng, draw_paths(rng), self.settings)

    def antenna_error(self, scene: Vertical, snr_db: float, aperture: int) -> float:
        most, noise_var = (len(scene.signal), noise_var_at(snr_db)) if self.settings.published_stop else (PATHS, None)
        slopes = column_slopes(scene.column(snr_db), scene.extension(aperture), scene.max_slope, most, noise_var)
        return elevation_nmse(scene.elevations_rad, slopes / scene.max_slope)

    def correlation_error(self, scene: Vertical, virtual: ComplexArray, aperture: int) -> float:
        published = self.settings.published_stop
        most, sweeps = (len(virtual), self.settings.sweeps) if published else (PATHS, math.inf)
        doubled = virtual_slopes(virtual, scene.extension(aperture), scene.max_slope, most, sweeps, published)
        # With no matching step to choose between a doubled step's readings, take the nearest to the scenes' middle.
        middle = scene.max_slope * math.sin(MAX_ELEVATION_RAD)
        unwrapped = (doubled - middle + math.pi) % math.tau + middle - math.pi
        return elevation_nmse(scene.elevations_rad, unwrapped / (2 * scene.max_slope))


class ElevationNmse(ElevationStudy):
    def trial(self, index: int) -> Trial:
        scene, curves = self.scene(index), Trial()
        physical = [self.antenna_error(scene, snr_db, 15) for snr_db in SNRS_DB]
        curves[Curve(ANTENNA, "15, physical", SNRS_DB)] = physical
        for aperture in (25, 35, 55):
            errors = [self.antenna_error(scene, snr_db, aperture) for snr_db in SNRS_DB]
            curves[Curve(ANTENNA, f"{aperture}, extrapolated", SNRS_DB)] = errors
        curves[Curve(CORRELATION, "15, physical", SNRS_DB)] = physical
        virtuals = [scene.virtual_column(snr_db) for snr_db in SNRS_DB]
        for aperture in (15, 23, 25, 27, 29):
            errors = [self.correlation_error(scene, virtual, aperture) for virtual in virtuals]
            curves[Curve(CORRELATION, f"{aperture}, virtual", SNRS_DB)] = errors
        return curves


class ElevationCrb(ElevationStudy):
    x_column, x_label = "antennas", "Antennas, predicted ones included"
    snrs_db = (0, 10, 20)
    antenna_apertures = (15, 19, 25, 35, 45, 55, 65, 75)
    correlation_apertures = (15, 19, 23, 25, 27, 29, 31, 35)

    def style(self, curve: Curve, position: int) -> dict[str, object]:
        kind, snr = curve.name.rsplit(", ", 1)
        line = {"NMSE": "-", "model bound": "--", "physical CRB of the column": ":"}.get(kind, "-.")
        colour = f"C{self.snrs_db.index(int(snr.split()[0]))}"
        return {"color": colour, "linestyle": line, "marker": "o" if kind == "NMSE" else ""}

    def has_mean(self, curve: Curve) -> bool:
        # A column's bound grows without limit as two elevations meet.
        return not curve.name.startswith(("model bound", "physical CRB of the column"))

    def trial(self, index: int) -> Trial:
        scene, curves = self.scene(index), Trial()
        settings = self.settings
        whole = physical_bound(scene.paths, settings.array, settings.carrier_hz, scene.layout.antennas, 1.0, fresnel)
        for snr_db in self.snrs_db:
            antenna = self._antenna(scene, snr_db)
            antenna["physical CRB of the selection"] = [
                _share(scene, whole.elevation_std_rad**2 * noise_var_at(snr_db))
            ]
            for panel, x, kinds in (
                (ANTENNA, self.antenna_apertures, antenna),
                (CORRELATION, self.correlation_apertures, self._correlation(scene, snr_db)),
            ):
                for kind, values in kinds.items():
                    curves[Curve(panel, f"{kind}, {snr_db} dB", x)] = np.broadcast_to(values, len(x))
        return curves

    def _antenna(self, scene: Vertical, snr_db: float) -> dict[str, Sequence[float]]:
        noise_vars, gains = np.full(len(scene.signal), noise_var_at(snr_db)), gains_of(scene.paths)
        extension = scene.extension(max(self.antenna_apertures))
        widest = extrapolation_covariance(noise_vars, burg(scene.column(snr_db)), extension)
        fishers = [
            antenna_fisher(scene.elevations_rad, gains, scene.max_slope, _middle(widest, aperture))
            for aperture in self.antenna_apertures
        ]
        bounds = [_share(scene, elevation_variances(fisher, PATHS)) for fisher in fishers]
        errors = [self.antenna_error(scene, snr_db, aperture) for aperture in self.antenna_apertures]
        return {"NMSE": errors, "model bound": bounds, "physical CRB of the column": bounds[:1]}

    def _correlation(self, scene: Vertical, snr_db: float) -> dict[str, Sequence[float]]:
        virtual, powers, noise_var = scene.virtual_column(snr_db), np.full(PATHS, 1 / PATHS), noise_var_at(snr_db)
        rows, sweeps, predictor = len(virtual), self.settings.sweeps, repair_virtual_column(virtual)[1]
        noise_vars = virtual_noise_vars(rows, predictor, 1 + noise_var, sweeps)
        widest = extrapolation_covariance(noise_vars, predictor, scene.extension(max(self.correlation_apertures)))
        fishers = [
            correlation_fisher(scene.elevations_rad, powers, scene.max_slope, _middle(widest, aperture))
            for aperture in self.correlation_apertures
        ]
        physical = fading_variances(scene.elevations_rad, powers, scene.max_slope, rows, noise_var, sweeps)
        return {
            "NMSE": [self.correlation_error(scene, virtual, aperture) for aperture in self.correlation_apertures],
            "model bound": [_share(scene, elevation_variances(fisher, PATHS)) for fisher in fishers],
            "physical CRB of the column": [_share(scene, physical)],
        }


def _middle(covariance: ComplexArray, size: int) -> ComplexArray:
    """A shorter extrapolation is the middle of a longer one."""
    margin = (len(covariance) - size) // 2
    return covariance[margin : margin + size, margin : margin + size]


def _share(scene: Vertical, variances: FloatArray) -> float:
    return float(variances.sum() / np.sum(scene.elevations_rad**2))
