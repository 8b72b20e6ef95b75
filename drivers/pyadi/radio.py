"""A Pluto, any other AD9361 board, or an FMComms5."""

import errno
import logging
import math
import re
import time
import traceback
from contextlib import suppress
from typing import Any

import numpy as np

from drivers.ad9361 import PILOT_COUNTS, SILENT_DB, USUAL_KERNEL_BUFFERS
from drivers.interface import RadioSetup
from drivers.pyadi.chips import chips_of
from drivers.pyadi.connecting import checked_uri, connect
from drivers.pyadi.tuning import check_tx_gain, set_tx_gain, silence, tune
from drivers.switches.gpo import Registers
from estimator import InputError, RunError
from estimator.arrays import ComplexArray

EMULATED_SWITCHES = "xl_testbed_switches"  # a context attribute that only our emulator has: "index:tcp_port ..."
EMULATED_PHASER = "xl_testbed_phaser"  # and the TCP port of its Phaser
_FEWEST_SENT_SAMPLES, _SENT_WORD_SAMPLES = 4096, 4  # the FPGA moves whole words, and a tiny loop would starve it
_TIMEOUT_S = 5.0
_BUSY_ATTEMPTS, _BUSY_WAIT_S = 20, 0.1


class IioRadio:
    def __init__(self, setup: RadioSetup, uri: str | None) -> None:
        if setup.model == "other":
            raise InputError('radio.model is "other", but --driver iio drives "pluto", "ad9361" and "fmcomms5"')
        self._setup, self._uri = setup, checked_uri(uri)
        self._board = connect(self._uri, setup.model, setup.receivers)
        self._timeout_s = _TIMEOUT_S + 2 * setup.block_samples / setup.sample_rate_hz
        # iiod 1.x queues our one buffer again as soon as it has sent it, so it fills before the switch moves.
        self._stale_blocks = int(self._board.ctx.version[0] >= 1)
        self._claimed = self._transmitting = self._spoilt = False
        try:
            self.settings = self._set_up()
        except BaseException as error:
            _release_buffers_held_by(error)
            self.close()
            if isinstance(error, OSError | KeyError):
                cause = error if isinstance(error, OSError) else f"it has no attribute {error}"
                raise RunError(f"the radio at {self._uri} cannot be set up: {cause}") from None
            raise

    def read(self) -> ComplexArray:
        if self._spoilt:
            self._renew_buffer()
        for _ in range(1 + self._stale_blocks):
            block = self._next_block()
            if self._spoilt:
                break
        return block

    def close(self) -> None:
        board, self._board = self._board, None
        if board is None:
            return
        try:
            silent = self._claimed and _silenced(board)
        finally:
            # Always, and while the context lives: Python crashes if it collects a board that has a buffer.
            board.rx_destroy_buffer()
            board.tx_destroy_buffer()
        if silent:  # or else the connection is gone
            _restore_buffer_count(board)
        del board  # which ends the connection: USB allows only one
        if self._transmitting and not silent:
            self._silence_afresh()

    def check_sending(self) -> None:
        """Raises OSError if the radio is lost, and RunError if its gain has been changed."""
        check_tx_gain(self._board, self._setup.transmitter, self.settings["tx_gain_db"])

    def registers(self, chip: int) -> Registers:
        return chips_of(self._board)[chip]

    def emulated_switches(self) -> dict[int, int] | None:
        """The loopback port on which `testbed emulate` serves each switch. None for any other radio."""
        listed = self._board.ctx.attrs.get(EMULATED_SWITCHES)
        return None if listed is None else {int(index): int(port) for index, port in re.findall(r"(\d+):(\d+)", listed)}

    def emulated_phaser(self) -> str | None:
        """The address at which `testbed emulate` serves a Phaser. None for any other radio."""
        port = self._board.ctx.attrs.get(EMULATED_PHASER, "")
        return f"ip:127.0.0.1:{port}" if port.isdigit() else None

    def _set_up(self) -> dict[str, Any]:
        board, setup = self._board, self._setup
        with suppress(OSError):  # some backends have a fixed one
            board.ctx.set_timeout(round(1e3 * self._timeout_s))
        self._renew_buffer()  # first, so that a radio in use is found busy before any of its settings is touched
        self._claimed = True
        silence(board)
        settings = tune(board, setup)
        tx_gain_db = SILENT_DB if setup.tx_gain_db is None else self._send_pilot(setup.tx_gain_db)
        about = board.ctx.attrs
        return settings | {
            "model": setup.model,
            "serial": about.get("hw_serial", ""),
            "tx_gain_db": tx_gain_db,
            "hardware": about.get("hw_model", ""),
            "firmware": about.get("fw_version", ""),
            "iiod": "{}.{}".format(*board.ctx.version),
            "uri": self._uri,
        }

    def _next_block(self) -> ComplexArray:
        self._spoilt, started_s = True, time.monotonic()
        try:
            block = np.array(self._board.rx(), ndmin=2)
        except BaseException as error:
            _release_buffers_held_by(error)
            # When the radio says nothing at all, libiio waits out its timeout and then reports a broken pipe.
            if isinstance(error, BrokenPipeError) and time.monotonic() - started_s > 0.9 * self._timeout_s:
                raise TimeoutError(f"no samples for {self._timeout_s:.0f} s") from None
            raise
        self._spoilt = block.shape[1] != self._setup.block_samples  # the rest of a short block may still be queued
        return block

    def _renew_buffer(self) -> None:
        board = self._board
        board.rx_destroy_buffer()  # while one exists, a new size and new channels are ignored
        board.rx_enabled_channels = list(range(self._setup.receivers))
        board.rx_buffer_size = self._setup.block_samples
        self._queue_one_buffer()
        self._spoilt = False

    def _queue_one_buffer(self) -> None:
        """With the usual four, the three reads after a switch would be from the old antenna."""
        for _ in range(_BUSY_ATTEMPTS):
            try:
                self._board._rxadc.set_kernel_buffers_count(1)
                return
            except OSError as error:
                if error.errno != errno.EBUSY:
                    raise
            time.sleep(_BUSY_WAIT_S)  # the last user's buffer takes a moment to go
        raise OSError("its receive buffer is busy; close the other program that uses the radio")

    def _send_pilot(self, gain_db: float) -> float:
        board, period = self._board, self._setup.pilot_period()
        whole = math.lcm(len(period), _SENT_WORD_SAMPLES)
        samples = np.resize(period, whole * math.ceil(_FEWEST_SENT_SAMPLES / whole))
        self._transmitting = True
        board.tx_enabled_channels = [self._setup.transmitter]
        board.tx_cyclic_buffer = True
        board.tx(np.round(PILOT_COUNTS * samples))
        return set_tx_gain(board, self._setup.transmitter, gain_db)

    def _silence_afresh(self) -> None:
        """The connection is gone, but the radio may well be up, and sending."""
        with suppress(OSError, RunError, InputError):
            if _silenced(board := connect(self._uri, self._setup.model, self._setup.receivers)):
                _restore_buffer_count(board)
                return
        logging.getLogger(__name__).warning(
            "could not silence the transmitter at %s; if it stays out of reach, cut its power", self._uri
        )


def _release_buffers_held_by(error: BaseException) -> None:
    """A buffer is freed when its last reference goes, and the frames of a traceback hold one."""
    traceback.clear_frames(error.__traceback__)


def _restore_buffer_count(board: Any) -> None:
    """Ours would stay until iiod restarts, and leave gaps in the next program's stream."""
    with suppress(OSError):
        board._rxadc.set_kernel_buffers_count(USUAL_KERNEL_BUFFERS)


def _silenced(board: Any) -> bool:
    try:
        silence(board)
    except (OSError, KeyError, RunError, InputError):
        return False
    return True
