"""Behaviour that the makers' sources describe. Each test also shows the harm, with the driver's guard taken out."""

import numpy as np
import pytest

from calib.radio import radio_differences
from drivers.emulator.chips import LEFTOVERS
from drivers.emulator.context import SYNC, Key, describe
from drivers.emulator.iiod import Faults
from drivers.pyadi.radio import IioRadio
from estimator import RunError
from testbed.acquisition import open_live
from testbed.acquisition.bench import Connection
from testbed.doctor.examination import examine
from testbed.rig import load_rig
from tests.rigs import capture, capture_from, emulating, is_silent_and_free, need_iio, rig_with, snr_db

PLUTO, FMCOMMS5, AD9361 = load_rig("pluto-4x4"), load_rig("fmcomms5-8x16"), rig_with(radio={"model": "ad9361"})


def settings_from(emulator, rig):
    with open_live(rig, driver="iio", uri=emulator.uri) as source:
        return source.header.radio


def findings(emulator, rig):
    return {each.check: each for each in examine(rig, Connection("iio", emulator.uri, seed=1))}


def hears_the_scene(emulator, rig):
    return snr_db(rig, capture_from(emulator, rig, sweeps=2), emulator.board.simulator.truth) > 23


@pytest.mark.parametrize("faults", [Faults(), Faults(short_every=7, timeout_every=11)])
def test_iiod_1_gives_each_antenna_its_own_value(faults):
    with emulating(PLUTO, iiod=1, faults=faults) as emulator:
        assert hears_the_scene(emulator, PLUTO)
        assert settings_from(emulator, PLUTO)["iiod"] == "1.0"


def test_a_moving_scene_keeps_step_with_the_sweeps_on_iiod_1():
    rig = rig_with(simulation={"paths": [{"fading": True}]})
    with emulating(rig, iiod=1) as emulator:
        for sweep, simulated in zip(capture_from(emulator, rig, sweeps=20), capture(rig, 20), strict=True):
            assert np.mean(abs(sweep.values - simulated.values) ** 2) < 5 * simulated.noise_var


@pytest.mark.parametrize(("iiod", "guard", "old"), [(1, "_stale_blocks", 1), (0, "_queue_one_buffer", 3)])
def test_the_doctor_counts_the_stale_blocks_of_an_unguarded_driver(iiod, guard, old, monkeypatch):
    unguarded = property(lambda _: 0, lambda *_: None) if iiod else lambda _: None
    monkeypatch.setattr(IioRadio, guard, unguarded, raising=False)
    with emulating(PLUTO, iiod=iiod) as emulator:
        assert not hears_the_scene(emulator, PLUTO)
        found = findings(emulator, PLUTO)
    assert [check for check, each in found.items() if each.passed is False] == ["fresh blocks"]
    assert found["fresh blocks"].detail.startswith(f"{old} of 5 blocks")


@pytest.mark.parametrize("kind", ["", "DEBUG"])
def test_the_chips_of_an_fmcomms5_are_synchronised_last(kind, monkeypatch):
    def phase_error_deg():
        measured = np.exp(1j * np.radians(settings_from(emulator, FMCOMMS5)["chip_phase_deg"]))
        return abs(np.angle(measured / emulator.board.simulator._chip_phase[2], deg=True))

    with emulating(FMCOMMS5) as emulator:
        for chip in emulator.board.chips:
            chip.attributes[SYNC._replace(kind=kind)] = chip.attributes.pop(SYNC)
        emulator.daemon._description = describe(emulator.board.devices, {})
        assert phase_error_deg() < 0.1
        monkeypatch.setattr("drivers.pyadi.tuning.synchronise", lambda *_: None)
        assert phase_error_deg() > 30


@pytest.mark.parametrize("key", LEFTOVERS, ids=lambda key: "-".join(key))
def test_what_another_program_left_is_undone(key, monkeypatch):
    with emulating(AD9361) as emulator:
        emulator.board.chips[0].attributes[key] = LEFTOVERS[key]
        with monkeypatch.context() as unguarded:
            unguarded.setattr("drivers.pyadi.tuning.wake", lambda *_, transmit: None)
            assert capture_from(emulator, AD9361, sweeps=1)[0].flags.all()
        assert hears_the_scene(emulator, AD9361)


