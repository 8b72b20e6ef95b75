"""One contract for every kind of switch. The devices are written out here, apart from the emulator's."""

import os
import re
import socket
import sys
import threading
from contextlib import ExitStack, contextmanager, suppress
from types import SimpleNamespace

import pytest

from drivers.opening import open_switches
from drivers.pyadi.radio import IioRadio
from drivers.switches.tree import Tree
from estimator import InputError, RunError
from tests.rigs import capture, capture_from, emulating, rig_with, snr_db


class Device:
    """An SP8T. One that is `stuck` takes commands and does not move."""

    port, stuck, radio = 0, False, None

    def move(self, port):
        self.port = self.port if self.stuck else port


@contextmanager
def in_background(serve):
    def quietly():
        with suppress(OSError):
            serve()

    threading.Thread(target=quietly, daemon=True).start()
    yield


@contextmanager
def serial(device, monkeypatch, deaf_for=0):
    if sys.platform == "win32":
        pytest.skip("needs a pseudo-terminal")
    ours, theirs = os.openpty()

    def serve():
        with os.fdopen(os.dup(ours), "rb") as lines:
            for count, line in enumerate(lines):
                if count < deaf_for:
                    continue
                if line.startswith(b"SET "):
                    device.move(int(line[4:]))
                os.write(ours, b"ready\r\n" * (0 < deaf_for == count) + b"OK %d\r\n" % device.port)

    with in_background(serve):
        yield {"kind": "serial", "device": os.ttyname(theirs), "timeout_s": 0.1 if deaf_for else 5, "boot_s": 1}
    os.close(theirs)
    os.close(ours)


@contextmanager
def minicircuits(device, monkeypatch, prefix=b":SP8T", end=b"\r\n"):
    def serve():
        with listener.accept()[0] as connection:
            connection.sendall(b"\n")
            for line in connection.makefile("rb"):
                if asked := re.fullmatch(prefix + rb":STATE:([1-8])\r\n", line):
                    device.move(int(asked[1]) - 1)
                    connection.sendall(b"1" + end)
                elif re.fullmatch(prefix + rb":STATE\?\r\n", line):
                    connection.sendall(b"%d" % (device.port + 1) + end)
                elif line == b"MN?\r\n":
                    connection.sendall(b"MN=RC-2SP6T-A12" + end)

    with socket.create_server(("127.0.0.1", 0)) as listener, in_background(serve):
        yield {"kind": "minicircuits", "host": "127.0.0.1", "tcp_port": listener.getsockname()[1]}


@contextmanager
def gpio(device, monkeypatch):
    gpiod = pytest.importorskip("gpiod", reason="gpiod is for Linux only")
    weights, released = {17: 1, 4: 2, 22: 4}, []

    def request_lines(path, config, consumer):
        ((lines, settings),) = config.items()
        assert (path, set(lines), settings.direction) == ("/dev/chip", set(weights), gpiod.line.Direction.OUTPUT)
        return SimpleNamespace(
            set_values=lambda levels: device.move(sum(weights[line] * levels[line].value for line in weights)),
            get_values=lambda lines: [gpiod.line.Value(int(device.port & weights[line] > 0)) for line in lines],
            release=lambda: released.append(True),
        )

    monkeypatch.setattr(gpiod, "request_lines", request_lines)
    yield {"kind": "gpio", "device": "/dev/chip", "lines": [17, 4, 22]}
    assert released


@contextmanager
def gpo(device, monkeypatch):
    class Registers(dict):
        def __setitem__(self, address, value):
            if address == 0x27:
                device.move(value >> 5)
                value = value & 0x1F | device.port << 5
            super().__setitem__(address, value)

    with emulating(rig_with()) as emulator:
        emulator.board.chips[0].registers = registers = Registers({0x26: 0x81, 0x27: 0x15})
        device.radio = IioRadio(rig_with().setup, emulator.uri)
        yield {"kind": "gpo", "pins": [1, 2, 3]}
        device.radio.close()
    assert (registers[0x26], registers[0x27] & 0x1F) == (0x91, 0x15)


def open_one(table, stack, radio=None):
    rig = rig_with(array={"rows": 2}, switch=[table | {"ports": 8}], wiring={"table": None})
    return open_switches(rig.tables.switch, radio, stack)[0]


@pytest.mark.parametrize("kind", [serial, minicircuits, gpio, gpo])
def test_contract(kind, monkeypatch):
    device = Device()
    with kind(device, monkeypatch) as table, ExitStack() as stack:
        switch = open_one(table, stack, device.radio)
        for port in 5, 0, 7, 7, 2, 1, 4, 6, 3:
            switch.select(port)
            assert device.port == port
        device.stuck = True
        with pytest.raises(OSError):
            switch.select(4)
        device.stuck = False
        switch.select(4)
        assert device.port == 4


def test_two_mechanical_switches_in_a_box_that_takes_one_connection():
    device = Device()
    with minicircuits(device, None, rb"SP6T[AB]", b"\n\r") as table, ExitStack() as stack:
        rig = rig_with(
            switch=[table | {"ports": 6, "prefix": f"SP6T{letter}"} for letter in "AB"], wiring={"table": None}
        )
        for switch, port in zip(open_switches(rig.tables.switch, None, stack) * 2, [5, 0, 3, 1], strict=True):
            switch.select(port)
            assert device.port == port


