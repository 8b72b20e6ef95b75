"""What a timed switch asks of the rest of a rig."""

import logging
import math

import numpy as np

from drivers.switches.settings import MARK, TimedSettings
from drivers.switches.timed import Cycle
from drivers.wiring import Wiring
from estimator import Array, InputError
from testbed.rig.array import antenna_name
from testbed.rig.pilot import PilotSection
from testbed.rig.radio import RadioSection

_FEWEST_KEPT = 4  # samples of a dwell: two halves, whose difference gives the noise
_USUAL_BLOCK, _LONGEST_BLOCK = 2**17, 2**22  # samples; libiio's limit for one receiver
_USUAL_CYCLES, _FEWEST_CYCLES = 12, 4  # in a block, which loses one at its ends
_BLUETOOTH_TONE_HZ = 250e3
_LIKE_AN_ANGLE = 0.5  # the share of the order of visits that a tilt across the array explains


def one_receiver(radio: RadioSection, pilot: PilotSection, cycle: Cycle) -> tuple[RadioSection, PilotSection]:
    """These tables with the defaults that suit a timed switch."""
    receivers = radio.receivers if "receivers" in radio.model_fields_set else [0]
    if len(receivers) > 1:
        raise InputError(f"radio.receivers is {receivers}, but a timed switch has one, such as [0]")
    if pilot.tones > 1:
        raise InputError(f"pilot.tones is {pilot.tones}, but a timed switch takes 1")
    radio = radio.model_copy(update={"receivers": receivers, "references": []})
    if cycle.in_packets:
        update = {"source": "external", "offset_hz": pilot.offset_hz or _BLUETOOTH_TONE_HZ}
        return radio.model_copy(update={"model": "other"}), pilot.model_copy(update=update)
    return radio, pilot


def check_dwell(switch: TimedSettings, cycle: Cycle) -> None:
    if not cycle.in_packets and cycle.kept < _FEWEST_KEPT:
        enough_s = 1.05 * (_FEWEST_KEPT + 2 + 1.5 * cycle.settle) * switch.dwell_s / cycle.dwell
        raise InputError(
            f"switch[0].dwell_s is {switch.dwell_s:g}, which leaves under {_FEWEST_KEPT} samples between its edges; "
            f"raise it to {enough_s:.3g}, or lower wiring.settle_s. For one sample to a slot, as from Bluetooth, set "
            f"radio.sample_rate_hz = {1 / switch.dwell_s:.0f}"
        )


def block_samples(switch: TimedSettings, cycle: Cycle) -> int:
    """Only one block is surely free of gaps, so it holds several whole cycles."""
    if _FEWEST_CYCLES * cycle.samples > _LONGEST_BLOCK:
        longest_s = 0.99 * switch.dwell_s * _LONGEST_BLOCK / (_FEWEST_CYCLES * cycle.samples)
        raise InputError(
            f"switch[0].dwell_s makes a cycle of {cycle.samples:,.0f} samples, past the limit of "
            f"{_LONGEST_BLOCK // _FEWEST_CYCLES:,}; lower it to {longest_s:.3g}, or lower radio.sample_rate_hz"
        )
    return min(_USUAL_BLOCK * math.ceil(_USUAL_CYCLES * cycle.samples / _USUAL_BLOCK), _LONGEST_BLOCK)


def check_sequence(cycle: Cycle, wiring: Wiring, array: Array, name: str) -> None:
    if len(missed := np.flatnonzero(~np.isin(wiring.states, cycle.ports))):
        raise InputError(
            f"switch[0].sequence lacks port {wiring.states[missed[0]]}, of the selected antenna "
            f"{antenna_name(int(wiring.antennas[missed[0]]), array)}; add it, or put the antenna in selection.dead"
        )
    if cycle.is_marked and not cycle.in_packets and _looks_alike_from_another_mark(cycle):
        raise InputError("switch[0].sequence looks the same from two of its marks (-1), so keep only one")
    if _error_looks_like_an_angle(cycle, wiring, array):
        logging.getLogger(__name__).warning(
            "%s: in switch[0].sequence, an error of frequency would look like an angle. Visit one port again at uneven "
            "gaps, or shuffle the order.",
            name,
        )


def _looks_alike_from_another_mark(cycle: Cycle) -> bool:
    """With the antennas' values unknown, all that shows is where the marks and the revisits are."""
    count, pattern = len(cycle.ports), np.where(cycle.ports == MARK, -1, 0)
    for port in np.unique(cycle.ports[cycle.revisits]):
        visits = np.flatnonzero(cycle.ports == port)
        pattern[visits] = np.diff(visits, append=visits[0] + count)
    return any(np.array_equal(pattern, np.roll(pattern, -mark)) for mark in np.flatnonzero(pattern < 0)[1:])


def _error_looks_like_an_angle(cycle: Cycle, wiring: Wiring, array: Array) -> bool:
    """Revisits at even gaps, or none, leave aliases of the frequency. An alias turns each dwell more than the last."""
    if math.gcd(len(cycle.ports), *np.diff(cycle.revisits).ravel().tolist()) == 1 or len(wiring.states) < 2:
        return False
    ports, firsts = np.unique(cycle.ports, return_index=True)
    dwells, points = firsts[np.searchsorted(ports, wiring.states)], array.points(wiring.antennas)
    dwells, points = dwells - dwells.mean(), points - points.mean(axis=0)
    tilt = points @ np.linalg.lstsq(points, dwells, rcond=1e-6)[0]
    return bool(tilt @ tilt > _LIKE_AN_ANGLE * (dwells @ dwells))
