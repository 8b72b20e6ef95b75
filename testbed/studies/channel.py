"""The error of the rebuilt channel against SNR, for every method, beside the physical bound."""

import math
from dataclasses import replace

import numpy as np

from estimator import ChannelPath, InputError, Options, Snapshot, channel_of, make_method
from estimator.arrays import ComplexArray
from estimator.bounds.physical import physical_bound
from estimator.methods import METHODS
from estimator.paper.pooling import Pooled
from estimator.steering import WaveModel, fresnel, nmse, spherical
from testbed.studies.interface import Curve, Settings, Trial
from testbed.studies.nmse import NmseStudy
from testbed.studies.scenes import RANGES_M, SNRS_DB, Sweeps, complex_normal, draw_paths, noise_var_at, trial_rng

PANEL, BOUND = "channel", "physical CRB"
SLOW, SLOW_TRIALS = ("polar-omp", "sage"), 100


class ChannelNmse(NmseStudy):
    """All methods get the same paths, gains and noise, and are told the noise variance but not the number of paths."""

    y_label = "Channel NMSE (dB)"

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        options = Options(independent=True, published_stop=settings.published_stop)
        self._antennas = np.array(settings.antennas)
        # The dense dictionaries are told the scenes' nearest range, which halves them.
        self._methods = {
            name: make_method(name, replace(options, min_range_m=RANGES_M[0]) if name in SLOW else options)
            for name in METHODS
        }

    def style(self, curve: Curve, position: int) -> dict[str, object]:
        if curve.name == BOUND:
            return {"color": "black", "linestyle": "--"}
        return super().style(curve, list(METHODS).index(curve.name))

    def trial(self, index: int) -> Trial:
        settings, rng = self.settings, trial_rng(self.settings, index)
        paths, noise = draw_paths(rng), complex_normal(rng, len(self._antennas))
        model: WaveModel = spherical if settings.spherical else fresnel
        sweeps, curves = Sweeps.draw(rng, paths, settings, model), Trial()
        for name in list(self._methods):
            try:
                skipped = name in SLOW and index >= SLOW_TRIALS
                own = spherical if name in ("joint", "sage") else model
                errors = [math.nan] * len(SNRS_DB) if skipped else self._errors(name, paths, own, noise, sweeps)
                curves[Curve(PANEL, name, SNRS_DB)] = errors
            except InputError as error:
                self.notes.append(f"{name} is left out: {error}")
                del self._methods[name]
        if index == 0:
            slow = (name for name in SLOW if name in self._methods)
            self.notes += [f"{name} is slow, so it runs on the first {SLOW_TRIALS} trials only" for name in slow]
        bound = physical_bound(paths, settings.array, settings.carrier_hz, self._antennas, 1.0).channel_nmse
        curves[Curve(PANEL, BOUND, SNRS_DB)] = [bound * noise_var_at(snr_db) for snr_db in SNRS_DB]
        return curves

    def _errors(
        self, name: str, paths: list[ChannelPath], model: WaveModel, noise: ComplexArray, sweeps: Sweeps
    ) -> list[float]:
        method, array, carrier_hz, errors = self._methods[name], self.settings.array, self.settings.carrier_hz, []
        channel = channel_of(paths, array, carrier_hz, model=model)
        for snr_db in SNRS_DB:
            noise_var = noise_var_at(snr_db)
            values = channel[self._antennas] + math.sqrt(noise_var) * noise
            snapshot = Snapshot(array, self._antennas, values, carrier_hz, noise_var)
            if isinstance(method, Pooled):
                method.hold(snapshot, sweeps.at(snr_db))
            errors.append(nmse(method.estimate(snapshot).channel().ravel(), channel))
        return errors
