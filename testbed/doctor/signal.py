"""What a survey shows of the pilot, the levels, the phase and each antenna."""

import math

import numpy as np

from drivers.comb import NEAREST_PILOT
from estimator.arrays import BoolArray
from testbed.doctor.finding import Finding, named
from testbed.doctor.survey import Survey
from testbed.rig import Rig
from testbed.sweep import Flag

MIN_SNR_DB = 10.0
MIN_REFERENCE_LEAD_DB = 6.0  # with less, the reference's noise is a good part of each value's
MAX_WANDER_DEG = 5.0
DEAD_DB = -20.0  # against the median antenna
DEAD_REMEDY = "Check their cables, or list them in selection.dead. If they follow the source, they are only in a null."


def check_pilot(survey: Survey, rig: Rig) -> Finding:
    lost = np.mean(survey.flags & Flag.PILOT_LOST > 0)
    if lost:
        sender = (
            "the transmitter"
            if rig.setup.tx_gain_db is None
            else f"TX{rig.setup.transmitter + 1}'s cable, pilot.tx_gain_db"
        )
        if not rig.tables.radio.references:
            remedy = f"Check {sender}, carrier_hz, and the cables to the receivers."
            return Finding("pilot", False, f"it is lost in {lost:.0%} of the sweeps", remedy)
        remedy = f"Check {sender}, radio.lo_hz, and the reference's cable to radio.references."
        return Finding("pilot", False, f"the reference lost it in {lost:.0%} of the dwells", remedy)
    where = f"from the places of its {len(rig.comb.bins)} tones" if rig.comb else "from the LO"
    detail = f"{survey.pilot_hz / 1e3:+.1f} kHz {where}"
    detail += f", {_db(survey.reference_snr):.0f} dB on the reference" * bool(rig.tables.radio.references)
    if not rig.comb and not NEAREST_PILOT * 0.9 <= abs(survey.pilot_hz) / rig.setup.sample_rate_hz <= 0.45:
        remedy = "That is too near DC or the band's edge. Move the transmitter's frequency, or radio.lo_hz."
        return Finding("pilot", False, detail, remedy)
    if survey.doubts:
        return Finding("pilot", False, detail, " ".join(survey.doubts))
    return Finding("pilot", True, detail)


def check_clipping(survey: Survey, rig: Rig) -> Finding:
    receivers = np.union1d(rig.wiring.receivers, rig.wiring.references)
    peaks = ", ".join(f"{_db(survey.peaks[each] ** 2):.0f} dBFS on receiver {each}" for each in receivers)
    clipped = (survey.flags & Flag.CLIPPED).any(axis=0)
    if clipped.any():
        detail = f"at {named(np.flatnonzero(clipped), rig)}; peaks of {peaks}"
        return Finding("clipping", False, detail, "Lower radio.rx_gain_db, or the pilot's power, by 10 dB.")
    return Finding("clipping", True, f"none; peaks of {peaks}")


def check_snr(survey: Survey, rig: Rig) -> Finding:
    snr_db = _db(survey.powers.mean() / survey.noise_var)
    detail = f"{snr_db:.1f} dB per {'beam' if rig.beams else 'antenna'}{' and tone' if rig.comb else ''}"
    if snr_db < MIN_SNR_DB:
        remedy = "Raise the pilot's power, radio.rx_gain_db or radio.samples, and check the switch's power and cable."
        return Finding("pilot SNR", False, f"{detail}, below {MIN_SNR_DB:g} dB", remedy)
    if rig.tables.radio.references and _db(survey.reference_snr) < snr_db + MIN_REFERENCE_LEAD_DB:
        return Finding("pilot SNR", True, f"{detail}; a stronger reference would raise it")
    return Finding("pilot SNR", True, detail)


def check_phase(survey: Survey, rig: Rig) -> Finding:
    """The scatter across each antenna's mean, less what noise explains, as an angle."""
    means = survey.means
    across = (survey.values * np.exp(-1j * np.angle(means))).imag
    scatter = np.nansum(across**2) / max(np.isfinite(survey.values).sum() - means.size, 1)
    power = survey.powers.mean()
    total_deg, wander_deg = (
        math.degrees(math.sqrt(max(v, 0) / power)) for v in (scatter, scatter - survey.noise_var / 2)
    )
    detail = f"repeats within {total_deg:.1f} deg rms, of which {wander_deg:.1f} deg is not noise"
    # Near the lowest SNR, the estimate of the noise is itself uncertain by as much as the limit.
    if wander_deg > MAX_WANDER_DEG and scatter > survey.noise_var:
        remedy = "Keep the scene still, raise wiring.settle_s, and check that the reference bypasses the switch."
        return Finding("phase", False, detail, remedy)
    return Finding("phase", True, detail)


def dead_antennas(survey: Survey) -> BoolArray:
    """Those with nothing above their noise, or far below the median of the others. [antennas]."""
    powers = survey.powers
    silent = (np.mean(abs(survey.means) ** 2, axis=1) < 9 * survey.noise_var / len(survey.values)) & (
        powers < survey.noise_var
    )
    return silent if silent.all() else silent | (powers < 10 ** (DEAD_DB / 10) * np.median(powers[~silent]))


def check_antennas(survey: Survey, rig: Rig) -> Finding:
    dead = dead_antennas(survey)
    if dead.any():
        return Finding("dead antennas", False, named(np.flatnonzero(dead), rig), DEAD_REMEDY)
    return Finding("dead antennas", True, f"none of {len(dead)}")


def _db(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-10))
