"""The comb, and its demodulation from IQ that is written out here tone by tone."""

import json

import numpy as np
import pytest

from estimator import InputError
from testbed.acquisition import open_live, replay
from testbed.acquisition.bench import Connection
from testbed.acquisition.demodulation import demodulate
from testbed.doctor.examination import examine
from testbed.sweep import Flag
from tests.rigs import (
    TESTBED,
    capture,
    capture_from,
    emulating,
    is_silent_and_free,
    rig_with,
    running,
    snr_db,
    true_values,
)

RATE_HZ, ORDER = 30.72e6, np.random.default_rng(0).permutation(16)
EXTERNAL = {"source": "external"}


def wide(**changes):
    return rig_with("pluto-wideband-4x4", **changes)


def channel(rig):
    return 0.5 * np.exp(1j * np.arange(16)[:, None] - 2j * np.pi * rig.comb.offsets_hz * 80e-9)


def iq(rig, offsets_hz=(0,), levels=(1,), ppm=0, noise=0.0, echo=0.0, seed=0):
    """Each user starts each dwell at any time and phase. `echo` reaches the reference alone, 400 ns late."""
    rng, comb = np.random.default_rng(seed), rig.comb
    starts_s, turns = rng.random((2, 16, comb.users))[..., comb.tone_users]
    time_s = np.arange(rig.setup.block_samples)[:, None] / RATE_HZ
    waves = np.exp(2j * np.pi * (comb.offsets_hz * (1 + ppm * 1e-6) + np.take(offsets_hz, comb.tone_users)) * time_s)
    sent = 100 * np.take(levels, comb.tone_users) * comb.phasors
    sent = sent * np.exp(2j * np.pi * (turns + comb.offsets_hz * starts_s))
    reference = 1 + echo * np.exp(-2j * np.pi * comb.offsets_hz * 400e-9)
    blocks = np.stack([sent * reference, sent * channel(rig)[ORDER]], axis=1) @ waves.T
    blocks += noise * (rng.normal(size=(*blocks.shape, 2)) @ [1, 1j]) + 0.01 * blocks.conj() + (40 - 25j)
    return np.stack([blocks.real, blocks.imag], axis=-1).round().astype(np.int16)


@pytest.mark.parametrize(("tones", "users"), [(2, 1), (7, 1), (48, 1), (48, 3), (50, 4), (300, 1)])
def test_the_comb_is_centred_low_in_crest_and_clear_of_dc_and_its_images(tones, users):
    comb = wide(pilot={"tones": tones, "users": users, "span_hz": 16e6}, radio={"samples": 4096}).comb
    offsets_hz, step_hz = comb.offsets_hz, comb.step * RATE_HZ / 4096
    assert len(offsets_hz) == tones and 0.85 * 16e6 < np.ptp(offsets_hz) <= 16e6
    assert abs(offsets_hz).min() >= RATE_HZ / 64 and abs(offsets_hz[0] + offsets_hz[-1]) < 2 * step_hz
    assert abs(offsets_hz[:, None] + offsets_hz).min() > 0.25 * step_hz
    for user in range(users):
        assert np.diff(comb.bins[user::users]).min() == np.gcd.reduce(np.diff(comb.bins[user::users]))
        assert -20 * np.log10(np.std(comb.waveform(user))) < 5.5


@pytest.mark.parametrize(
    ("changes", "message", "mended"),
    [
        ({"pilot": {"span_hz": 28e6}}, "set it to 24576000 or less", {"pilot": {"span_hz": 24576000}}),
        ({"radio": {"bandwidth_hz": 10e6}}, "bandwidth_hz to 27500000", {"radio": {"bandwidth_hz": 27500000}}),
        ({"pilot": {"span_hz": 1e5}}, "set it to 1920000 or more", {"pilot": {"span_hz": 1920000, "tones": 8}}),
        ({"pilot": {"users": 49}}, "pilot.tones to at least 49", {"pilot": {"users": 49, "tones": 49}}),
        ({"radio": {"samples": 128}}, "shorter than the period.* radio.samples = 512", {"radio": {"samples": 512}}),
    ],
)
def test_a_bad_setting_is_refused_with_a_value_that_works(changes, message, mended):
    with pytest.raises(InputError, match=message):
        wide(**changes)
    assert np.isfinite(capture(wide(**mended), 1)[0].values).all()


