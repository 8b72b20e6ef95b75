"""From the end of each antenna's cable to each receiver: the switches and what leaks through them, or a beamformer."""

import numpy as np

from drivers.beamformers.beams import Beams
from drivers.simulator.world import World
from estimator.arrays import ComplexArray


class Network:
    def __init__(self, world: World) -> None:
        settings, wiring = world.settings, world.wiring
        leak = np.random.default_rng(settings.element_errors.seed).standard_normal((3, world.array.size))[2]
        others = np.maximum(np.bincount(wiring.receivers)[wiring.receivers] - 1, 1)
        self._leakage = 10 ** (settings.leakage_db / 20) * np.exp(20j * leak[wiring.antennas]) / np.sqrt(others)
        states, self._rows = np.unique(wiring.states, return_inverse=True)
        self._row_of = {state: row for row, state in enumerate(states.tolist())}
        self._stuck = sum(1 << line for line in set(settings.stuck_lines))
        self._columns, self._receivers = wiring.receivers, world.setup.receivers

    def row(self, state: int) -> int:
        """The row of `signals` that a switch state reaches. The last stands for every port without an antenna."""
        return self._row_of.get(state & ~self._stuck, -1)

    def signals(self, at_ports: ComplexArray) -> ComplexArray:
        """The selected antenna, plus what the others leak. [antennas, tones] -> [states + 1, receivers, tones]."""
        leaked = at_ports * self._leakage[:, None]
        signals = np.zeros((len(self._row_of) + 1, self._receivers, at_ports.shape[1]), complex)
        np.add.at(signals[0], self._columns, leaked)
        signals[1:] = signals[0]
        signals[self._rows, self._columns] += at_ports - leaked
        return signals


class BeamNetwork:
    """As `Network`, with a beamformer in place of the switches."""

    def __init__(self, world: World, beams: Beams) -> None:
        self._beams = beams
        self.held = np.zeros((world.setup.receivers, len(beams.antennas)), complex)  # weights of a client's own

    def row(self, state: int) -> int:
        return state

    def signals(self, at_ports: ComplexArray) -> ComplexArray:
        """[antennas, tones] -> [states + 1, receivers, tones]. The last row is for the `held` weights."""
        beams = self._beams
        signals = np.zeros((len(beams.states) + 1, len(self.held), at_ports.shape[1]), complex)
        signals[:-1, beams.receivers] = (beams.weights @ at_ports)[np.arange(len(beams.receivers)), beams.states]
        signals[-1] = self.held @ at_ports
        return signals
