"""A Mini-Circuits SP4T, SP8T or SP16T over TCP. Its ports count from 1, ours from 0."""

import socket

from drivers.switches.settings import MiniCircuitsSettings


class MiniCircuitsSwitch:
    def __init__(self, settings: MiniCircuitsSettings) -> None:
        self._name, self._command = f"{settings.host}:{settings.tcp_port}", f":SP{settings.ports}T:STATE"
        try:
            self._socket = socket.create_connection((settings.host, settings.tcp_port), settings.timeout_s)
        except (OSError, ValueError) as error:
            raise OSError(f"{self._name}: {error}; check its address, power and network cable") from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self._replies = self._socket.makefile("rb")

    def select(self, port: int) -> None:
        for request, expected in (f"{self._command}:{port + 1}", "1"), (f"{self._command}?", str(port + 1)):
            if (reply := self._ask(request)) != expected:
                raise OSError(f"the switch at {self._name} answered {reply} to {request}, not {expected}")

    def close(self) -> None:
        self._replies.close()
        self._socket.close()

    def _ask(self, request: str) -> str:
        try:
            self._socket.sendall(f"{request}\r\n".encode())
            for _ in range(3):  # it greets with an empty line
                if reply := self._replies.readline(200).strip():
                    return reply.decode("ascii", "replace")
        except OSError as error:
            raise OSError(f"the switch at {self._name} did not answer {request}: {error}") from None
        raise OSError(f"the switch at {self._name} hung up")
