"""On IQ that is written out here, and owes nothing to the simulator."""

import numpy as np
import pytest

from testbed.acquisition.demodulation import demodulate
from testbed.sweep import Flag
from tests.rigs import rig_with

RIG = rig_with()
ORDER = np.random.default_rng(0).permutation(16)
CHANNEL = 0.5 * np.exp(1j * np.arange(16))


def iq(cycles=0.0712, noise=0.0, reference_noise=0.0, seed=0, colour=None):
    rng, samples = np.random.default_rng(seed), RIG.setup.block_samples
    pilot = 600 * np.exp(2j * np.pi * (cycles * np.arange(samples) + rng.random((16, 1))))
    hiss = rng.normal(size=(16, 2, samples, 2)) @ [1, 1j] * np.array([[reference_noise], [noise]])
    if colour:
        hiss = np.fft.ifft(np.fft.fft(hiss) * (abs(np.fft.fftfreq(samples)) < colour))
    blocks = np.stack([pilot, CHANNEL[ORDER, None] * pilot], axis=1) + hiss + (40 - 25j)
    blocks[:, 1, :20] = 2047  # while the switch settles
    return np.stack([blocks.real, blocks.imag], axis=-1).round().astype(np.int16)


@pytest.mark.parametrize("cycles", [0.0625, 0.0712, -0.31, 0.013])
def test_start_phase_offset_dc_and_settling_drop_out(cycles):
    result = demodulate(iq(cycles), ORDER, RIG)
    assert result.values == pytest.approx(CHANNEL, abs=1e-3)
    assert result.pilot_hz == pytest.approx(cycles * 4e6, abs=1500)
    assert not result.flags.any()


def test_an_inverted_spectrum_is_turned_back():
    result = demodulate(iq() * np.int16([1, -1]), ORDER, rig_with(radio={"inverted": True}))
    assert result.values == pytest.approx(CHANNEL, abs=1e-3)


@pytest.mark.parametrize("case", [{"noise": 90}, {"reference_noise": 90}, {"noise": 90, "colour": 0.35}])
def test_the_reported_variance_is_the_measured_one(case):
    results = [demodulate(iq(seed=seed, **case), ORDER, RIG) for seed in range(150)]
    measured = np.mean([abs(result.values - CHANNEL) ** 2 for result in results])
    assert np.mean([result.noise_var for result in results]) == pytest.approx(measured, rel=0.07)


@pytest.mark.filterwarnings("error")
def test_flags():
    raw = iq(noise=5, reference_noise=5)
    raw[0, 1, 100, 0], raw[1, 0, 100, 1] = 2047, -2048
    raw[2], raw[3] = np.random.default_rng(0).integers(-50, 50, raw[2].shape), 0
    result = demodulate(raw, ORDER, RIG)
    assert result.flags[ORDER].tolist() == [Flag.CLIPPED] * 2 + [Flag.PILOT_LOST] * 2 + [0] * 12
    assert result.noise_var == pytest.approx(2 * 25 * 1.25 / 256 / 600**2, rel=0.15)
    silence = demodulate(0 * raw, ORDER, RIG)
    assert silence.noise_var is None and (silence.flags == Flag.PILOT_LOST).all()