@pytest.mark.parametrize("offset_hz", [0, 300, 435e3, 49e3, -49e3, 7.5e3, 560e3, -1.3e6])
def test_an_outside_senders_offset_clock_and_timing_drop_out(offset_hz):
    rig = wide(pilot=EXTERNAL)
    result = demodulate(iq(rig, [offset_hz], ppm=20), ORDER, rig)
    assert result.values == pytest.approx(channel(rig), abs=3e-3)
    assert result.pilot_hz == pytest.approx(offset_hz, abs=100) and not result.flags.any() and not result.doubts


def test_the_echoes_of_a_reference_antenna_stay_out_of_the_values():
    air, cable = (wide(pilot=EXTERNAL, radio={"reference": kind}) for kind in ("air", "cable"))
    raw = iq(air, [49e3], echo=0.5, noise=5)
    assert demodulate(raw, ORDER, air).values == pytest.approx(channel(air), abs=0.03)
    assert abs(demodulate(raw, ORDER, cable).values - channel(air)).max() > 0.3


@pytest.mark.parametrize("reference", ["cable", "air"])
@pytest.mark.parametrize(("offsets_hz", "levels"), [([11e3], [1]), ([49e3, -41e3, 7e3], [1, 0.1, 1])])
def test_each_user_is_recovered_and_the_reported_variance_is_the_measured_one(reference, offsets_hz, levels):
    rig = wide(pilot=EXTERNAL | {"users": len(levels)}, radio={"reference": reference})
    results = [demodulate(iq(rig, offsets_hz, levels, noise=30, seed=seed), ORDER, rig) for seed in range(8)]
    errors = np.array([each.values for each in results]) - channel(rig) * np.take(levels, rig.comb.tone_users)
    for user in range(len(levels)):
        own, true = errors[..., user :: len(levels)], channel(rig)[:, user :: len(levels)]
        if reference == "air":  # a path is moved by the error along its own wave
            own = np.vecdot(true, own) / np.linalg.norm(true, axis=1)
        measured = np.mean(abs(own) ** 2)
        assert np.mean([each.noise_var for each in results]) == pytest.approx(
            measured, rel=0.15 if reference == "cable" else 0.25
        )
    assert not any(each.doubts for each in results)


@pytest.mark.parametrize(("steps", "words"), [((0.4, -0.3), "users 0 and 1 make"), ((1, 0), "misses tones of user 0")])
def test_users_that_leak_into_each_other_are_named_once(steps, words, caplog):
    users = [{"frequency_offset_hz": 435e3 * step} for step in steps]
    capture(wide(pilot=EXTERNAL | {"users": 2}, simulation={"users": users}))
    assert caplog.text.count(words) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("tones", [3, 4, 6])
def test_users_with_one_or_two_tones_each_and_a_reference_antenna(tones):
    rig = wide(pilot=EXTERNAL | {"users": 3, "tones": tones}, radio={"reference": "air"}, simulation={"paths": []})
    assert snr_db(rig, capture(rig)) > 20


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("reference", ["cable", "air"])
def test_flags(reference):
    rig = wide(radio={"reference": reference})
    raw = iq(rig, noise=5)
    raw[0, 1, 900, 0], raw[1], raw[2] = 2047, np.random.default_rng(0).integers(-50, 50, raw[1].shape), 0
    assert demodulate(raw, ORDER, rig).flags[ORDER].tolist() == [Flag.CLIPPED] + [Flag.PILOT_LOST] * 2 + [0] * 13
    assert demodulate(0 * raw, ORDER, rig).noise_var is None


@pytest.mark.parametrize(
    "changes",
    [
        {"simulation": {"droop_db": 2, "image_db": -25}},
        {"radio": {"inverted": True, "samples": 1001}},
        {"radio": {"inverted": True}, "pilot": EXTERNAL, "simulation": {"frequency_offset_hz": 49e3}},
        {"radio": {"model": "fmcomms5", "receivers": [1, 3], "references": [0, 2]}},
        {"pilot": {"users": 3}, "simulation": {"users": [{}, {"power_db": -10, "frequency_offset_hz": 3e4}]}},
    ],
)
def test_the_simulator_the_wire_and_a_replay_give_the_scene(changes):
    rig = wide(**changes)
    with open_live(rig, sweeps=2, seed=1, raw=True) as source:
        replayed = list(replay(source))
    with emulating(rig) as emulator:
        over_the_wire = capture_from(emulator, rig, sweeps=2)
        assert is_silent_and_free(emulator)
    expected_db = snr_db(rig, capture(rig, 2))
    assert snr_db(rig, replayed) == expected_db > 21
    assert snr_db(rig, over_the_wire, replayed[0].truth) == pytest.approx(expected_db, abs=0.5)


