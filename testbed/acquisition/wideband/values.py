"""From the blocks of one sweep to a value for each antenna and tone."""

import numpy as np

from drivers.comb import Comb
from estimator.arrays import ComplexArray, IntArray
from testbed.acquisition.demodulated import MIN_REFERENCE_SNR, Demodulated
from testbed.acquisition.mirroring import mirror_remedy
from testbed.acquisition.wideband.referring import doubts_about_users, is_mirrored, phase_and_time
from testbed.acquisition.wideband.tones import find_shifts, fit_tones
from testbed.rig import Rig
from testbed.sweep import Flag

_BLOCKS_FOR_SHIFTS = 2  # the strongest, which hold hundreds of times the noise


def demodulate_comb(blocks: ComplexArray, dwells: IntArray, flags: IntArray, rig: Rig, comb: Comb) -> Demodulated:
    """Divide each tone by a cabled reference's, or by the phase and time that a reference antenna gives.

    Every user's divisor is scaled to the strongest one's, so a weak user has small values and the same noise.
    [dwells, receivers, period] without DC; `dwells` and `flags` are for each antenna.
    """
    wiring, radio = rig.wiring, rig.tables.radio
    heard, referred = (dwells, wiring.receivers), (dwells, wiring.references)
    blocks = blocks.conj() if radio.inverted else blocks
    first = blocks[:, wiring.references[0]]
    shifts = find_shifts(first[np.argsort(np.vecdot(first, first).real)[-_BLOCKS_FOR_SHIFTS:]], comb)
    tones, noise = fit_tones(blocks, comb, shifts)
    noise = np.maximum(noise, 1 / 6 / comb.period)  # that of rounding to counts

    on_air, reference = radio.reference == "air", tones[referred]
    snr = abs(reference) ** 2 / noise[referred][:, None]
    divisor, shared_snr, scale = reference.copy(), snr.copy(), np.zeros(len(comb.bins))
    for own in map(comb.tones_of, range(comb.users)):
        # A phase and a time come from all tones together, so they need less of each.
        needed = 1 + (MIN_REFERENCE_SNR - 1) / (np.sqrt(snr[:, own].shape[1]) if on_air else 1)
        usable = snr[:, own].mean(axis=1) >= needed
        if on_air:  # their error is small on a tone, but all tones share it, so it moves a path as much as a cable's
            shared_snr[:, own] = snr[:, own].mean(axis=1, keepdims=True)
        if usable.any():
            for receiver in np.unique(wiring.references[usable]) if on_air else ():
                rows = usable & (wiring.references == receiver)
                divisor[rows, own] = phase_and_time(reference[rows, own], comb, own.start)
            scale[own] = np.sqrt(np.mean(abs(divisor[usable, own]) ** 2))
        divisor[~usable, own] = np.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        weights = scale / scale.max() / divisor
        values = np.where(np.isfinite(weights), tones[heard] * weights, np.nan)
        variances = noise[heard][:, None] * abs(weights) ** 2
        variances += abs(values) ** 2 / shared_snr
    flags = flags | (Flag.PILOT_LOST * np.isnan(values).all(axis=1)).astype(np.uint8)
    counted = np.isfinite(values) & (flags == 0)[:, None]

    loudest, doubts = comb.tone_users[scale.argmax()], []
    is_outside = rig.tables.pilot.source != "radio"  # the radio's own pilot is mirrored twice, and shows nothing
    if counted.any() and comb.users > 1:
        doubts = doubts_about_users(snr.mean(axis=0), comb, shifts)
    elif counted.any() and is_outside and is_mirrored(reference[snr.sum(axis=1).argmax()], comb):
        doubts = [f"The pilot's tones come in reverse order. {mirror_remedy(rig)}"]
    return Demodulated(
        values,
        float(variances[counted].mean()) if counted.any() else None,
        flags,
        shifts[loudest] * comb.sample_rate_hz / comb.period,
        tones[..., snr.sum(axis=0).argmax()],
        snr[:, comb.tones_of(loudest)].mean(axis=1),
        tuple(doubts),
    )
