"""Mini-Circuits switches over TCP. Their ports count from 1, ours from 0."""

import re
import socket

from drivers.switches.settings import MiniCircuitsSettings

_LONGEST_REPLY = 200
_REPLY = re.compile(rb"\s*(\S[^\r\n]*)[\r\n]")  # it greets with an empty line, and some models end a line in LF CR


class MiniCircuitsSwitch:
    """Switches in one box share a connection: give each later one the first as `beside`."""

    def __init__(self, settings: MiniCircuitsSettings, beside: "MiniCircuitsSwitch | None" = None) -> None:
        self._command = settings.command
        self._box: _Box = beside._box if beside else _Box(settings)

    def select(self, port: int) -> None:
        try:
            for request, expected in (f"{self._command}:{port + 1}", "1"), (f"{self._command}?", str(port + 1)):
                if (reply := self._box.ask(request)).split()[:1] != [expected]:
                    raise OSError(f"answered {reply} to {request}, not {expected}")
        except OSError as error:
            raise OSError(f"the switch at {self._box.address} {error}{self._advice()}") from None

    def close(self) -> None:
        self._box.close()

    def _advice(self) -> str:
        try:
            return f"; it answers MN? with {self._box.ask('MN?')}, so check that the switch's prefix suits that model"
        except OSError:
            return ""


class _Box:
    def __init__(self, settings: MiniCircuitsSettings) -> None:
        self.address, self._received = f"{settings.host}:{settings.tcp_port}", b""
        try:
            self._socket = socket.create_connection((settings.host, settings.tcp_port), settings.timeout_s)
        except (OSError, ValueError) as error:
            raise OSError(f"{self.address}: {error}; check its address, power and network cable") from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)

    def ask(self, request: str) -> str:
        try:
            self._socket.sendall(f"{request}\r\n".encode())
            while not (reply := _REPLY.match(self._received)):
                if len(self._received) > _LONGEST_REPLY:
                    raise OSError("its reply has no end")
                if not (more := self._socket.recv(_LONGEST_REPLY)):
                    raise OSError("it hung up")
                self._received += more
        except OSError as error:
            raise OSError(f"did not answer {request}: {error}") from None
        self._received = self._received[reply.end() :]
        return reply[1].decode("ascii", "replace").strip()

    def close(self) -> None:
        self._socket.close()
