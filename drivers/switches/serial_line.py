"""A microcontroller on a USB-serial port. `SET n` and `GET` are each answered by `OK n`, with the port in use."""

import time

import serial

from drivers.switches.settings import SerialSettings


class SerialSwitch:
    def __init__(self, settings: SerialSettings) -> None:
        self._device, timeout_s = settings.device, settings.timeout_s
        try:
            self._port = serial.serial_for_url(
                settings.device, settings.baud, timeout=timeout_s, write_timeout=timeout_s, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise OSError(f"{error}; check the device's name, and that you may use it (group dialout)") from None
        try:
            self._await_boot(settings.boot_s)
        except BaseException:
            self.close()
            raise

    def select(self, port: int) -> None:
        if (reply := self._ask(f"SET {port}")) != f"OK {port}":
            raise OSError(f"the switch on {self._device} answered {reply or 'nothing'} to SET {port}, not OK {port}")

    def close(self) -> None:
        self._port.close()

    def _await_boot(self, boot_s: float) -> None:
        """Many boards reset when the port opens, are deaf for two seconds, and then may print a greeting."""
        deadline_s, asked = time.monotonic() + boot_s, 1
        while not self._ask("GET").startswith("OK "):
            if time.monotonic() > deadline_s:
                raise OSError(f"{self._device} does not answer GET with OK; check the baud rate and the firmware")
            asked += 1
        while asked > 1 and self._port.readline():  # answers to the earlier questions may still be on their way
            asked -= 1

    def _ask(self, request: str) -> str:
        self._port.write(f"{request}\n".encode())
        return self._port.readline(200).decode("ascii", "replace").strip()
