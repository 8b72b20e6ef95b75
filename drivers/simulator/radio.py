"""The simulated radio and its switch."""

from dataclasses import replace

import numpy as np

from drivers.ad9361 import FULL_SCALE
from drivers.simulator.elements import Elements
from drivers.simulator.levels import levels_for
from drivers.simulator.network import BeamNetwork, Network
from drivers.simulator.pilots import Repeated, Tone
from drivers.simulator.scene import Scene, against_strongest
from drivers.simulator.stepping import stepped
from drivers.simulator.world import World
from estimator import Place, channel_of
from estimator.arrays import ComplexArray
from estimator.model.waves import sum_of_paths

_HOST_DELAY_S = 1e-3  # what a dwell takes beyond its samples
_CENTRE = np.zeros((1, 3))


class Simulator:
    """Both a `Radio` and a `Switch`. The scene holds still until `next_sweep`.

    Receiver r gives round(gain_r (s_r[n] + noise) + dc_r), clipped to 12 bits. s_r[n] is the pilot through the selected
    port: it starts each block at a new phase and time, and fades from the last port's while the switch settles.
    """

    def __init__(self, world: World, seed: int, place: Place | None = None) -> None:
        self._world, setup, settings = world, world.setup, world.settings
        self._rng = np.random.default_rng([seed, 2])
        self._scene = Scene(world, seed, place)
        self._elements = Elements(world, world.antennas)
        self._network = BeamNetwork(world, world.beams) if world.beams else Network(world)
        self._references = np.setdiff1d(world.wiring.references, world.wiring.receivers)
        samples_per_tone = world.kept_samples / (len(world.comb.teeth) if world.comb else 1)
        # A beam adds its antennas' noise, and at best their amplitudes.
        added = float(np.mean(np.sum(abs(world.beams.matrix) ** 2, axis=1))) if world.beams else 1.0
        self._levels = levels_for(
            added * self._mean_power(), settings.snr_db, settings.level_dbfs, samples_per_tone, peak=added
        )
        self._dc = settings.dc_offset_counts * self._turns(setup.receivers)[:, None].astype(np.complex64)
        self._sweep_s = (1 if world.cycle else len(set(world.wiring.states))) * (
            setup.block_samples / setup.sample_rate_hz + _HOST_DELAY_S
        )
        self._sweeps = self._row = self._last_row = 0
        self._paths = self._scene.mean_paths(0.0)
        self.settings = setup.as_settings() | {"serial": "simulated"}
        self.time_s = 0.0
        self.retune()
        self.adjust(setup.block_samples, np.ones(setup.receivers, complex), setup.pilot_offset_hz)

    def next_sweep(self) -> None:
        """Move the scene on. `time_s` and `truth` then describe the sweep that begins."""
        self.time_s = self._sweeps * self._sweep_s
        self._sweeps += 1
        if not self._scene.is_still:
            self._paths = self._scene.draw(self.time_s)
            self._show()

    def select(self, port: int) -> None:
        self._row = self._network.row(port)

    def steer(self, weights: ComplexArray) -> None:
        """Set a beamformer to [receivers, antennas] weights of any kind, as a client of the emulator may."""
        assert isinstance(self._network, BeamNetwork)
        self._network.held, self._row = weights, -1
        self._show()

    def read(self) -> ComplexArray:
        rng, settings = self._rng, self._world.settings
        block = rng.standard_normal(self._noise_shape, np.float32).view(np.complex64)
        block *= self._noise_std
        if rng.random() >= settings.dropout_rate:
            self._add_pilot(block, self._gain * self._pilot.start(rng))
        self._last_row = self._row
        if settings.image_db is not None:
            block += 10 ** (settings.image_db / 20) * 1j ** np.arange(len(block))[:, None] * block.conj()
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

    def adjust(
        self,
        samples: int,
        gain: ComplexArray,
        pilot_offset_hz: float,
        pilot_amplitude: float = 1.0,
        waveform: ComplexArray | None = None,
    ) -> None:
        """Depart from the rig's settings, as a client of the emulator may. A gain or amplitude of 1 is the rig's.

        On a rig with a comb, `waveform` takes the comb's place, and `pilot_offset_hz` shifts it.
        """
        world, setup, settings = self._world, self._world.setup, self._world.settings
        mirrored = world.inverted and setup.tx_gain_db is None  # the radio's own pilot is mirrored twice: up, and down
        shifts_hz = [
            (pilot_offset_hz + settings.frequency_offset_hz + user.frequency_offset_hz) * (-1 if mirrored else 1)
            for user in settings.each_user(world.users)
        ]
        self._pilot: Tone | Repeated
        if setup.waveform is None:
            self._pilot = Tone(world, samples, shifts_hz[0], pilot_amplitude)
        else:
            sent = (setup.waveform if waveform is None else waveform) * pilot_amplitude / np.std(setup.waveform)
            self._pilot = Repeated(world, samples, shifts_hz, sent)
        time_s = np.arange(samples) / setup.sample_rate_hz
        progress = time_s[time_s < settings.settling_s] / settings.settling_s
        self._fade = (np.cos(np.pi / 2 * progress) ** 2).astype(np.float32)
        self._gain = (gain * self._chip_phase).astype(np.complex64)[:, None]
        noise_var = np.full(setup.receivers, self._levels.noise_var)
        if not world.reference_on_air:
            noise_var[self._references] = self._levels.reference_noise_var
        self._noise_std = (abs(gain) * np.sqrt(noise_var / 2)).astype(np.float32)[:, None]
        self._noise_shape = (setup.receivers, 2 * samples)
        self._show()

    def _add_pilot(self, block: ComplexArray, start: ComplexArray) -> None:
        samples, settling, signal = block.shape[1], len(self._fade), self._signals[self._row]
        if cycle := self._world.cycle:
            signals = self._signals[[self._network.row(port) for port in cycle.ports.tolist()], :, 0]
            block += self._pilot.samples(start, samples) * stepped(self._world, signals, samples, self._rng)
            return
        block += self._pilot.samples(start * signal, samples)
        if settling:
            change = start * (self._signals[self._last_row] - signal)
            block[:, :settling] += self._pilot.samples(change, settling) * self._fade

    def _show(self) -> None:
        """Work out what each receiver hears in each state, on each tone."""
        world, levels, pilot = self._world, self._levels, self._pilot
        at_ports = np.zeros((len(world.antennas), len(pilot.users)), complex)
        at_reference = np.zeros(len(pilot.users), complex)
        rays = self._scene.with_scatter(self._paths)
        for user, loudness in enumerate(self._scene.loudness):
            tones, own = pilot.users == user, [ray for ray in rays if ray.user == user]
            at_ports[:, tones] = self._elements.signals(own, pilot.offsets_hz[tones])
            if world.reference_on_air:
                at_reference[tones] = (
                    levels.unit * sum_of_paths(own, _CENTRE, world.carrier_hz, pilot.offsets_hz[tones])[0]
                )
            else:
                at_reference[tones] = levels.reference * loudness
        signals = levels.unit * self._network.signals(at_ports)
        signals[:, self._references] = at_reference
        self._signals = (signals.conj() if world.inverted else signals).astype(np.complex64)
        if world.reference_on_air and world.comb:
            self.truth = against_strongest(self._paths)
        else:
            divisor = at_reference[0] if world.reference_on_air else levels.reference
            scale = levels.unit / ((divisor or 1) if world.has_reference else FULL_SCALE)
            self.truth = tuple(replace(path, gain=path.gain * scale) for path in self._paths)

    def _mean_power(self) -> float:
        """Of the strongest user, per antenna and tone. Steady paths add as waves, and fading ones as powers."""
        world, paths, fading = self._world, self._scene.mean_paths(0.0), self._scene.fading
        powers = [1e-30]
        for user in range(world.users):
            tones = world.comb.offsets_hz[world.comb.tones_of(user)] if world.comb else None
            steady = [path for path, fades in zip(paths, fading, strict=True) if path.user == user and not fades]
            apart = [[path] for path, fades in zip(paths, fading, strict=True) if path.user == user and fades]
            waves = (
                channel_of(each, world.array, world.carrier_hz, world.antennas, tone_offsets_hz=tones)
                for each in (steady, *apart)
            )
            powers.append(sum(float(np.mean(abs(wave) ** 2)) for wave in waves))
        return max(powers)

    def _turns(self, count: int) -> ComplexArray:
        return np.exp(2j * np.pi * self._rng.random(count))
