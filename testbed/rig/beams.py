"""What a beamformer asks of the rest of a rig, and the beams that follow from its table."""

import numpy as np

from drivers.beamformers import phaser
from drivers.beamformers.beams import Beams
from drivers.beamformers.codebooks import rounded, weights_of, whole_count
from drivers.beamformers.settings import BeamformerSettings
from estimator import Array, InputError
from estimator.geometry import wavenumber
from estimator.limits import MAX_BEAMS, MAX_READINGS
from testbed.rig.pilot import PilotSection
from testbed.rig.radio import RadioSection
from testbed.rig.selection import Selection, select

_MOST_PAIRED_BEAMS = 32  # each meets each, so a sweep has the square of this many dwells


def phaser_radio(radio: RadioSection, settings: BeamformerSettings, array: Array, carrier_hz: float) -> RadioSection:
    """The [radio] table with what the board fixes."""
    if array.size != phaser.ELEMENTS or settings.phase_bits != phaser.PHASE_BITS:
        raise InputError(
            f'beamformer.kind is "phaser", which has {phaser.ELEMENTS} elements and {phaser.PHASE_BITS} phase_bits; '
            'for any other array, use kind = "simulated"'
        )
    fixed = {"receivers": list(phaser.RECEIVERS), "references": [], "inverted": True}
    for key in radio.model_fields_set & set(fixed):
        if getattr(radio, key) != fixed[key]:
            raise InputError(f"radio.{key} is {str(fixed[key]).lower()} on a Phaser; leave it out")
    if_hz, (lowest, highest) = radio.lo_hz or phaser.IF_HZ, phaser.LO_RANGE_HZ
    if not lowest <= carrier_hz + if_hz <= highest:
        raise InputError(
            f"carrier_hz is {carrier_hz / 1e9:g} GHz, but with an IF (radio.lo_hz) of {if_hz / 1e9:g} GHz a Phaser "
            f"hears {(lowest - if_hz) / 1e9:g} to {(highest - if_hz) / 1e9:g}"
        )
    return radio.model_copy(update=fixed | {"lo_hz": if_hz})


def beams_of(
    settings: BeamformerSettings,
    selection: Selection,
    array: Array,
    carrier_hz: float,
    radio: RadioSection,
    pilot: PilotSection,
) -> Beams:
    """The antennas are dealt out to the receivers in runs. A dead one keeps its place, and has no weight."""
    antennas, is_paired = select(selection, array), not radio.references and len(radio.receivers) == 2
    cabled = np.arange(array.size) if settings.kind == "phaser" else select(_with_none_dead(selection), array)
    runs = np.array_split(np.union1d(cabled, antennas), len(radio.receivers))
    members = [np.flatnonzero(np.isin(antennas, run)) for run in runs]
    if not all(map(len, members)):
        raise InputError("selection leaves a receiver of the beamformer with no antenna; see selection.dead")
    if is_paired and pilot.tones > 1:
        raise InputError(f"pilot.tones is {pilot.tones}, but with no reference receiver a beamformer takes 1")
    count = settings.beams or whole_count(settings.codebook, max(map(len, members)))
    most = min(MAX_BEAMS, MAX_READINGS // max(len(antennas), pilot.tones)) // len(members)
    if count > (most := min(most, _MOST_PAIRED_BEAMS) if is_paired else most):
        raise InputError(f"beamformer.beams would be {count:,} for each receiver; set it to {most:,} or less")
    weights = np.zeros((len(members), count, len(antennas)), complex)
    for own, columns in zip(weights, members, strict=True):
        phases = wavenumber(carrier_hz) * array.points(antennas[columns])
        own[:, columns] = rounded(weights_of(settings.codebook, phases, count), settings.phase_bits)
    references = None if is_paired else np.array([radio.reference_of(each) for each in radio.receivers])
    return Beams(antennas, weights, np.array(radio.receivers), references, settings.kind == "phaser")


def _with_none_dead(selection: Selection) -> Selection:
    return selection.model_copy(update={"dead": []})
