"""The SoapySDR driver, through the real bindings, against the module in soapy_device.cpp."""

import os
import subprocess
import sys
import time
from itertools import count, islice
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from drivers.soapy.connecting import load_library
from estimator import InputError, RunError
from testbed.acquisition import open_live
from testbed.acquisition.bench import Connection
from testbed.doctor.examination import examine
from testbed.rig import load_rig
from tests.rigs import capture, rig_with

TRUE = np.exp(0.4j * np.arange(16) ** 2)
RIG = load_rig("soapy-4x4")
SERIALS = count()


@pytest.fixture(scope="module")
def soapy(tmp_path_factory):
    """Skips without the bindings, their headers or a compiler. With XL_TESTBED_REQUIRE_SOAPY=1, fails."""
    give_up = pytest.fail if os.environ.get("XL_TESTBED_REQUIRE_SOAPY") == "1" else pytest.skip
    module, source = tmp_path_factory.mktemp("soapy") / "bench.so", Path(__file__).with_name("soapy_device.cpp")
    try:
        library = load_library()
        subprocess.run(["c++", "-shared", "-fPIC", source, "-o", module, "-lSoapySDR"], check=True)
    except (RunError, OSError, subprocess.CalledProcessError) as error:
        give_up(f"needs SoapySDR and a compiler (Debian: python3-soapysdr libsoapysdr-dev g++): {error}")
    assert library.loadModule(str(module)) == ""
    return library


@pytest.fixture
def plug_in(soapy, monkeypatch):
    """Makes a device, with the rig's switch wired to it. SoapySDR gives the driver the same one for the same URI."""

    def make(arguments=""):
        device = soapy.Device(uri := f"driver=bench,serial={next(SERIALS)}{arguments}")
        switch = SimpleNamespace(select=lambda port: device.writeSetting("port", str(port)), close=lambda: None)
        monkeypatch.setattr("drivers.opening.SerialSwitch", lambda _: switch)
        return device, {"driver": "soapy", "uri": uri}

    return make


def is_silent_and_free(device):
    return (device.readSetting("sending"), device.readSetting("streams")) == ("0", "0")


def worst_error(sweeps):
    return abs(np.array([sweep.values for sweep in sweeps]) - TRUE).max()


@pytest.mark.parametrize("clock", ["1", "0", "but_no_bursts"])
def test_two_channels_give_each_ports_value_and_the_pilot_is_seamless(soapy, plug_in, clock):
    device, radio = plug_in(f",clock={clock}")
    rig = rig_with("soapy-4x4", radio={"rx_gain_db": 30.6, "options": {"antenna": "B"}})
    with open_live(rig, sweeps=3, **radio) as source:
        sweeps = list(source)
        while int(device.readSetting("sent")) < 150_000:
            time.sleep(0.01)
        assert device.getGain(soapy.SOAPY_SDR_TX, 0) == 30
    assert worst_error(sweeps) < 0.006 and is_silent_and_free(device) and device.getGain(soapy.SOAPY_SDR_TX, 0) == 0
    assert [device.readSetting(key) for key in ("breaks", "automatic", "antenna")] == ["0", "0", "B"]
    assert float(device.readSetting("sent_hz")) == pytest.approx(250e3, abs=1)
    expected = {"serial": "42", "lo_hz": 2_450_000_000, "rx_gain_db": [30, 30], "tx_gain_db": -30, "full_scale": 1}
    assert source.header.radio.items() >= expected.items()


def test_without_timed_bursts_samples_predate_the_switch_and_the_doctor_says_so(plug_in):
    _, radio = plug_in()
    untimed = rig_with("soapy-4x4", radio={"samples": 64, "options": {"timed": False}})
    assert worst_error(capture(untimed, 1, **radio)) > 0.5
    assert any(each.passed is False for each in examine(untimed, Connection(seed=1, **radio)))


@pytest.mark.parametrize(
    ("fault", "words"), [("overflow", "OVERFLOW"), ("timeout", "TIMEOUT"), ("gap", "a gap"), ("short", "ended early")]
)
def test_a_spoilt_dwell_is_done_again(plug_in, caplog, fault, words):
    device, radio = plug_in()
    device.writeSetting("fault", fault)
    sweeps = capture(RIG, 2, **radio)
    assert [sweep.index for sweep in sweeps] == [0, 1] and worst_error(sweeps) < 0.006
    assert words in caplog.text and len(caplog.records) == 1


