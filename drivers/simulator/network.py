"""From the wave at each antenna to the signal at each receiver: element errors, cables and switch."""

import numpy as np

from drivers.simulator.settings import SimulationSettings
from drivers.wiring import Wiring
from estimator import Array
from estimator.arrays import ComplexArray


class Network:
    def __init__(self, settings: SimulationSettings, array: Array, wiring: Wiring, receivers: int) -> None:
        errors = settings.element_errors
        # Drawn for the whole array from the rig's own seed, so that an antenna keeps its error in every capture.
        rng = np.random.default_rng(errors.seed)
        gain, phase, leak = rng.standard_normal((3, array.size))
        rows, cols = np.divmod(np.arange(array.size), array.cols)
        phase_deg = errors.phase_deg * phase + errors.row_step_deg * rows + errors.col_step_deg * cols
        response = 10 ** (errors.gain_db * gain / 20) * np.exp(1j * np.radians(phase_deg))
        response[[row * array.cols + col for row, col in settings.dead_antennas]] = 0
        self._response = response[wiring.antennas]
        others = np.maximum(np.bincount(wiring.receivers)[wiring.receivers] - 1, 1)
        self._coupling = 10 ** (settings.leakage_db / 20) * np.exp(20j * leak[wiring.antennas]) / np.sqrt(others)
        states, self._rows = np.unique(wiring.states, return_inverse=True)
        self._row_of = {state: row for row, state in enumerate(states.tolist())}
        self._stuck = sum(1 << line for line in set(settings.stuck_lines))
        self._columns, self._receivers = wiring.receivers, receivers

    def row(self, state: int) -> int:
        """The row of `signals` that a switch state reaches. The last stands for every port without an antenna."""
        return self._row_of.get(state & ~self._stuck, -1)

    def signals(self, waves: ComplexArray) -> ComplexArray:
        """The selected antenna, plus what the receiver's other antennas leak. [antennas] -> [states + 1, receivers]."""
        at_ports = waves * self._response
        leaked = at_ports * self._coupling
        signals = np.zeros((len(self._row_of) + 1, self._receivers), complex)
        np.add.at(signals[0], self._columns, leaked)
        signals[1:] = signals[0]
        signals[self._rows, self._columns] += at_ports - leaked
        return signals
