"""Calibration from each port's transmission, as a network analyser measures it."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calib.calibration import Calibration
from calib.spectrum import Spectrum, delayed
from estimator import Array, InputError
from estimator.arrays import ComplexArray, FloatArray

log = logging.getLogger(__name__)

KIND = "conducted"
_SAME_FREQUENCY = 1e-9  # relative; room for a frequency that was written in GHz
_COARSE_STEP_RAD = 2.0  # near half a turn between points, the way round is in doubt
_MAX_POINTS, _LEAST_POINTS = 2**17, 64  # kept over all ports (2 MB, which every recording copies), and for each


@dataclass(frozen=True, eq=False)
class Transmission:
    """One port's response against frequency."""

    frequencies_hz: FloatArray  # ascending
    values: ComplexArray
    name: str = ""  # for messages

    def at(self, carrier_hz: float) -> complex:
        """Interpolate in size and phase. A cable turns the phase fast, and a chord of that turn would lose size."""
        lowest, highest = self.frequencies_hz[[0, -1]]
        if not lowest * (1 - _SAME_FREQUENCY) <= carrier_hz <= highest * (1 + _SAME_FREQUENCY):
            raise InputError(
                f"{self.name} covers {lowest / 1e9:.6g} to {highest / 1e9:.6g} GHz, but the carrier is "
                f"{carrier_hz / 1e9:.6g} GHz; measure across the carrier, or check --carrier-hz"
            )
        frequencies_hz, sizes, phases = self._around(carrier_hz)
        size, phase = (np.interp(carrier_hz, frequencies_hz, each) for each in (sizes, phases))
        return complex(size * np.exp(1j * phase))

    def delay_s(self) -> float:
        """The usual group delay between two points, counted by their power, so that a stop band has no say."""
        turns, steps_hz = self.values[1:] * self.values[:-1].conj(), np.diff(self.frequencies_hz)
        delays_s = -np.angle(turns) / (2 * np.pi * steps_hz)
        return float(np.quantile(delays_s, 0.5, weights=abs(turns) + 1e-300, method="inverted_cdf"))

    def is_coarse_at(self, carrier_hz: float) -> bool:
        """Whether the carrier lies between two points whose phases are too far apart to interpolate safely."""
        return bool(np.ptp(self._around(carrier_hz)[2]) > _COARSE_STEP_RAD)

    def _around(self, carrier_hz: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Frequency, size and unwrapped phase of the point at the carrier, or else of its two neighbours."""
        first, last = np.searchsorted(self.frequencies_hz, carrier_hz * (1 + _SAME_FREQUENCY * np.array([-1, 1])))
        around = slice(first, last) if last > first else slice(max(first - 1, 0), first + 1)
        return self.frequencies_hz[around], abs(self.values[around]), np.unwrap(np.angle(self.values[around]))


def at_carrier(ports: Mapping[int, Transmission], carrier_hz: float) -> ComplexArray:
    """Each port's transmission at the carrier, in the order of their antenna numbers."""
    values = np.array([ports[antenna].at(carrier_hz) for antenna in sorted(ports)])
    if coarse := [port.name for port in ports.values() if port.is_coarse_at(carrier_hz)]:
        log.warning(
            "In %d of the ports (first %s), the phase turns too far between frequency points to interpolate safely; "
            "measure more points, or one at the carrier.",
            len(coarse),
            coarse[0],
        )
    return values


def conducted(array: Array, carrier_hz: float, ports: Mapping[int, Transmission]) -> Calibration:
    """`ports` holds the transmission from each antenna's connector to the receiver, by antenna number."""
    array.check_carrier(carrier_hz)
    antennas, gains = np.array(sorted(ports)), at_carrier(ports, carrier_hz)
    spectrum = _spectrum([ports[antenna] for antenna in antennas], gains, carrier_hz)
    return Calibration.from_gains(KIND, array, carrier_hz, antennas, gains, spectrum)


def _spectrum(ports: Sequence[Transmission], gains: ComplexArray, carrier_hz: float) -> Spectrum | None:
    """Over the band that all the ports were measured in. `gains` are their values at the carrier."""
    lowest, highest = max(port.frequencies_hz[0] for port in ports), min(port.frequencies_hz[-1] for port in ports)
    if highest <= lowest:
        return None
    count = min(len(ports[0].frequencies_hz), max(_MAX_POINTS // len(ports), _LEAST_POINTS))
    tones = np.union1d(np.linspace(lowest, highest, count) - carrier_hz, [0.0])
    delays_s, shapes = np.array([port.delay_s() for port in ports]), np.ones((len(ports), len(tones)), complex)
    for port, gain, delay_s, shape in zip(ports, gains, delays_s, shapes, strict=True):
        offsets_hz = port.frequencies_hz - carrier_hz
        if gain:
            shape[:] = np.interp(tones, offsets_hz, port.values * delayed(np.array([-delay_s]), offsets_hz)[0]) / gain
    return Spectrum(tones, delays_s, shapes)
