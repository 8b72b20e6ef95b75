"""The simulated radio and its switch."""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from drivers.ad9361 import FULL_SCALE
from drivers.interface import RadioSetup
from drivers.simulator.levels import levels_for
from drivers.simulator.network import Network
from drivers.simulator.scene import Scene
from drivers.simulator.settings import SimulationSettings
from drivers.wiring import Wiring
from estimator import Array, ChannelPath, Place, channel_of
from estimator.arrays import ComplexArray

_HOST_DELAY_S = 1e-3  # what a dwell takes beyond its samples


@dataclass(frozen=True, eq=False)
class World:
    """All that the simulator needs to know of a rig."""

    array: Array
    carrier_hz: float
    wiring: Wiring
    setup: RadioSetup
    inverted: bool  # a converter mirrors the spectrum
    kept_samples: int  # of each block, by the demodulator
    settings: SimulationSettings


class Simulator:
    """Both a `Radio` and a `Switch`. The scene holds still until `next_sweep`.

    Receiver r gives round(gain_r (s_r[n] exp(j (2 pi f n + phase)) + noise) + dc_r), clipped to 12 bits. The phase is
    new in each block, and s_r[n] fades from the last port's signal to this one's while the switch settles.
    """

    def __init__(self, world: World, seed: int, place: Place | None = None) -> None:
        self._world, setup, settings = world, world.setup, world.settings
        scene_rng, self._rng = np.random.default_rng([seed, 1]), np.random.default_rng([seed, 2])
        self._scene = Scene(settings, world.array, world.carrier_hz, scene_rng, place)
        self._network = Network(settings, world.array, world.wiring, setup.receivers)
        self._levels = levels_for(self._mean_power(), settings.snr_db, settings.level_dbfs, world.kept_samples)
        self._references = np.unique(world.wiring.references)
        self._dc = settings.dc_offset_counts * self._turns(setup.receivers)[:, None].astype(np.complex64)
        self._sweep_s = len(set(world.wiring.states)) * (setup.block_samples / setup.sample_rate_hz + _HOST_DELAY_S)
        self._sweeps = self._row = self._last_row = 0
        self.settings = setup.as_settings() | {"serial": "simulated"}
        self.time_s = 0.0
        self.retune()
        self.adjust(setup.block_samples, np.ones(setup.receivers, complex), setup.pilot_offset_hz)
        self._show(self._scene.mean_paths(0.0))

    def next_sweep(self) -> None:
        """Move the scene on. `time_s` and `truth` then describe the sweep that begins."""
        self.time_s = self._sweeps * self._sweep_s
        self._sweeps += 1
        if not self._scene.is_still:
            self._show(self._scene.draw(self.time_s))

    def select(self, port: int) -> None:
        self._row = self._network.row(port)

    def read(self) -> ComplexArray:
        rng, signal = self._rng, self._signals[self._row]
        block = rng.standard_normal(self._noise_shape, np.float32).view(np.complex64)
        block *= self._noise_std
        if rng.random() >= self._world.settings.dropout_rate:
            start = self._gain * cmath.exp(2j * math.pi * rng.random())
            block += start * signal * self._tone
            block[:, : len(self._transient)] += start * (self._signals[self._last_row] - signal) * self._transient
        self._last_row = self._row
        block += self._dc
        counts = block.view(np.float32)
        np.rint(counts, out=counts).clip(-FULL_SCALE, FULL_SCALE - 1, out=counts)
        return block

    def close(self) -> None:
        pass

    def retune(self) -> None:
        """Give an FMComms5's second chip a new phase, as each retune does. It holds from the next `adjust`."""
        self._chip_phase = np.ones(self._world.setup.receivers, complex)
        if self._world.setup.model == "fmcomms5":
            self._chip_phase[2:] = self._turns(1)

    def adjust(self, samples: int, gain: ComplexArray, pilot_offset_hz: float, pilot_amplitude: float = 1.0) -> None:
        """Depart from the rig's settings, as a client of the emulator may. A gain or amplitude of 1 is the rig's."""
        world, setup = self._world, self._world.setup
        offset_hz = pilot_offset_hz + world.settings.frequency_offset_hz
        if world.inverted and setup.tx_gain_db is None:  # the radio's own pilot is mirrored twice: up, and down
            offset_hz = -offset_hz
        time_s = np.arange(samples) / setup.sample_rate_hz
        self._tone = (pilot_amplitude * np.exp(2j * np.pi * offset_hz * time_s)).astype(np.complex64)
        progress = time_s[time_s < world.settings.settling_s] / world.settings.settling_s
        self._transient = (self._tone[: len(progress)] * np.cos(np.pi / 2 * progress) ** 2).astype(np.complex64)
        self._gain = (gain * self._chip_phase).astype(np.complex64)[:, None]
        noise_var = np.full(setup.receivers, self._levels.noise_var)
        noise_var[self._references] = self._levels.reference_noise_var
        self._noise_std = (abs(gain) * np.sqrt(noise_var / 2)).astype(np.float32)[:, None]
        self._noise_shape = (setup.receivers, 2 * samples)

    def _show(self, paths: list[ChannelPath]) -> None:
        levels = self._levels
        self.truth = tuple(replace(path, gain=path.gain * (levels.unit / levels.reference)) for path in paths)
        signals = levels.unit * self._network.signals(self._waves(paths))
        signals[:, self._references] = levels.reference
        self._signals = (signals.conj() if self._world.inverted else signals).astype(np.complex64)[..., None]

    def _waves(self, paths: list[ChannelPath]) -> ComplexArray:
        return channel_of(paths, self._world.array, self._world.carrier_hz, self._world.wiring.antennas)

    def _mean_power(self) -> float:
        """Per antenna, at the start: steady paths add as waves, and fading ones as powers."""
        waves = np.array([self._waves([path]) for path in self._scene.mean_paths(0.0)])
        fading = self._scene.fading
        power = np.mean(abs(waves[~fading].sum(axis=0)) ** 2 + np.sum(abs(waves[fading]) ** 2, axis=0))
        return max(float(power), 1e-30)

    def _turns(self, count: int) -> ComplexArray:
        return np.exp(2j * np.pi * self._rng.random(count))
