"""What the antennas' tones are divided by, and what the reference shows of the senders."""

import math

import numpy as np
from scipy import fft

from drivers.comb import Comb
from estimator.arrays import ComplexArray, FloatArray, IntArray

_OVERSAMPLING = 8  # of a delay profile: its highest point is then near enough to the peak for Newton's method
_MOST_PATHS = 6  # that are told apart at a reference antenna
_FIT_STEPS = 3  # each path starts within a sixteenth of a delay cell
_FAINTEST_ECHO = 0.03  # of the strongest path's amplitude: a fainter one pulls it by under 2% of a delay cell
_ECHO_OVER_NOISE = 2.5  # deviations; one that is only noise does no harm
_NEAREST_ECHO = 0.6  # delay cells: a nearer one cannot be told from the path, and would make the origin jump
_NEAREST_SHARE = 0.5  # of the step: users' tones that come nearer have leaked, or may have been taken for each other
_FAINTEST_TONE_SNR = 3.0
_MIRRORED_LEAD = 1.5


def phase_and_time(heard: ComplexArray, comb: Comb, user: int) -> ComplexArray:
    """The pilot as it would reach a reference antenna by the strongest path alone. [dwells, tones] in and out.

    Each dwell is aligned with the others on all that the antenna hears, so they share one choice of that path.
    """
    places, sent = comb.places_of(user), comb.phasors[comb.tones_of(user)]
    if len(places) == 1:  # one tone shows no echoes
        return heard
    channels = heard * sent.conj()
    template = channels[np.sum(abs(channels) ** 2, axis=1).argmax()]
    starts = _strongest_path(channels * template.conj(), places)
    mean = np.sum(channels * starts.conj(), axis=0) / (np.sum(abs(starts) ** 2, axis=0) + 1e-30)
    return starts * _without_echoes(mean, places) * sent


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


def _without_echoes(channel: ComplexArray, places: IntArray) -> ComplexArray:
    """The strongest path of one row of tones. Its echoes are fitted with it, as they would pull it by nanoseconds."""
    centred, cell = places - places.mean(), math.tau / (places[-1] + 1)
    slopes: FloatArray = np.zeros(0)
    residual, path = channel, 0 * channel
    while len(slopes) < max(1, min(_MOST_PATHS, len(places) // 4)):
        profile = _delay_profiles(residual[None], places)[0]
        slope = math.tau * profile.argmax() / len(profile)
        faintest = max(_FAINTEST_ECHO * abs(path).sum(), _ECHO_OVER_NOISE * float(np.linalg.norm(residual)))
        nearest = abs(np.angle(np.exp(1j * (slopes - slope)))).min(initial=math.inf)
        if len(slopes) and (profile.max() <= faintest or nearest < _NEAREST_ECHO * cell):
            break
        slopes, gains, residual = _fitted_paths(channel, centred, np.r_[slopes, slope], cell / 4)
        path = gains[0] * np.exp(1j * slopes[0] * centred)
    return path


def _fitted_paths(
    channel: ComplexArray, centred: FloatArray, slopes: FloatArray, longest_step: float
) -> tuple[FloatArray, ComplexArray, ComplexArray]:
    """Gauss-Newton on exp(droop place^2) sum(gain exp(j slope place)). Returns the slopes, gains and residual.

    Without the droop of the radios' filters, the fit would take it for an echo on one side.
    """
    bowl = (centred**2 - np.mean(centred**2)) / np.max(centred**2) * (len(centred) >= 4)
    droop, count = 0.0, len(slopes)
    for step in range(_FIT_STEPS + 1):
        waves = np.exp(1j * np.outer(centred, slopes) + droop * bowl[:, None])
        gains = np.linalg.lstsq(waves, channel)[0]
        if step < _FIT_STEPS:
            moves = np.c_[1j * centred[:, None] * waves * gains, bowl * (waves @ gains), waves, 1j * waves]
            residual = channel - waves @ gains
            steps = np.linalg.lstsq(np.r_[moves.real, moves.imag], np.r_[residual.real, residual.imag])[0]
            slopes = slopes + steps[:count].clip(-longest_step, longest_step)
            droop += float(steps[count].clip(-0.5, 0.5))
    return slopes, gains, channel - waves @ gains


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
    remedy = (
        "A user may then be given another's paths. "
        f"Keep each user within {step_khz / 4:.3g} kHz of the carrier, or take fewer pilot.tones."
    )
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
