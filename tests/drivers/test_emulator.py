"""The emulator as an unmodified client sees it. It must have the real board's traps, or it would prove nothing."""

import errno
import json
import socket
import subprocess

import numpy as np
import pytest

from drivers.emulator.iiod import Faults
from estimator import RunError
from testbed.rig import load_rig
from tests.rigs import TESTBED, emulating, need_iio, rig_with, running

EXTERNAL = rig_with(pilot={"source": "external"}, simulation={"snr_db": 50})


@pytest.fixture
def board(request):
    adi, _ = need_iio()
    with emulating(EXTERNAL, faults=getattr(request, "param", None)) as emulator:
        board = adi.ad9361(emulator.uri)
        board.sample_rate, board.rx_lo = 4_000_000, 2_450_000_000
        yield board
        board.rx_destroy_buffer()


def set_gain(board, gain_db=30):
    board.gain_control_mode_chan0 = board.gain_control_mode_chan1 = "manual"
    board.rx_hardwaregain_chan0, board.rx_hardwaregain_chan1 = 30, gain_db


def ratio(board):
    reference, antenna = (lane[20:] - lane[20:].mean() for lane in board.rx())
    return np.vdot(reference, antenna) / np.vdot(reference, reference)


@pytest.mark.parametrize(("preset", "device"), [("pluto-4x4", "cf-ad9361-lpc"), ("fmcomms5-8x16", "ad9361-phy-B")])
def test_iio_info_reads_it_without_complaint(preset, device):
    need_iio("iio_info")
    with emulating(load_rig(preset)) as emulator:
        done = subprocess.run(["iio_info", "-u", emulator.uri], capture_output=True, text=True, check=True)
    errors = [line for line in done.stdout.splitlines() if "ERROR" in line and "multichip_sync" not in line]
    assert device in done.stdout and not errors and not done.stderr  # a real board's cannot be read either


def test_three_reads_after_a_switch_are_stale(board):
    set_gain(board)
    board._ctrl.reg_write(0x26, 0x10)
    before = ratio(board)
    board._ctrl.reg_write(0x27, 0x20)
    assert [abs(ratio(board) - before) < 0.02 for _ in range(5)] == [True, True, True, False, False]


def test_the_pins_move_only_in_manual_mode(board):
    set_gain(board)
    board._rxadc.set_kernel_buffers_count(1)
    before = ratio(board)
    board._ctrl.reg_write(0x27, 0x20)
    assert ratio(board) == pytest.approx(before, abs=0.02)


def test_automatic_gain_levels_the_signal_and_ignores_a_gain(board):
    board.rx_hardwaregain_chan1 = 5
    assert board.rx_hardwaregain_chan1 == 71
    for _ in range(8):
        lanes = board.rx()
    assert np.std(lanes, axis=1) == pytest.approx(512, rel=0.15)


def test_a_change_of_gain_moves_the_phase(board):
    board._rxadc.set_kernel_buffers_count(1)
    set_gain(board, 30)
    before = ratio(board)
    set_gain(board, 24)
    assert ratio(board) / before == pytest.approx(0.5 * np.exp(-1j * np.radians(18)), abs=0.02)


def test_a_value_out_of_range_is_rejected(board):
    with pytest.raises(OSError) as caught:
        board.rx_lo = 28_000_000_000
    assert caught.value.errno == errno.EINVAL


@pytest.mark.parametrize("board", [Faults(timeout_every=3, short_every=2, disconnect_every=5)], indirect=True)
def test_faults(board):
    assert [len(board.rx()[0]) for _ in range(2)] == [1024, 512]
    with pytest.raises(TimeoutError):
        board.rx()
    assert len(board.rx()[0]) == 512
    with pytest.raises(BrokenPipeError):
        board.rx()


def test_the_other_classes_of_pyadi_connect():
    adi, _ = need_iio()
    with emulating(load_rig("pluto-4x4"), one_receiver=True) as emulator:
        pluto = adi.Pluto(emulator.uri)
        pluto.dds_single_tone(3_840_000, 0.01)
        assert abs(np.fft.fft(pluto.rx())).argmax() == 1024 // 8
        pluto.rx_destroy_buffer()
    with emulating(load_rig("fmcomms5-8x16")) as emulator:
        fmcomms5 = adi.FMComms5(emulator.uri)
        assert np.shape(fmcomms5.rx()) == (4, 1024)
        fmcomms5.rx_destroy_buffer()


def test_it_listens_on_loopback_and_survives_nonsense():
    requests = {
        b"HELLO": b"-22",
        b"\xff\xfe": b"-22",
        b"READ iio:device9 x": b"-19",
        b"READ iio:device0 x": b"-2",
        b"WRITE iio:device0 x 99999999999": b"-22",
        b"OPEN iio:device1 99999999999 0000000f": b"-12",
        b"OPEN iio:device1 16 000000ff": b"-22",
        b"READBUF iio:device1 64": b"-19",
        b"TIMEOUT 100": b"0",
    }
    with emulating(EXTERNAL) as emulator:
        address = emulator._radio.socket.getsockname()
        assert address[0] == "127.0.0.1"
        with socket.create_connection(address, 5) as client, client.makefile("rb") as replies:
            for request, reply in requests.items():
                client.sendall(request + b"\r\n")
                assert replies.readline().strip() == reply
        with pytest.raises(RunError, match="another --port"):
            emulating(EXTERNAL, port=address[1])


@pytest.mark.parametrize(("preset", "place"), [("pluto-4x4", (10, 70)), ("fmcomms5-8x16", (8, 105))])
def test_emulate_and_capture_recover_the_scene(cli, preset, place):
    need_iio()
    with running(*TESTBED, "emulate", "--rig", preset, "--port", "0", "--seed", "1") as emulator:
        uri = emulator.stdout.readline().strip()
        lines = cli("capture", "--rig", preset, "--uri", uri, "--sweeps", 3, "--json", "-").out.splitlines()
        emulator.terminate()
        assert emulator.wait(30) == 130
    strongest = [json.loads(line)["paths"][0] for line in lines]
    assert np.array([(path["elevation_deg"], path["azimuth_deg"]) for path in strongest]) == pytest.approx(
        np.array([place] * 3), abs=1
    )
