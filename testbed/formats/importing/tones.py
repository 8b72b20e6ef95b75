"""`--tones`: folds a sweep for each frequency into wideband sweeps."""

from dataclasses import replace

import numpy as np

from estimator import InputError
from estimator.arrays import FloatArray, IntArray
from estimator.limits import MAX_TONES
from testbed.formats.limits import check_size
from testbed.formats.measurement import LABEL, PLACE_KEYS, SWEEP_KEYS, Measurement


def as_tones(found: Measurement, carrier_hz: float | None) -> Measurement:
    """The carrier is the middle of the band, unless given. Sweep numbers and places still tell sweeps apart."""
    if "tone_offsets_hz" in found.facts:
        return found
    frequencies_hz = found.per_sweep("carrier_hz")
    if not np.isfinite(frequencies_hz).all() or not np.ptp(frequencies_hz):
        raise InputError("--tones needs several frequencies, but it gives one or none; leave --tones out")
    group = _groups(found)
    tones_hz, tone = _tones(frequencies_hz, group)
    sweep = _sweeps(group, tone, tones_hz)
    check_size(sweep.max() + 1, len(found.antennas) * len(tones_hz))
    values = np.full((sweep.max() + 1, len(found.antennas), len(tones_hz)), np.nan, np.result_type(found.values, 1j))
    values[sweep, :, tone] = found.values
    carrier_hz = carrier_hz or (tones_hz[0] + tones_hz[-1]) / 2
    facts = {key: each for key, each in found.facts.items() if key not in (*SWEEP_KEYS, LABEL)}
    firsts = np.unique(sweep, return_index=True)[1]
    facts |= {key: found.per_sweep(key)[firsts] for key in PLACE_KEYS if key in found.facts}
    if "noise_var" in found.facts:
        facts["noise_var"] = np.bincount(sweep, found.per_sweep("noise_var")) / np.bincount(sweep)
    facts |= {"carrier_hz": np.array(carrier_hz), "tone_offsets_hz": tones_hz - carrier_hz}
    axes = f"{found.reading['axes'].removesuffix(', and a frequency is a sweep')}; the frequencies are tones"
    return replace(found, values=values, facts=facts, reading={**found.reading, "axes": axes})


def _groups(found: Measurement) -> IntArray:
    """Which of the narrowband sweeps may belong together, numbered as they first come."""
    labels, frequencies_hz = found.per_sweep(LABEL), found.per_sweep("carrier_hz")
    counts_frequencies = len(np.unique(labels)) == len(np.unique([labels, frequencies_hz], axis=1).T)
    keys = [found.per_sweep(key) for key in (*PLACE_KEYS, *[LABEL] * (not counts_frequencies))]
    # Rounded, as a mean of read-back values differs a little from one frequency to the next.
    keys = np.round(np.nan_to_num(keys, posinf=0), 2).tolist()
    _, firsts, group = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    return firsts.argsort().argsort()[group.ravel()]


def _tones(frequencies_hz: FloatArray, group: IntArray) -> tuple[FloatArray, IntArray]:
    """The rising tones, and which each frequency is. Read back in another sweep, a tone may differ a little."""
    order = np.lexsort((frequencies_hz, group))
    steps = np.diff(frequencies_hz[order])[np.diff(group[order]) == 0]
    if not steps.any():
        raise InputError("--tones needs several frequencies at one place, but each of its places has one")
    distinct, which = np.unique(frequencies_hz, return_inverse=True)
    is_new = np.diff(distinct, prepend=-np.inf) > steps[steps > 0].min() / 10
    if is_new.sum() > MAX_TONES:
        raise InputError(f"its {is_new.sum():,} frequencies are past the limit of {MAX_TONES:,} tones")
    return distinct[is_new], (np.cumsum(is_new) - 1)[which]


def _sweeps(group: IntArray, tone: IntArray, tones_hz: FloatArray) -> IntArray:
    """A group that visits every one of its tones N times holds N sweeps."""
    pairs, pair, counts = np.unique(group * len(tones_hz) + tone, return_inverse=True, return_counts=True)
    visits = np.full(group.max() + 1, counts.max())
    np.minimum.at(visits, pairs // len(tones_hz), counts)
    if len(extra := pairs[counts > visits[pairs // len(tones_hz)]]):
        raise InputError(
            f"it repeats the tone at {tones_hz[extra[0] % len(tones_hz)]:.10g} Hz more often than the others; "
            "give each tone once in a sweep"
        )
    visit = np.argsort(pair, kind="stable").argsort() - (np.cumsum(counts) - counts)[pair]
    return (np.cumsum(visits) - visits)[group] + visit
