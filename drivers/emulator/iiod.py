"""The text protocol of iiod 0.x, which 1.x also serves. A reply starts with a line: a count, or minus an errno."""

import errno
import threading
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from io import BufferedIOBase
from typing import Protocol

import numpy as np

from drivers.ad9361 import USUAL_KERNEL_BUFFERS
from drivers.emulator.attributes import read_attribute, refusal
from drivers.emulator.board import Board
from drivers.emulator.context import Device, Key, describe
from estimator.arrays import IntArray

_MAX_KERNEL_BUFFERS = 64
_MAX_QUEUED_SAMPLES = 2**24
_MAX_PAYLOAD_BYTES = 2**26


@dataclass(frozen=True)
class Faults:
    """The first three strike once in so many reads; 0 is never."""

    timeout_every: int = 0
    short_every: int = 0
    disconnect_every: int = 0  # the board also restarts, and so forgets its settings
    leftovers: bool = False  # it starts as another program might leave it
    unwired_gpo: bool = False  # the pins reach no switch


@dataclass
class _Buffer:
    owner: object  # the connection that opened it
    samples: int
    mask: int
    queue: deque[IntArray] = field(default_factory=deque)

    @property
    def lanes(self) -> list[int]:
        return [lane for lane in range(self.mask.bit_length()) if self.mask >> lane & 1]


class Served(Protocol):
    devices: dict[str, Device]  # by id

    def write(self, device: Device, key: Key, text: str) -> None: ...

    def restart_sweep(self) -> None: ...


class AttributeDaemon:
    """Serves the attributes of a board's devices to any number of connections."""

    def __init__(self, served: Served, about: Mapping[str, str], major: int = 0) -> None:
        self._served, self._major, self._description = served, major, describe(served.devices, about)
        self._lock = threading.Lock()

    def converse(self, requests: BufferedIOBase, send: Callable[[bytes], None]) -> None:
        """Until the client leaves. Its buffers go with it; its settings stay."""
        try:
            while (line := requests.readline(1024)) and (words := line.decode("ascii", "replace").split()) != ["EXIT"]:
                if words:
                    send(self._reply(words, requests, send))
        finally:
            with self._lock:
                self._leave(requests)

    def _reply(self, words: list[str], requests: BufferedIOBase, send: Callable[[bytes], None]) -> bytes:
        try:
            payload = b""
            if words[0] in ("WRITE", "WRITEBUF"):
                if not 0 <= (size := int(words[-1])) <= _MAX_PAYLOAD_BYTES:
                    raise refusal(errno.EINVAL)
                if words[0] == "WRITEBUF":
                    send(b"0\n")
                payload = requests.read(size)
            with self._lock:
                reply = self._execute(words, payload, requests)
            return b"%d\n" % reply if isinstance(reply, int) else reply
        except OSError as error:
            return b"-%d\n" % (error.errno or errno.EIO)
        except KeyError:
            return b"-%d\n" % errno.ENODEV
        except ValueError:
            return b"-%d\n" % errno.EINVAL

    def _execute(self, words: list[str], payload: bytes, connection: object) -> bytes | int:
        match words:
            case ["PRINT"]:
                self._served.restart_sweep()  # a new client
                return _counted(self._description)
            case ["VERSION"]:
                return b"1.0.emulate\n" if self._major else b"0.24.emulate\n"
            case ["TIMEOUT", _]:
                return 0
            case ["READ", device, *where, name] if len(where) <= 2:
                return _counted(read_attribute(self._served.devices[device], Key(name, *where)).encode() + b"\0")
            case ["WRITE", device, *where, name, _] if len(where) <= 2:
                self._served.write(self._served.devices[device], Key(name, *where), payload.rstrip(b"\0\n").decode())
                return len(payload)
            case ["GETTRIG", _]:
                return -errno.ENOENT
        return -errno.EINVAL

    def _leave(self, connection: object) -> None:
        pass


class Daemon(AttributeDaemon):
    """Also serves a radio's buffers. libiio opens one connection for settings, and one for each buffer."""

    def __init__(
        self, board: Board, about: Mapping[str, str], faults: Faults, hang_up: Callable[[], None], major: int = 0
    ) -> None:
        super().__init__(board, about, major)
        self.board, self.faults, self._hang_up = board, faults, hang_up
        self.buffers: dict[str, _Buffer] = {}  # by device
        self._kernel_buffers: dict[str, int] = {}
        self._blocks = 0

    def _leave(self, connection: object) -> None:
        for device in [device for device, buffer in self.buffers.items() if buffer.owner is connection]:
            self._close(device)

    def _execute(self, words: list[str], payload: bytes, connection: object) -> bytes | int:
        match words:
            case ["SET", device, "BUFFERS_COUNT", count] if 1 <= int(count) <= _MAX_KERNEL_BUFFERS:
                self._check_free(device)
                self._kernel_buffers[device] = int(count)
                return 0
            case ["OPEN", device, samples, mask, *_]:
                return self._open(device, _Buffer(connection, int(samples), int(mask, 16)))
            case ["CLOSE", device]:
                return self._close(device)
            case ["READBUF", device, size] if not self.board.devices[device].transmits:
                return self._read_buffer(self.buffers[device], int(size))
            case ["WRITEBUF", device, _] if self.board.devices[device].transmits:
                lanes = self.buffers[device].lanes
                self.board.transmit(
                    dict(zip(lanes, np.frombuffer(payload, "<i2").reshape(-1, len(lanes)).T, strict=True))
                )
                return len(payload)
        return super()._execute(words, payload, connection)

    def _check_free(self, device: str) -> None:
        if device in self.buffers:
            raise refusal(errno.EBUSY)

    def _open(self, device: str, buffer: _Buffer) -> int:
        self._check_free(device)
        count = self._kernel_buffers.get(device, USUAL_KERNEL_BUFFERS)
        if buffer.samples < 1 or not 0 < buffer.mask < 2 ** self.board.devices[device].lanes:
            raise refusal(errno.EINVAL)
        if buffer.samples * count > _MAX_QUEUED_SAMPLES:
            raise refusal(errno.ENOMEM)
        # The kernel fills every buffer that it has, and then waits. Version 0 holds one back until the next read.
        if not self.board.devices[device].transmits:
            buffer.queue.extend(self._receive(buffer) for _ in range(count if self._major else count - 1))
        self.buffers[device] = buffer
        return 0

    def _close(self, device: str) -> int:
        del self.buffers[device]
        if self.board.devices[device].transmits:
            self.board.transmit({})
        return 0

    def _read_buffer(self, buffer: _Buffer, size: int) -> bytes:
        self._blocks += 1
        if self._strikes(self.faults.disconnect_every):
            self._hang_up()
            self.buffers.clear()
            self._kernel_buffers.clear()
            self.board.power_on()
            raise refusal(errno.EPIPE)
        if self._strikes(self.faults.timeout_every):
            raise refusal(errno.ETIMEDOUT)
        buffer.queue.append(self._receive(buffer))
        samples = (buffer.samples + 1) // 2 if self._strikes(self.faults.short_every) else buffer.samples
        data = buffer.queue.popleft()[:samples, buffer.lanes].tobytes()[:size]
        return b"%d\n%08x\n" % (len(data), buffer.mask) + data + (b"0\n" if len(data) < size else b"")

    def _receive(self, buffer: _Buffer) -> IntArray:
        return self.board.receive(buffer.samples, blocks_per_dwell=2 if self._major else 1)

    def _strikes(self, every: int) -> bool:
        return every > 0 and self._blocks % every == 0


def _counted(data: bytes) -> bytes:
    return b"%d\n" % len(data) + data + b"\n"