def test_with_a_reference_antenna_delays_count_from_the_strongest_path():
    rig = wide(radio={"reference": "air"}, pilot=EXTERNAL)
    sweeps = capture(rig)
    assert [path.delay_s for path in sweeps[0].truth] == pytest.approx([0, 115e-9]) and snr_db(rig, sweeps) > 19


@pytest.mark.parametrize("droop_db", [0, 3])
@pytest.mark.parametrize("late_ns", [45, 65, 110, 900])
def test_an_echo_at_the_reference_antenna_does_not_move_the_origin(late_ns, droop_db):
    paths = [{"azimuth_deg": 70}, {"azimuth_deg": 120, "delay_ns": late_ns, "power_db": -5, "phase_deg": 50}]
    rig = wide(radio={"reference": "air"}, pilot=EXTERNAL, simulation={"paths": paths, "droop_db": droop_db})
    for sweep in capture(rig):
        turns = np.angle(np.sum(sweep.values * true_values(rig, sweep.truth).conj(), axis=0)) / (2 * np.pi)
        assert abs(np.polyfit(rig.comb.offsets_hz, turns, 1)[0]) < 0.3e-9


def test_the_doctor_shows_the_band_and_finds_a_mirrored_comb():
    right, wrong = (wide(radio={"inverted": each}, pilot=EXTERNAL) for each in (True, False))
    with emulating(right) as emulator:
        sound, mirrored = (
            {each.check: each for each in examine(rig, Connection("iio", emulator.uri, 1))} for rig in (right, wrong)
        )
    assert all(each.passed for each in sound.values()) and "radio.inverted = true" in mirrored["pilot"].remedy
    assert len(lines := sound["band"].detail.splitlines()) == 17 and lines[-1].startswith("[3, 3]")


def test_transmit_writes_one_users_tones(cli, tmp_path):
    (tmp_path / "rig.toml").write_text((rig := wide(pilot=EXTERNAL | {"users": 3})).text)
    write = "transmit", "--rig", "rig.toml", "--output", "pilot.sigmf-meta"
    assert "--user 0 to 2" in cli(*write, status=2).err and "count from 0" in cli(*write, "--user", 3, status=2).err
    cli(*write, "--user", 1)
    assert "--force" in cli(*write, "--user", 1, status=2).err and "either" in cli("transmit", status=2).err
    spectrum = abs(np.fft.fft(np.fromfile(tmp_path / "pilot.sigmf-data", "<c8")))
    rate_hz = json.loads((tmp_path / "pilot.sigmf-meta").read_text())["global"]["core:sample_rate"]
    sent_hz = np.fft.fftfreq(len(spectrum), 1 / rate_hz)[spectrum > 1e-3 * spectrum.max()]
    assert np.sort(sent_hz) == pytest.approx(rig.comb.offsets_hz[1::3])
    pytest.importorskip("sigmf").fromfile(tmp_path / "pilot.sigmf-meta").validate()


@pytest.mark.parametrize(("ending", "status"), [("stopped", 130), ("cut off", 1)])
def test_transmit_makes_a_stock_pluto_the_sender_and_leaves_it_silent(ending, status):
    with (
        emulating(rig := wide(), one_receiver=True) as emulator,
        running(*TESTBED, "transmit", "--rig", "pluto-wideband-4x4", "--uri", emulator.uri) as sender,
    ):
        assert any("Sending" in line for line in sender.stderr)
        assert emulator.board.sent[:2048] == pytest.approx(2**14 * rig.comb.waveform(), abs=1)
        sender.terminate() if ending == "stopped" else emulator.hang_up()
        assert sender.wait(30) == status and is_silent_and_free(emulator)
