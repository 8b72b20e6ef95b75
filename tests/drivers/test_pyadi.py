"""The driver, through the real pyadi-iio and libiio, against the emulator."""

import re
import sys
import threading

import numpy as np
import pytest

from drivers.emulator.context import Key
from drivers.pyadi.radio import IioRadio
from estimator import InputError, RunError, make_method
from testbed.acquisition import open_live
from testbed.rig import load_rig
from testbed.rig.reader import PRESETS
from tests.rigs import capture, capture_from, emulating, is_silent_and_free, need_iio, rig_with, snr_db

PLUTO = load_rig("pluto-4x4")


@pytest.mark.parametrize(
    "rig",
    [
        *(rig for rig in map(load_rig, PRESETS) if rig.tables.radio.references and rig.setup.model != "other"),
        rig_with(radio={"inverted": True}),
        rig_with(radio={"inverted": True}, pilot={"source": "external"}, simulation={"frequency_offset_hz": 4e5}),
        rig_with(radio={"sample_rate_hz": 1e6, "rx_gain_db": [10, 40]}, pilot={"offset_hz": -70e3}),
        rig_with(simulation={"paths": [{"fading": True, "azimuth_deg_per_s": 90}], "random_paths": 1}),
    ],
)
def test_the_wire_gives_the_scene_of_the_simulator(rig):
    count = 2 + 200 // len(rig.antennas)
    with emulating(rig, seed=7) as emulator:
        sweeps = capture_from(emulator, rig, sweeps=count)
        assert is_silent_and_free(emulator)
    for sweep, simulated in zip(sweeps, capture(rig, count, seed=7), strict=True):
        assert sweep.truth is None and not sweep.flags.any()
        assert np.mean(abs(sweep.values - simulated.values) ** 2) < 5 * simulated.noise_var


def test_without_the_stale_buffer_guard_the_estimate_goes_wrong(monkeypatch):
    def errors_deg():
        with emulating(PLUTO) as emulator, open_live(PLUTO, driver="iio", uri=emulator.uri, sweeps=9, seed=1) as source:
            found = [make_method().estimate(sweep.snapshot(source.header)).paths for sweep in source]
        return [np.degrees(paths[0].angle_to(emulator.board.simulator.truth[0])) if paths else 180 for paths in found]

    assert max(errors_deg()) < 1
    monkeypatch.setattr(IioRadio, "_queue_one_buffer", lambda self: None)
    assert np.median(errors_deg()) > 15


def test_settings_are_read_back_and_recorded():
    rig = rig_with(radio={"rx_gain_db": [20.6, 41]}, pilot={"tx_gain_db": -30.1})
    with emulating(rig) as emulator, open_live(rig, driver="iio", uri=emulator.uri) as source:
        radio, chip = source.header.radio, emulator.board.chips[0]
        assert {value for key, value in chip.attributes.items() if key.name == "gain_control_mode"} == {"manual"}
        assert chip.attributes[Key("hardwaregain", "OUTPUT", "voltage1")] == "-89.750000 dB"
    expected = {"lo_hz": 2_450_000_000, "sample_rate_hz": 4_000_000, "rx_gain_db": [20, 41], "tx_gain_db": -30.25}
    assert radio.items() >= expected.items() and radio["serial"] == "simulated"


def test_the_pilot_is_a_seamless_tone_at_half_scale_away_from_dc(monkeypatch):
    rig, sent = rig_with(pilot={"offset_hz": 301e3}), []
    with emulating(rig) as emulator:
        monkeypatch.setattr(emulator.board, "transmit", sent.append)
        capture_from(emulator, rig, sweeps=1)
    samples = sent[0][0] + 1j * sent[0][1]
    steps = np.roll(samples, -1) / samples
    assert abs(samples) == pytest.approx(2**14, abs=1)
    assert np.angle(steps) / (2 * np.pi) * 4e6 == pytest.approx(301e3, abs=600)


def test_the_chip_phase_is_measured_in_each_run():
    rig, phases_deg = load_rig("fmcomms5-8x16"), []
    with emulating(rig) as emulator:
        for _ in range(2):
            with open_live(rig, driver="iio", uri=emulator.uri, sweeps=2) as source:
                assert snr_db(rig, list(source), emulator.board.simulator.truth) > 24
            phases_deg.append(source.header.radio["chip_phase_deg"])
            assert phases_deg[-1] == pytest.approx(np.angle(emulator.board.simulator._chip_phase[2], deg=True), abs=0.1)
    assert abs(phases_deg[0] - phases_deg[1]) > 1


