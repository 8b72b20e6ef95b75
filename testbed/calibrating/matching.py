"""Loads and saves calibrations, and checks that one suits a run of sweeps."""

import logging
import math
from pathlib import Path

import numpy as np

from calib import storage
from calib.calibration import Calibration
from calib.naming import name_antennas
from calib.radio import radio_differences
from calib.spectrum import describe_band
from estimator import InputError
from estimator.arrays import FloatArray
from testbed.storage.files import check_input, replacing
from testbed.sweep import Header
from testbed.version import __version__

log = logging.getLogger(__name__)

_SAME = 1e-6  # relative


def load_calibration(path: Path | str) -> Calibration:
    check_input(path)
    return storage.load(path)


def save_calibration(path: Path | str, calibration: Calibration) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(storage.to_bytes(calibration, __version__))


def calibration_for(header: Header, path: Path | str | None) -> Calibration | None:
    """The calibration at `path`, or else the header's copy, if any. Refuses another array's, and warns of the rest."""
    if path is None and not header.calibration:
        return None
    name = "the recording's calibration" if path is None else str(path)
    calibration = storage.load(header.calibration, name) if path is None else load_calibration(path)
    check_suits(calibration, name, header)
    return calibration


def extend(base: Calibration, added: Calibration) -> Calibration:
    """The base, times a part that was measured without it. They must be of one array, and should be of one carrier."""
    check_suits(base, "the base calibration", Header(added.array, added.antennas, added.carrier_hz, added.kind))
    return base.then(added)


def check_suits(calibration: Calibration, name: str, header: Header) -> None:
    try:
        calibration.check_array(header.array)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    differences = radio_differences(calibration.radio, header.radio)
    made_hz, used_hz = calibration.carrier_hz, header.carrier_hz
    if not math.isclose(made_hz, used_hz, rel_tol=_SAME):
        differences.insert(0, f"a carrier of {made_hz / 1e9:.9g} GHz, against {used_hz / 1e9:.9g} GHz")
    if difference := _band_difference(calibration, header.tone_offsets_hz):
        differences.append(difference)
    for difference in differences:
        log.warning("%s was made with %s here; calibrate again if the results look wrong.", name, difference)
    uncovered = np.setdiff1d(header.antennas, calibration.antennas)
    if len(uncovered) + np.isin(header.antennas, calibration.dead).sum() == len(header.antennas):
        raise InputError(f"{name} covers none of these antennas; calibrate with the same selection")
    if len(uncovered):
        fate = "which are left out" if header.weights is None else "so the beams that hear them are left out"
        log.warning("%s does not cover these antennas, %s: %s.", name, fate, name_antennas(header.array, uncovered))


def _band_difference(calibration: Calibration, tones: FloatArray | None) -> str | None:
    spectrum = calibration.spectrum
    if tones is None or len(tones) == 1 or (spectrum and spectrum.covers(tones)):
        return None
    made = describe_band(spectrum.tone_offsets_hz) if spectrum else "one tone, which shows no cable's delay"
    return f"{made}, against {describe_band(tones)}"
