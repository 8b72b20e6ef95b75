"""What the rebuilt channel is for: a beam's gain and several users' rate, by SNR and by antennas measured."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from estimator import Method, Options, Snapshot, channel_of, make_method
from estimator.arrays import ComplexArray, FloatArray, IntArray
from estimator.paper.pooling import Pooled
from estimator.precoding import beamforming_gain, zero_forcing_rate
from estimator.steering import spherical
from testbed.studies.interface import Curve, Results, Settings, Table, Trial
from testbed.studies.nmse import MARKERS
from testbed.studies.scenes import SNRS_DB, Sweeps, complex_normal, draw_paths, noise_var_at, trial_rng

if TYPE_CHECKING:
    from matplotlib.figure import Figure

USERS = 3
COUNTS, COUNTS_SNR_DB = (32, 64, 128, 169, 201, 400), 10  # 169 is the bare cross, and 201 the paper's choice
TRUE, ALONE, RANDOM = "true channel", "measured antennas alone", "joint, random"
SERIES = (TRUE, "joint", RANDOM, "antenna", "correlation", ALONE)
UNITS = {"gain": "dB over one antenna", "rate": "bit/s/Hz for each user"}
X_LABELS = {"SNR": "SNR (dB)", "antennas": f"Antennas measured, at {COUNTS_SNR_DB} dB SNR"}


class Precoding:
    """Each user has a scene of its own, as exact spherical waves, and is estimated from a pilot of its own."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.notes: list[str] = []
        array, own = settings.array, np.array(settings.antennas)
        shuffled = np.random.default_rng(settings.seed).permutation(array.size)
        row, col = np.divmod(shuffled, array.cols)
        on_cross = (row == array.rows // 2) | (col == array.cols // 2)
        # The rig's own extra antennas come straight after the cross, so that its count is the rig's selection.
        ranked = shuffled[np.lexsort((~np.isin(shuffled, own), ~on_cross))]
        self._crosses = {count: np.sort(ranked[:count]) for count in (*COUNTS, len(own)) if count >= on_cross.sum()}
        self._randoms = {count: np.sort(shuffled[:count]) for count in (*COUNTS, len(own))}
        self._methods: dict[tuple[str, int], Method] = {}  # one for each selection, which it prepares for once

    def trial(self, index: int) -> Trial:
        settings, rng = self.settings, trial_rng(self.settings, index)
        scenes = [draw_paths(rng) for _ in range(USERS)]
        true = np.array([channel_of(paths, settings.array, settings.carrier_hz) for paths in scenes])
        noise = complex_normal(rng, *true.shape)
        fading = {
            count: [Sweeps.draw(rng, paths, replace(settings, antennas=tuple(antennas)), spherical) for paths in scenes]
            for count, antennas in self._crosses.items()
        }

        def figures(name: str, count: int, snr_db: float) -> tuple[float, float]:
            antennas, noise_var = (self._randoms if name == RANDOM else self._crosses).get(count), noise_var_at(snr_db)
            if antennas is None and name != TRUE:
                return math.nan, math.nan
            rebuilt = true
            if antennas is not None and name != TRUE:
                heard = (true + math.sqrt(noise_var) * noise)[:, antennas]
                earlier = fading[count] if name == "correlation" else [None] * USERS
                pairs = zip(heard, earlier, strict=True)
                rebuilt = np.array([self._rebuilt(name, antennas, values, snr_db, sweeps) for values, sweeps in pairs])
            gain = settings.array.size * np.mean([beamforming_gain(*pair) for pair in zip(rebuilt, true, strict=True)])
            return float(gain), float(zero_forcing_rate(rebuilt, true, noise_var).mean())

        cuts = {
            "SNR": (SNRS_DB, [(len(settings.antennas), snr_db) for snr_db in SNRS_DB]),
            "antennas": (COUNTS, [(count, COUNTS_SNR_DB) for count in COUNTS]),
        }
        curves = Trial()
        for by, (x, points) in cuts.items():
            for name in SERIES:
                for figure, values in zip(UNITS, np.array([figures(name, *each) for each in points]).T, strict=True):
                    curves[Curve(f"{figure} by {by}", name, x)] = values
        return curves

    def _rebuilt(
        self, name: str, antennas: IntArray, values: ComplexArray, snr_db: float, earlier: Sweeps | None
    ) -> ComplexArray:
        settings = self.settings
        snapshot = Snapshot(settings.array, antennas, values, settings.carrier_hz, noise_var_at(snr_db))
        if name == ALONE:
            return np.nan_to_num(snapshot.grid()).ravel()
        if (name, len(antennas)) not in self._methods:
            options = Options(independent=True, published_stop=settings.published_stop)
            self._methods[name, len(antennas)] = make_method("joint" if name == RANDOM else name, options)
        method = self._methods[name, len(antennas)]
        if earlier and isinstance(method, Pooled):
            method.hold(snapshot, earlier.at(snr_db))
        return method.estimate(snapshot).channel().ravel()

    def table(self, results: Results) -> Table:
        rows: Table = [("panel", "series", "x", "mean", "unit", "trials")]
        for curve, values in results.items():
            points = zip(curve.x, _mean(curve, values).round(3).tolist(), strict=True)
            unit = UNITS[curve.panel.split()[0]]
            rows += [(curve.panel, curve.name, x, y, unit, len(values)) for x, y in points if not math.isnan(y)]
        return rows

    def summary(self, results: Results) -> Table:
        rows: Table = []
        for curve in sorted(results, key=lambda curve: curve.panel):
            blanks = [""] * (max(len(SNRS_DB), len(COUNTS)) - len(curve.x))
            if curve.name == SERIES[0]:
                rows.append((f"{curve.panel}, {UNITS[curve.panel.split()[0]].split()[0]}", *curve.x, *blanks))
            cells = ("-" if math.isnan(each) else f"{each:.1f}" for each in _mean(curve, results[curve]))
            rows.append((f"  {curve.name}", *cells, *blanks))
        return rows

    def draw(self, results: Results, figure: "Figure") -> None:
        figure.set_size_inches(11, 7.5)
        panels = figure.subplot_mosaic([[f"{what} by {by}" for by in X_LABELS] for what in UNITS])
        for curve, values in results.items():
            axes, number, (what, _, by) = panels[curve.panel], SERIES.index(curve.name), curve.panel.split()
            style = {"color": f"C{number - 1}", "marker": MARKERS[number]} if number else {"color": "k", "ls": "--"}
            axes.plot(curve.x, _mean(curve, values), label=curve.name, markersize=4)[0].set(**style)
            title = "Beamforming gain" if what == "gain" else f"Zero-forcing rate, {USERS} users"
            axes.set(title=title, xlabel=X_LABELS[by], ylabel=UNITS[what])
            axes.grid(True, alpha=0.3)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(SERIES), frameon=False)


def _mean(curve: Curve, values: FloatArray) -> FloatArray:
    mean = np.mean(values, axis=0, dtype=float)
    return 10 * np.log10(mean) if curve.panel.startswith("gain") else mean