@pytest.mark.parametrize("published", [True, False])
def test_a_value_outside_the_range_of_the_device_is_named(published, monkeypatch):
    rig = rig_with(radio={"lo_hz": 5e9})
    if not published:
        monkeypatch.setattr("drivers.pyadi.tuning.Setting.check", lambda *_: None)
    with emulating(rig) as emulator:
        with pytest.raises(InputError, match="radio.lo_hz is 5e.09, " + ("but .* 3.8e.09" if published else "which")):
            capture_from(emulator, rig)
        assert is_silent_and_free(emulator)


@pytest.mark.parametrize(
    ("ignored", "message"), [("frequency", "reads back 2.4e"), ("gain_control_mode", "not manual")]
)
def test_a_setting_that_does_not_take_is_an_error(ignored, message, monkeypatch):
    with emulating(PLUTO) as emulator:
        write = emulator.board.write
        monkeypatch.setattr(emulator.board, "write", lambda *call: call[1].name == ignored or write(*call))
        with pytest.raises(RunError, match=message):
            capture_from(emulator, PLUTO)


def test_a_board_that_publishes_no_ranges_and_no_name_will_do():
    with emulating(PLUTO) as emulator:
        optional = rb'<attribute name="\w+_available" />|<context-attribute [^>]*>'
        emulator.daemon._description = re.sub(optional, b"", emulator.daemon._description)
        with open_live(PLUTO, driver="iio", uri=emulator.uri, sweeps=4, seed=1) as source:
            assert source.header.radio["serial"] == ""
            assert snr_db(PLUTO, list(source), emulator.board.simulator.truth) > 28


def test_the_wrong_board_is_refused():
    with emulating(PLUTO, one_receiver=True) as emulator, pytest.raises(InputError, match=r"not phase-coherent.*2r2t"):
        capture_from(emulator, PLUTO)
    with emulating(load_rig("fmcomms5-8x16")) as emulator, pytest.raises(InputError, match='model = "fmcomms5"'):
        capture_from(emulator, PLUTO)


def test_a_busy_buffer_is_waited_for():
    adi, _ = need_iio()
    with emulating(PLUTO) as emulator:
        other = adi.ad9361(emulator.uri)
        other.rx()
        threading.Timer(0.3, other.rx_destroy_buffer).start()
        assert snr_db(PLUTO, capture_from(emulator, PLUTO), emulator.board.simulator.truth) > 28


def test_a_second_capture_leaves_the_first_alone(monkeypatch):
    monkeypatch.setattr("drivers.pyadi.radio._BUSY_WAIT_S", 0)
    with emulating(PLUTO) as emulator, open_live(PLUTO, driver="iio", uri=emulator.uri, sweeps=5) as first:
        next(iter(first))
        with pytest.raises(RunError, match="busy; close the other program"):
            capture_from(emulator, PLUTO)
        assert snr_db(PLUTO, list(first), emulator.board.simulator.truth) > 28


def test_the_overflow_flag_rejects_nothing():
    with emulating(PLUTO) as emulator:
        emulator.board.devices["iio:device1"].registers[0x80000088] = 4
        assert not any(sweep.flags.any() for sweep in capture_from(emulator, PLUTO))


@pytest.mark.parametrize("uri", [None, "", " ", "ip:", "ip::30431", "127.0.0.1"])
def test_an_address_is_required_before_the_library_is_touched(uri, monkeypatch):
    monkeypatch.setitem(sys.modules, "adi", None)
    with pytest.raises(InputError, match="--uri must give"):
        capture(PLUTO, driver="iio", uri=uri)


@pytest.mark.parametrize("failure", ["OSError", "AttributeError", "TypeError", "ImportError"])
def test_a_missing_library_gives_cause_uri_and_fix(failure, tmp_path, monkeypatch, deaf_port):
    (tmp_path / "adi.py").write_text(f"raise {failure}('the cause')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "adi", raising=False)
    with pytest.raises(RunError, match=f"ip:127.0.0.1:{deaf_port}: .*the cause.*apt install libiio0"):
        capture(PLUTO, driver="iio", uri=f"ip:127.0.0.1:{deaf_port}")


def test_an_unreachable_radio_gives_cause_uri_and_fix(deaf_port):
    need_iio()
    with pytest.raises(RunError, match=f"ip:127.0.0.1:{deaf_port}: Connection refused.*iio_info"):
        capture(PLUTO, driver="iio", uri=f"ip:127.0.0.1:{deaf_port}")
