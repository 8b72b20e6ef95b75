import math
import sys

import pytest

from drivers.emulator.iiod import Faults
from testbed.acquisition.bench import Connection
from testbed.doctor.examination import examine
from testbed.rig import load_rig
from testbed.rig.reader import PRESETS
from tests.rigs import capture_from, emulating, is_silent_and_free, rig_with


def failures(rig, uri=None):
    findings = examine(rig, Connection("iio" if uri else "sim", uri, seed=1))
    return {each.check: f"{each.detail} {each.remedy}" for each in findings if each.passed is False}


@pytest.mark.parametrize("preset", PRESETS)
def test_the_presets_are_ready_and_the_simulator_is_not_passed_off_as_a_radio(cli, preset):
    assert "No radio was checked" in cli("doctor", "--rig", preset).out


@pytest.mark.parametrize("preset", [name for name in PRESETS[1:] if "soapy" not in name])
def test_a_sound_rig_passes_every_check_over_the_wire(cli, preset):
    with emulating(load_rig(preset)) as emulator:
        *lines, verdict = cli("doctor", "--rig", preset, "--uri", emulator.uri).out.splitlines()
        assert is_silent_and_free(emulator)
    checks = (
        "library,connection,channels,settings,sweeps,pilot,clipping,pilot SNR,fresh blocks,phase,dead antennas,ports"
    )
    if load_rig(preset).cycle:
        checks = checks.replace("fresh blocks,", "").replace("sweeps", "cycle,sweeps")
    if load_rig(preset).beams:
        checks = checks.replace("sweeps", "beamformer,sweeps").replace("ports", "beams")
    verdicts = [line[:20].strip() for line in lines if line[:20].strip() not in ("", "skip GPO pins", "ok   band")]
    assert verdicts == [f"ok   {check}" for check in checks.split(",")]
    assert verdict == "Ready."


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("simulation", "check", "words"),
    [
        ({"dropout_rate": 1}, "pilot", ["100%", "cable"]),
        ({"frequency_offset_hz": -230e3}, "pilot", ["kHz from the LO", "near DC"]),
        ({"level_dbfs": -4}, "clipping", ["receiver 1", "radio.rx_gain_db"]),
        ({"snr_db": 3}, "pilot SNR", ["below 10 dB", "radio.samples"]),
        ({"settling_s": 50e-6}, "phase", ["wiring.settle_s"]),
        ({"paths": [{"azimuth_deg": 60, "azimuth_deg_per_s": 60}]}, "phase", ["still"]),
        ({"dead_antennas": [[2, 3], [0, 1]]}, "dead antennas", ["[0, 1], [2, 3] ", "selection.dead"]),
        ({"stuck_lines": [2]}, "ports", ["doubled: [0, 0], [1, 0]", "address lines"]),
        ({"stuck_lines": [0, 1, 2, 3]}, "ports", ["stuck: all 16", "power"]),
    ],
)
def test_each_fault_is_found_alone_with_its_remedy(simulation, check, words):
    found = failures(rig_with(simulation=simulation))
    assert list(found) == [check] and all(word in found[check] for word in words), found


@pytest.mark.slow
def test_one_doubled_port_is_found():
    table = [[0, col, 1, port] for col, port in enumerate([0, 1, 2, 3, 4, 5, 6, 8])]
    rig = rig_with(array={"rows": 1, "cols": 8}, wiring={"table": table}, simulation={"stuck_lines": [3]})
    assert failures(rig)["ports"].startswith("doubled: [0, 0], [0, 7] give the same value Check")


@pytest.mark.slow
def test_ports_that_one_path_makes_alike_are_no_fault_but_a_doubled_one_is():
    """The path turns the phase by 120 degrees a column, so the first antenna and the last are alike."""
    line = {"array": {"rows": 1, "cols": 4}, "wiring": {"table": [[0, col, 1, 2**col // 2] for col in range(4)]}}
    azimuth_deg = math.degrees(math.acos(120 / 180))
    assert not failures(rig_with(**line, simulation={"paths": [{"azimuth_deg": azimuth_deg}]}))
    table = [[*divmod(port, 4), 1, port + (port == 15)] for port in range(16)]
    doubled = rig_with(
        switch=[{"kind": "serial", "device": "absent", "ports": 32}],
        wiring={"table": table},
        simulation={"paths": [{"azimuth_deg": azimuth_deg, "elevation_deg": 13}], "stuck_lines": [4]},
    )
    assert "doubled: [0, 0], " in failures(doubled)["ports"]


@pytest.mark.parametrize("seed", range(4))
def test_uncalibrated_elements_are_no_fault(seed):
    errors = {"gain_db": 1.5, "phase_deg": 90, "seed": seed}
    assert not failures(rig_with(simulation={"element_errors": errors}))


def test_faults_on_the_way_to_the_radio(cli, monkeypatch):
    rig = load_rig("pluto-4x4")
    with emulating(rig, one_receiver=True) as emulator:
        assert "2r2t" in failures(rig, emulator.uri)["channels"]
    with emulating(rig, faults=Faults(timeout_every=1)) as emulator:
        assert "radio.lo_hz" in failures(rig_with(radio={"lo_hz": 5e9}), emulator.uri)["settings"]
        assert "timeout" in failures(rig, emulator.uri)["sweeps"]
        assert is_silent_and_free(emulator)
    assert "Not ready: connection" in cli("doctor", "--uri", emulator.uri, status=1).out
    monkeypatch.setitem(sys.modules, "adi", None)
    assert "libiio0" in failures(rig, emulator.uri)["library"]


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("offset_hz", [250e3, -250e3])
def test_a_wrong_word_on_the_converters_mirror_is_found_by_an_outside_pilot(caplog, inverted, offset_hz):
    pilot = {"source": "external", "offset_hz": offset_hz}
    right, wrong = (rig_with(radio={"inverted": each}, pilot=pilot) for each in (inverted, not inverted))
    remedy = f"set radio.inverted = {str(inverted).lower()}"
    with emulating(right) as emulator:
        assert not failures(right, emulator.uri)
        capture_from(emulator, right)
        assert not caplog.text
        assert remedy in failures(wrong, emulator.uri)["pilot"]
        capture_from(emulator, wrong)
        assert caplog.text.count(remedy) == 1


def test_a_faint_pilot_is_not_blamed_on_the_scene_and_no_check_goes_unmentioned():
    with emulating(load_rig("pluto-4x4")) as emulator:
        faint = rig_with(pilot={"tx_gain_db": -89})
        verdicts = {each.check: each.passed for each in examine(faint, Connection("iio", emulator.uri, seed=1))}
    assert [verdicts[check] for check in ("pilot", "phase", "dead antennas", "ports")] == [False, None, None, None]


def test_a_lost_connection_is_put_in_words():
    rig = load_rig("pluto-4x4")
    with emulating(rig, faults=Faults(disconnect_every=20)) as emulator:
        assert failures(rig, emulator.uri)["sweeps"].startswith("the radio or a switch was lost: ")
