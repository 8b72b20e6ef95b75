"""All that the simulator needs to know of a rig."""

from dataclasses import dataclass

from drivers.beamformers.beams import Beams
from drivers.comb import Comb
from drivers.interface import RadioSetup
from drivers.simulator.settings import SimulationSettings
from drivers.switches.timed import Cycle
from drivers.wiring import Wiring
from estimator import Array
from estimator.arrays import IntArray


@dataclass(frozen=True, eq=False)
class World:
    array: Array
    carrier_hz: float
    wiring: Wiring
    setup: RadioSetup
    inverted: bool  # a converter mirrors the spectrum
    kept_samples: int  # of each dwell, by the demodulator
    settings: SimulationSettings
    comb: Comb | None = None  # None where the pilot is one tone
    reference_on_air: bool = False  # it is an ideal antenna at the array's centre, and not a cable
    cycle: Cycle | None = None  # of a switch that steps by itself
    beams: Beams | None = None  # of a beamformer, which takes the place of the switches

    @property
    def antennas(self) -> IntArray:
        return self.beams.antennas if self.beams else self.wiring.antennas

    @property
    def has_reference(self) -> bool:
        return not (self.cycle or (self.beams and self.beams.is_paired))

    @property
    def users(self) -> int:
        return self.comb.users if self.comb else 1
