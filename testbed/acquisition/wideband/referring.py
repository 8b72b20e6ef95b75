"""What the antennas' tones are divided by, and what the reference shows of the senders."""

import numpy as np
from scipy import fft

from drivers.comb import Comb
from estimator.arrays import ComplexArray, FloatArray, IntArray

_OVERSAMPLING = 8  # of a delay profile: its highest point is then near enough to the peak for Newton's method
_NEAREST_SHARE = 0.5  # of the step: users' tones that come nearer have leaked, or may have been taken for each other
_FAINTEST_TONE_SNR = 3.0
_MIRRORED_LEAD = 1.5


def phase_and_time(heard: ComplexArray, comb: Comb, user: int) -> ComplexArray:
    """The pilot as it would reach a reference antenna by the strongest path alone. [dwells, tones] in and out.

    Each dwell is aligned with the others on all that the antenna hears, so they share one choice of that path.
    """
    places, sent = comb.places_of(user), comb.phasors[comb.tones_of(user)]
    channels = heard * sent.conj()
    template = channels[np.sum(abs(channels) ** 2, axis=1).argmax()]
    starts = _strongest_path(channels * template.conj(), places)
    mean = np.sum(channels * starts.conj(), axis=0) / (np.sum(abs(starts) ** 2, axis=0) + 1e-30)
    return starts * _strongest_path(mean[None], places) * sent


def _strongest_path(channels: ComplexArray, places: IntArray) -> ComplexArray:
    """The gain and delay that fit each row best, as gain * exp(j slope place). [rows, tones] in and out."""
    profiles = _delay_profiles(channels, places)
    slopes, centred = 2 * np.pi * profiles.argmax(axis=1) / profiles.shape[1], places - places.mean()
    for _ in range(3):
        turned = channels * np.exp(-1j * np.outer(slopes, centred))
        total, first, second = (turned @ centred**power for power in range(3))
        curvature = (second * total.conj()).real - abs(first) ** 2
        slopes += (first * total.conj()).imag / np.where(curvature > 0, curvature, np.inf)
    waves = np.exp(1j * np.outer(slopes, centred))
    return np.mean(channels * waves.conj(), axis=1, keepdims=True) * waves


def _delay_profiles(channels: ComplexArray, places: IntArray) -> FloatArray:
    even = np.zeros((len(channels), fft.next_fast_len(_OVERSAMPLING * int(places[-1] + 1))), np.complex64)
    even[:, places] = channels
    return abs(fft.fft(even))


def is_mirrored(heard: ComplexArray, comb: Comb) -> bool:
    """Whether a lone sender's chirp runs backward, as in a mirrored spectrum. `heard` is [tones]."""
    both = np.array([heard * comb.phasors.conj(), heard * comb.phasors[::-1]])
    upright, mirrored = _delay_profiles(both, comb.places_of(0)).max(axis=1)
    return bool(mirrored > _MIRRORED_LEAD * upright)


def doubts_about_users(snr: FloatArray, comb: Comb, shifts: FloatArray) -> list[str]:
    """From the reference's mean SNR on each tone. The wording holds no figure that changes from sweep to sweep."""
    step_khz = comb.step * comb.sample_rate_hz / comb.period / 1e3
    remedy = f"Keep each user within {step_khz / 4:.3g} kHz of the carrier, or take fewer pilot.tones."
    unheard = np.unique(comb.tone_users[snr < _FAINTEST_TONE_SNR]).tolist()
    doubts = [
        f"The reference misses tones of user {user}: it is silent or faint, or so far off that its tones leak into "
        f"another user's. {remedy}"
        for user in unheard
    ]
    for user in range(comb.users):
        above = (user + 1) % comb.users
        if not {user, above} & set(unheard) and shifts[user] - shifts[above] > (1 - _NEAREST_SHARE) * comb.step:
            doubts.append(f"The frequency offsets of users {user} and {above} make their tones leak together. {remedy}")
    return doubts
