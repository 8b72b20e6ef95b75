import numpy as np
import pytest

from estimator import InputError
from estimator.precoding import beamforming_gain, channel_correlation, zero_forcing_rate
from tests.estimator.paper.scenes import noise


def test_beamforming_gain_is_the_squared_cosine_on_each_tone():
    assert beamforming_gain([3j, 0], [1, 1]) == pytest.approx(0.5)
    assert beamforming_gain([[1, 5j], [1, 0]], [[1, 0], [1, 1]]) == pytest.approx(2 / 3)
    assert beamforming_gain([0, 0], [1, 1]) == 0


def test_two_users_lose_what_their_channels_share():
    channels = np.array([[2, 0], [0.6j, 0.8]])
    assert channel_correlation(channels) == pytest.approx(np.array([[1, 0.6], [0.6, 1]]))
    assert zero_forcing_rate(channels, channels, 0.1) == pytest.approx(np.log2(1 + np.array([4, 1]) * 0.64 / 0.1))


def test_the_rate_against_symbols_sent_through_wrong_beams():
    rng = np.random.default_rng(0)
    true = noise(rng, (3, 8, 2))
    estimated, rates = true + noise(rng, true.shape, 0.05), []
    for tone in range(2):
        symbols = noise(rng, (3, 20_000))
        received = true[..., tone].T @ symbols + noise(rng, (8, 20_000), 0.2)
        decided = np.linalg.lstsq(estimated[..., tone].T, received)[0]
        rates.append([-np.log2(1 - abs(np.corrcoef(*pair)[0, 1]) ** 2) for pair in zip(symbols, decided, strict=True)])
    assert zero_forcing_rate(estimated, true, 0.2) == pytest.approx(np.mean(rates, axis=0), abs=0.04)


def test_a_user_with_no_estimate_gets_nothing_and_still_interferes():
    rates = zero_forcing_rate([[1, 0], [0, 0]], [[1, 0], [1, 1]], 1.0)
    assert rates == pytest.approx([np.log2(1.5), 0])


def test_bad_input():
    with pytest.raises(InputError, match="same shape"):
        beamforming_gain(np.ones(3), np.ones(4))
    with pytest.raises(InputError, match="flatten"):
        channel_correlation(np.ones((2, 4, 4, 8)))
    with pytest.raises(InputError, match="above 0"):
        zero_forcing_rate(np.eye(2), np.eye(2), 0)