def test_a_wrong_prefix_brings_the_name_of_the_model():
    with minicircuits(Device(), None, b"SP6TA") as table, ExitStack() as stack:
        switch = open_one(table | {"timeout_s": 0.3}, stack)
        with pytest.raises(OSError, match=r"did not answer :SP8T:STATE:2.*RC-2SP6T-A12.*prefix"):
            switch.select(1)
    for prefix in "", "SP4TA:STATE", "SP4T A":
        with pytest.raises(InputError, match=r"switch\[0\].prefix is .* the text before"):
            open_one(table | {"prefix": prefix}, ExitStack())


@pytest.mark.parametrize(("prefix", "ports"), [("SP4TA", 4), ("SP6TB", 6), (":SP4T:1", 4), (":SP4T:A", 4)])
def test_each_form_of_mini_circuits_is_rehearsed_on_the_emulator(prefix, ports, deaf_port):
    table = {"kind": "minicircuits", "ports": ports, "host": "127.0.0.1", "tcp_port": deaf_port}
    right, wrong = (
        rig_with(array={"rows": 1, "cols": ports}, switch=[each], wiring={"table": None}, radio={"reconnects": 0})
        for each in (table | {"prefix": prefix}, table)
    )
    with emulating(right) as emulator:
        assert snr_db(right, capture_from(emulator, right), emulator.board.simulator.truth) > 26
        with pytest.raises(RunError, match=f"answered 0 .*EMULATED-SP{ports}T"):
            capture_from(emulator, wrong)


def test_a_board_that_resets_on_opening_is_waited_for(monkeypatch):
    device = Device()
    with serial(device, monkeypatch, deaf_for=2) as table, ExitStack() as stack:
        open_one(table, stack).select(6)
    assert device.port == 6
    with serial(device, monkeypatch, deaf_for=99) as table, pytest.raises(RunError, match="baud rate"):
        open_one(table | {"boot_s": 0.1}, ExitStack())


def test_a_missing_device_is_named(tmp_path, monkeypatch, deaf_port):
    with pytest.raises(RunError, match=r"switch\[0\] \(serial\).*absent"):
        open_one({"kind": "serial", "device": str(tmp_path / "absent")}, ExitStack())
    with pytest.raises(RunError, match=r"127.0.0.1:\d+.*refused"):
        open_one({"kind": "minicircuits", "host": "127.0.0.1", "tcp_port": deaf_port}, ExitStack())
    monkeypatch.setitem(sys.modules, "gpiod", None)
    with pytest.raises(RunError, match=r"xl-testbed\[gpio\]"):
        open_one({"kind": "gpio", "lines": [1, 2, 3]}, ExitStack())


def test_a_tree_moves_only_what_must_move():
    moves = []
    switches = [SimpleNamespace(select=lambda port, name=name: moves.append(f"{name}{port}")) for name in "ab"]
    tree = Tree(switches, [((0, 0), (1, 0)), ((0, 0), (1, 1)), ((0, 1),)])
    for state in 0, 1, 2, 1, 1:
        tree.select(state)
    assert moves == ["a0", "b0", "b1", "a1", "a0"]


def test_a_tree_of_every_kind_is_rehearsed_on_the_emulator(tmp_path, deaf_port):
    absent = str(tmp_path / "absent")
    switches = [
        {"kind": "minicircuits", "ports": 4, "host": "127.0.0.1", "tcp_port": deaf_port, "name": "root"},
        {"kind": "gpo", "ports": 2, "pins": [3], "parent_ports": [0, 1]},
        {"kind": "gpo", "ports": 2, "pins": [0]},
        {"kind": "serial", "ports": 4, "device": absent, "parent": "root", "parent_ports": [2]},
        {"kind": "gpio", "ports": 4, "device": absent, "lines": [1, 2], "parent": "root", "parent_ports": [3]},
    ]
    rig = rig_with(switch=switches, wiring={"table": None})
    with emulating(rig) as emulator:
        assert snr_db(rig, capture_from(emulator, rig), emulator.board.simulator.truth) > 28
    with emulating(rig_with()) as emulator, pytest.raises(InputError, match="the same --rig"):
        capture_from(emulator, rig)


PLUGIN = """
import numpy as np
state = {"closed": []}

class Radio:
    def __init__(self, setup, uri):
        self.settings, self.samples = setup.as_settings() | {"serial": uri}, setup.block_samples
    def read(self):
        return np.outer([1, state["port"] / 16], 1000 * np.exp(0.4j * np.arange(self.samples)))
    def close(self):
        state["closed"].append("radio")

class Switch:
    def __init__(self, ports, options):
        self.first = options["first"]
    def select(self, port):
        state["port"] = self.first + port
    def close(self):
        state["closed"].append("switch")
"""


def test_plugins_come_in_through_entry_points(tmp_path, monkeypatch):
    (tmp_path / "lab_plugin.py").write_text(PLUGIN)
    (metadata := tmp_path / "lab_plugin-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: lab-plugin\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text(
        "[xl_testbed.radios]\nlab = lab_plugin:Radio\nbroken = lab_plugin:Absent\n"
        "[xl_testbed.switches]\nrelay = lab_plugin:Switch\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    rig = rig_with(radio={"model": "other"}, switch=[{"kind": "relay", "ports": 16, "options": {"first": 1}}])
    assert capture(rig, 1, driver="lab")[0].values * 16 == pytest.approx(range(1, 17), abs=0.01)
    assert sys.modules["lab_plugin"].state["closed"] == ["switch", "radio"]
    with pytest.raises(InputError, match="choose from sim, iio, soapy, broken, lab"):
        capture(rig, driver="lap")
    with pytest.raises(RunError, match=r"broken .* cannot be loaded"):
        capture(rig, driver="broken")
    with pytest.raises(InputError, match="pins of an AD936x"):
        capture(rig_with(), driver="lab")
