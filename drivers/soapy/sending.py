"""Keeps the pilot on the air. SoapySDR has no cyclic buffer, so a thread writes it over and over."""

import threading
from contextlib import suppress
from typing import Any

import numpy as np

from drivers.soapy.tuning import Channel
from estimator.arrays import ComplexArray

_PEAK = 0.5  # -6 dBFS
_FEWEST_SAMPLES = 2**16  # in one write, so that Python keeps up


class Sender:
    def __init__(self, soapy: Any, channel: Channel, period: ComplexArray) -> None:
        self._soapy, self._channel = soapy, channel
        self._stream: Any = None
        self._samples = np.tile(_PEAK * period, -(-_FEWEST_SAMPLES // len(period))).astype(np.complex64)
        self._stopping, self._thread = threading.Event(), threading.Thread(target=self._write, daemon=True)
        self.fault: str | None = None  # why it has stopped by itself

    def start(self, below_most_db: float) -> float:
        """At so much less than the radio's highest gain, or else at its lowest. Returns that as read back."""
        device, gains = self._channel.device, self._channel.call("getGainRange")
        found_db = self._channel.set_gain("pilot.tx_gain_db", max(gains.maximum() + below_most_db, gains.minimum()))
        self._stream = device.setupStream(self._channel.direction, self._soapy.SOAPY_SDR_CF32, [self._channel.number])
        if code := device.activateStream(self._stream):
            raise RuntimeError(f"its transmitter does not start: {self._soapy.errToStr(code)}")
        self._thread.start()
        return found_db - gains.maximum()

    def stop(self) -> None:
        """Each step is tried, whatever became of the last."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()
        with suppress(RuntimeError):
            self._channel.call("setGain", self._channel.call("getGainRange").minimum())
        if self._stream is None:
            return
        for step in "deactivateStream", "closeStream":
            with suppress(RuntimeError):
                getattr(self._channel.device, step)(self._stream)

    def _write(self) -> None:
        passing, sent = (self._soapy.SOAPY_SDR_TIMEOUT, self._soapy.SOAPY_SDR_UNDERFLOW), 0
        try:
            while not self._stopping.is_set():
                rest = self._samples[sent:]
                if (count := self._channel.device.writeStream(self._stream, [rest], len(rest)).ret) >= 0:
                    sent = (sent + count) % len(self._samples)
                elif count not in passing:
                    raise RuntimeError(self._soapy.errToStr(count))
        except RuntimeError as error:
            self.fault = str(error)
