"""What a rebuilt channel is good for: forming a beam, and serving several users at once.

A channel is [antennas] or [antennas, tones]; several users' channels have a first axis for the user. Weights are chosen
for each tone on its own, and each figure is a mean over the tones.
"""

import numpy as np
from numpy.typing import ArrayLike

from estimator.arrays import ComplexArray, FloatArray
from estimator.errors import InputError


def beamforming_gain(estimated: ArrayLike, true: ArrayLike) -> float:
    """The power that a beam matched to `estimated` gathers from `true`, as a share of what a perfect beam would.

    |estimated^H true|^2 / (|estimated|^2 |true|^2). Times the number of antennas, it is the gain over one antenna.
    """
    beam, channel = _alike(np.asarray(estimated)[None], np.asarray(true)[None])
    return float(np.sum(abs(np.sum(_unit(beam).conj() * channel, axis=-1)) ** 2) / (np.sum(abs(channel) ** 2) or 1))


def channel_correlation(channels: ArrayLike) -> FloatArray:
    """|a^H b| / (|a| |b|) for each two users: 0 if their beams miss each other, 1 if alike. -> [users, users]."""
    units = _unit(_by_tone(channels))
    return np.mean(abs(units.conj() @ units.mT), axis=0)


def zero_forcing_rate(estimated: ArrayLike, true: ArrayLike, noise_var: float) -> FloatArray:
    """Each user's log2(1 + SINR), in bit/s/Hz, when all send at once and each beam nulls the other users.

    The beams come from `estimated` and meet `true`, with `noise_var` on each antenna. Where the truth is not known,
    give the estimate twice: that is the rate if the estimate is right. A user with no estimate gets 0. -> [users].
    """
    if not 0 < noise_var < np.inf:
        raise InputError(f"noise_var is {noise_var:g}, but a rate needs a noise variance above 0")
    believed, channels = _alike(estimated, true)
    beams = _unit(np.linalg.pinv(_unit(believed)).mT) * believed.any(axis=-1, keepdims=True)
    heard = abs(beams @ channels.mT) ** 2  # [tones, beams, users]
    own = np.eye(heard.shape[-1], dtype=bool)
    return np.mean(np.log2(1 + heard[:, own] / (np.sum(heard * ~own, axis=-1) + noise_var)), axis=0)


def _by_tone(channels: ArrayLike) -> ComplexArray:
    """-> [tones, users, antennas]."""
    table = np.asarray(channels, complex)
    if table.ndim not in (2, 3):
        raise InputError("a user's channel must be [antennas] or [antennas, tones]; flatten a grid's rows and columns")
    return np.moveaxis(np.atleast_3d(table), -1, 0)


def _alike(estimated: ArrayLike, true: ArrayLike) -> tuple[ComplexArray, ComplexArray]:
    if np.shape(estimated) != np.shape(true):
        raise InputError("the estimated and the true channel must have the same shape")
    return _by_tone(estimated), _by_tone(true)


def _unit(vectors: ComplexArray) -> ComplexArray:
    """Of length 1 along the last axis, or 0."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)