def test_a_late_start_lengthens_the_lead(plug_in, caplog):
    _, radio = plug_in(",shortest_lead_s=0.05")
    assert worst_error(capture(RIG, 2, **radio)) < 0.006 and "a late start" in caplog.text


@pytest.mark.parametrize("fault", ["unplugged", "transmitter"])
def test_a_lost_radio_or_transmitter_is_opened_again(plug_in, caplog, fault):
    device, radio = plug_in()
    with open_live(RIG, **radio) as source:
        device.writeSetting("fault", fault)
        while fault == "transmitter" == device.readSetting("fault"):
            time.sleep(0.01)
        time.sleep(0.05)
        sweeps = list(islice(source, 2))
    assert sweeps[-1].index == 2 and worst_error(sweeps) < 0.006
    assert "is dropped" in caplog.text and is_silent_and_free(device)


@pytest.mark.parametrize("marked", [True, False])
def test_one_channel_streams_for_a_timed_switch(plug_in, caplog, marked):
    device, radio = plug_in(",channels=1,clock=0,duplex=0")
    sequence = load_rig("pluto-timed-4x4").tables.switch[0].sequence[not marked :]
    device.writeSetting("sequence", " ".join(map(str, sequence)))
    switch = [{"kind": "timed", "ports": 16, "dwell_s": 50e-6, "sequence": sequence}]
    device.writeSetting("fault", "overflow")
    sweeps = capture(rig_with("pluto-timed-4x4", radio={"model": "other"}, switch=switch), 70, **radio)
    assert np.array([each.values / each.values[0] for each in sweeps]) == pytest.approx(
        np.tile(TRUE, (70, 1)), abs=0.02
    )
    assert sweeps[-1].index == 69 and ("has no mark" in caplog.text) != marked


def test_the_doctor_and_the_command(plug_in, cli):
    device, radio = plug_in()
    flags = "--rig", "soapy-4x4", "--driver", "soapy", "--uri", radio["uri"]
    report = cli("doctor", *flags).out
    assert "ok   library        SoapySDR 0." in report and "timed bursts" in report and report.endswith("Ready.\n")
    cli("capture", "take.h5", *flags, "--sweeps", 2, "--raw", "--no-estimate")
    assert "soapy" in cli("info", "take.h5").out and is_silent_and_free(device)
    assert "FAIL connection" in cli("doctor", *flags[:-1], "driver=absent", status=1).out


@pytest.mark.parametrize(
    ("arguments", "changes", "message"),
    [
        (",channels=1", {}, "has only 1: with one receiver"),
        (",duplex=0", {}, 'pilot.source = "external"'),
        ("", {"sample_rate_hz": 3e6}, "makes it 3076923; set it to that"),
        ("", {"lo_hz": 7e9}, r"takes 7e\+07 to 6e\+09"),
        ("", {"rx_gain_db": 70}, "takes 0 to 60"),
        ("", {"options": {"tx_antenna": "C"}}, "has A, B"),
        ("", {"options": {"antena": "A"}}, "did you mean antenna"),
        ("", {"options": {"lead_s": -1}}, r"radio\.options\.lead_s"),
    ],
)
def test_what_the_device_cannot_do_is_refused(plug_in, arguments, changes, message):
    device, radio = plug_in(arguments)
    with pytest.raises(InputError, match=message):
        capture(rig_with("soapy-4x4", radio=changes), **radio)
    assert is_silent_and_free(device)


def test_no_radio_is_opened_unnamed_and_a_missing_library_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "SoapySDR", None)
    take = "capture", "take.h5", "--rig", "soapy-4x4"
    for uri in [], ["--uri", ""], ["--uri", "serial=1"]:
        assert "driver=uhd" in cli(*take, "--driver", "soapy", *uri, status=2).err
    assert "--driver soapy" in cli(*take, "--uri", "driver=bench", status=2).err
    assert "python3-soapysdr" in cli(*take, "--driver", "soapy", "--uri", "driver=bench", status=1).err
    assert "FAIL library" in cli("doctor", *take[2:], "--driver", "soapy", "--uri", "driver=bench", status=1).out
