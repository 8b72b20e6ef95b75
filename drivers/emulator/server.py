"""Puts the emulated board and its switches on TCP ports of 127.0.0.1, and on no other address."""

import socket
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from io import BufferedIOBase
from socketserver import StreamRequestHandler, ThreadingTCPServer
from typing import Self, TypeAlias

from drivers.emulator.board import Board
from drivers.emulator.iiod import AttributeDaemon, Daemon, Faults
from drivers.emulator.phaser import PhaserBoard
from drivers.emulator.switches import SwitchBank
from drivers.pyadi.radio import EMULATED_PHASER, EMULATED_SWITCHES
from drivers.simulator.world import World
from drivers.switches.settings import SwitchSettings
from estimator import InputError, RunError

LOOPBACK = "127.0.0.1"
Conversation: TypeAlias = Callable[[BufferedIOBase, Callable[[bytes], None]], None]


class Emulator:
    """Serves from threads of its own, from its making to the end of its `with` block. Port 0 picks a free one."""

    def __init__(
        self,
        world: World,
        switches: Sequence[SwitchSettings],
        seed: int,
        port: int = 0,
        faults: Faults | None = None,
        one_receiver: bool = False,
        iiod: int = 0,
    ) -> None:
        model, faults = world.setup.model, faults or Faults()
        if model == "other":
            raise InputError('radio.model is "other", but the emulator plays "pluto", "ad9361" and "fmcomms5"')
        self._bank = SwitchBank(switches, gpo_wired=not faults.unwired_gpo)
        if world.beams and not world.beams.is_phaser:
            raise InputError('beamformer.kind is "simulated", which only --driver sim has; the emulator plays "phaser"')
        phaser = PhaserBoard(world.carrier_hz + world.setup.lo_hz) if world.beams else None
        self.board = Board(world, self._bank, seed, 1 if one_receiver else min(2, world.setup.receivers), phaser)
        if faults.leftovers:
            self.board.leave_untidy()
        with ExitStack() as servers:
            self.switch_ports = {
                index: servers.enter_context(_Server(0, partial(self._answer_switch, index))).port
                for index in self._bank.ports
            }
            about = {"hw_model": f"xl-testbed emulator ({model})", "hw_serial": "simulated"}
            about[EMULATED_SWITCHES] = " ".join(f"{index}:{port}" for index, port in self.switch_ports.items())
            self.phaser_uri = None
            if phaser:
                daemon = AttributeDaemon(phaser, {"hw_model": "xl-testbed emulator (phaser)"})
                self._phaser = servers.enter_context(_Server(0, daemon.converse))
                about[EMULATED_PHASER], self.phaser_uri = str(self._phaser.port), f"ip:{LOOPBACK}:{self._phaser.port}"
            self.daemon = Daemon(self.board, about, faults, self.hang_up, iiod)
            self._radio = servers.enter_context(_Server(port, self.daemon.converse))
            self._servers = servers.pop_all()
        self.uri = f"ip:{LOOPBACK}:{self._radio.port}"

    def hang_up(self) -> None:
        """Break every connection to the radio, as a pulled cable does."""
        self._radio.hang_up()

    def hang_up_phaser(self) -> None:
        self._phaser.hang_up()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._servers.close()

    def _answer_switch(self, index: int, requests: BufferedIOBase, send: Callable[[bytes], None]) -> None:
        while line := requests.readline(200):
            send(self._bank.answer(index, line.decode("ascii", "replace").strip()).encode())


class _Handler(StreamRequestHandler):
    disable_nagle_algorithm = True
    server: "_Server"

    def handle(self) -> None:
        self.server.connections.add(self.connection)
        with suppress(OSError):  # the client has left
            self.server.converse(self.rfile, self.connection.sendall)
        self.server.connections.discard(self.connection)


class _Server(ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there it would let two servers share a port

    def __init__(self, port: int, converse: Conversation) -> None:
        self.converse = converse
        self.connections: set[socket.socket] = set()
        try:
            super().__init__((LOOPBACK, port), _Handler)
        except OSError as error:
            raise RunError(f"cannot listen on {LOOPBACK}:{port}: {error.strerror}; choose another --port") from None
        self.port = self.socket.getsockname()[1]
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def hang_up(self) -> None:
        for connection in list(self.connections):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()
        self.hang_up()