@pytest.mark.parametrize("rig", [PLUTO, FMCOMMS5])
def test_an_untidy_board_is_tidied_whole(rig):
    with emulating(rig, faults=Faults(leftovers=True)) as emulator:
        assert hears_the_scene(emulator, rig) and is_silent_and_free(emulator)


@pytest.mark.parametrize(("core", "output"), [("_rxadc", False), ("_txdac", True)])
def test_a_plutos_divided_rate_is_undone(core, output, monkeypatch):
    adi, _ = need_iio()
    with emulating(PLUTO) as emulator:
        other = adi.ad9361(emulator.uri)
        getattr(other, core).find_channel("voltage0", output).attrs["sampling_frequency"].value = "3840000"
        with monkeypatch.context() as unguarded:
            unguarded.setattr("drivers.pyadi.tuning.Setting.is_offered", lambda *_: False)
            assert not findings(emulator, PLUTO)["pilot"].passed
        assert findings(emulator, PLUTO)["pilot"].detail.startswith("+250.")


def test_a_connector_that_is_locked_elsewhere_is_named():
    with emulating(PLUTO) as emulator:
        emulator.board.chips[0].attributes[Key("rf_port_select", "INPUT", "voltage0")] = "B_BALANCED"
        with pytest.raises(RunError, match="rf_port_select is B_BALANCED, and cannot be set to A_BALANCED"):
            capture_from(emulator, PLUTO)


def test_the_doctor_doubts_the_gpo_pins_of_an_fmcomms5_and_the_presets_other_form_needs_none(monkeypatch):
    monkeypatch.setattr("testbed.doctor.examination.SWEEPS", 4)
    monkeypatch.setattr("testbed.doctor.ports._MOST_DWELLS", 1000)
    serial = rig_with("fmcomms5-8x16", switch=[{"kind": "serial", "ports": 64, "device": "absent"}])
    with emulating(FMCOMMS5, faults=Faults(unwired_gpo=True)) as emulator:
        found = findings(emulator, FMCOMMS5)
    assert "unconfirmed" in found["GPO pins"].detail and found["ports"].detail.startswith("stuck")
    with emulating(serial, faults=Faults(unwired_gpo=True)) as emulator:
        assert all(each.passed for each in findings(emulator, serial).values())


@pytest.mark.parametrize("tracking", [None, True])
def test_quadrature_tracking_is_off_unless_asked_for_as_it_moves_the_phase_between_chips(tracking):
    rig = rig_with("fmcomms5-8x16", radio={"quadrature_tracking": tracking})
    with emulating(rig) as emulator:
        raw = capture_from(emulator, rig, sweeps=1, raw=True)[0].raw @ [1, 1j]
    between = np.sum(raw[:, 2] * raw[:, 0].conj(), axis=-1)
    assert (np.std(np.angle(between / between[0], deg=True)) > 1) == bool(tracking)


def test_tracking_is_set_recorded_and_tied_to_calibrations():
    rig = rig_with("fmcomms5-8x16", radio={"rf_dc_tracking": False})
    with emulating(rig) as emulator:
        usual, changed = settings_from(emulator, FMCOMMS5), settings_from(emulator, rig)
        for chip in emulator.board.chips:
            loops = ["quadrature", "rf_dc_offset", "bb_dc_offset"]
            assert [chip.number(f"{loop}_tracking_en", "INPUT", "voltage0") for loop in loops] == [0, 0, 1]
    assert radio_differences(usual, changed) == ["the radio's rf_dc_tracking true, against false"]
    without_the_keys = {key: value for key, value in usual.items() if "tracking" not in key}
    assert not radio_differences(without_the_keys, changed) and not radio_differences(changed, without_the_keys)


@pytest.mark.parametrize("cut_off", [False, True])
def test_the_next_program_gets_its_four_buffers_back(cut_off):
    adi, _ = need_iio()
    with emulating(PLUTO) as emulator:
        with open_live(PLUTO, driver="iio", uri=emulator.uri):
            if cut_off:
                emulator.hang_up()
        other = adi.ad9361(emulator.uri)
        other.rx()
        queued = len(emulator.daemon.buffers["iio:device1"].queue)
        other.rx_destroy_buffer()
    assert queued == 3  # and the one that it has read
