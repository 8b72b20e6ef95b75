from dataclasses import replace

import numpy as np
import pytest

from estimator import ChannelPath, Visibility
from estimator.model.slopes import tangents_of, wave_and_slopes
from estimator.model.waves import wave_of

POINTS = np.random.default_rng(0).uniform(-0.2, 0.2, (12, 3))
TONES_HZ = np.array([-4e8, 0, 1e8])


@pytest.mark.parametrize("range_m", [0.6, 1e4])
@pytest.mark.parametrize("visible", [None, Visibility((1, 0, 0), 0.02, 0.05, 0.3)])
def test_the_slopes_against_finite_differences(range_m, visible):
    path = ChannelPath(0.5, 4.0, range_m, gain=3j, delay_s=7e-9, visible=visible)
    moves = [
        lambda step: replace(path, elevation_rad=0.5 + step),
        lambda step: replace(path, azimuth_rad=4.0 + step / np.cos(0.5)),
        lambda step: replace(path, range_m=1 / (1 / range_m + step)),
        lambda step: replace(path, delay_s=7e-9 + 1e-9 * step),
    ]
    wave, *slopes = wave_and_slopes(path, tangents_of(path), POINTS, 2e9, TONES_HZ)
    assert wave == pytest.approx(wave_of(path, POINTS, 2e9, TONES_HZ))
    for slope, move, unit in zip(slopes, moves, (1, 1, 1, 1e-9), strict=True):
        ahead, behind = (wave_of(move(step), POINTS, 2e9, TONES_HZ) for step in (1e-6, -1e-6))
        assert slope * unit == pytest.approx((ahead - behind) / 2e-6, abs=1e-6)
