"""How many counts of signal and noise give the SNR that was asked for."""

import logging
import math
from dataclasses import dataclass

from drivers.ad9361 import FULL_SCALE

_ROUNDING_VAR = 1 / 6  # of I and Q together
_DITHER_VAR = 0.3  # the least noise that keeps rounding errors white
_REFERENCE_ADVANTAGE = 1e4  # the reference is a clean copy of the pilot, with 40 dB less noise than an antenna
_REFERENCE_RANGE = (4.0, FULL_SCALE / 2)


@dataclass(frozen=True)
class Levels:
    """In counts. The variances are those of one complex sample, before rounding."""

    unit: float  # the amplitude of a path of gain 1
    reference: float  # equal to `unit` where the converter allows, so that values come out as the scene's gains
    noise_var: float
    reference_noise_var: float


def levels_for(channel_power: float, snr_db: float, level_dbfs: float, samples: float, peak: float = 1) -> Levels:
    """Signal and noise together fill `level_dbfs`, as if the gain had been set with care.

    A beam's signal may be `peak` times as strong as the mean one, and room is left for that.
    After `samples` are averaged, 1 / SNR = (noise / signal + reference noise / reference^2) / samples.
    """
    noise_share = samples * 10 ** (-snr_db / 10)
    signal = FULL_SCALE**2 * 10 ** (level_dbfs / 10) / (peak + noise_share)
    unit = math.sqrt(signal / channel_power)
    reference = min(max(unit, _REFERENCE_RANGE[0]), _REFERENCE_RANGE[1])
    reference_var = max(reference**2 * min(noise_share, samples) / _REFERENCE_ADVANTAGE, _DITHER_VAR)
    reference_share = (reference_var + _ROUNDING_VAR) / reference**2
    noise_var = signal * (noise_share - reference_share) - _ROUNDING_VAR
    if noise_var < _DITHER_VAR:
        noise_var = _DITHER_VAR
        reached_db = 10 * math.log10(samples / ((noise_var + _ROUNDING_VAR) / signal + reference_share))
        logging.getLogger(__name__).warning(
            "12-bit samples limit the simulated SNR to %.0f dB, not %g; raise radio.samples for more",
            reached_db,
            snr_db,
        )
    return Levels(unit, reference, noise_var, reference_var)
