"""A USRP, a LimeSDR, a bladeRF, a HackRF, or any other radio with a SoapySDR module."""

from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
from pydantic import Field, ValidationError

from drivers.interface import NOT_COHERENT, RadioSetup, SpoiltBlockError
from drivers.section import Section
from drivers.soapy.connecting import checked_arguments, connect, load_library
from drivers.soapy.sending import Sender
from drivers.soapy.tuning import Channel
from estimator import InputError, RunError
from estimator.arrays import ComplexArray

_TIMEOUT_S = 1.0
_LONGEST_LEAD_S = 0.5


class Options(Section):
    """The rig's [radio.options]."""

    antenna: str | None = None
    """The receivers' connector, by the device's name for it. By default, the device chooses."""
    tx_antenna: str | None = None
    """The same for the transmitter."""
    timed: bool = True
    """Whether to read each dwell as a timed burst, where the device has a clock."""
    lead_s: float = Field(default=5e-3, gt=0, le=_LONGEST_LEAD_S)
    """How long before its start a burst is asked for."""


class SoapyRadio:
    def __init__(self, setup: RadioSetup, uri: str | None) -> None:
        checked_arguments(uri)
        self._setup, self._options, self._soapy = setup, _checked_options(setup), load_library()
        self._device, self._opened = connect(uri), ExitStack()
        self._sender: Sender | None = None
        self._opened.callback(self._device.close)
        try:
            self.settings = self._set_up() | {"uri": uri}
        except BaseException as error:
            self.close()
            if isinstance(error, RuntimeError | ValueError) and not isinstance(error, InputError | RunError):
                raise RunError(f"the radio {uri} cannot be set up: {error}") from None
            raise

    def read(self) -> ComplexArray:
        """The stream runs for this block alone, so that nothing queues up while the switch moves."""
        if self._sender and self._sender.fault:
            raise OSError(f"the transmitter has stopped: {self._sender.fault}")
        try:
            start_ns = self._start()
            try:
                return self._receive(start_ns)
            finally:
                self._device.deactivateStream(self._stream)
        except RuntimeError as error:
            raise OSError(str(error)) from None

    def close(self) -> None:
        with suppress(RuntimeError):
            self._opened.close()

    def _set_up(self) -> dict[str, Any]:
        soapy, device, setup, options = self._soapy, self._device, self._setup, self._options
        if (count := device.getNumChannels(soapy.SOAPY_SDR_RX)) < setup.receivers:
            why = f": {NOT_COHERENT}" if count == 1 else ""
            raise InputError(f"the rig uses receiver {setup.receivers - 1}, but this radio has only {count}{why}")
        channels = [Channel(device, soapy.SOAPY_SDR_RX, number) for number in range(setup.receivers)]
        found, *_ = [channel.tune(setup, options.antenna, "antenna") for channel in channels]
        found["rx_gain_db"] = [
            channel.set_gain("radio.rx_gain_db", gain) for channel, gain in zip(channels, setup.rx_gain_db, strict=True)
        ]
        # One stream for all channels, or they would not be sampled together.
        self._stream = device.setupStream(soapy.SOAPY_SDR_RX, soapy.SOAPY_SDR_CF32, list(range(setup.receivers)))
        self._opened.callback(device.closeStream, self._stream)
        self._lead_s = options.lead_s if options.timed and device.hasHardwareTime() else None
        if setup.tx_gain_db is not None:
            if device.getNumChannels(soapy.SOAPY_SDR_TX) <= setup.transmitter or not channels[0].call("getFullDuplex"):
                raise InputError('this radio cannot send while it receives; set pilot.source = "external"')
            (channel := Channel(device, soapy.SOAPY_SDR_TX, setup.transmitter)).tune(
                setup, options.tx_antenna, "tx_antenna"
            )
            self._sender = Sender(soapy, channel, setup.pilot_period())
            self._opened.callback(self._sender.stop)
            found["tx_gain_db"] = self._sender.start(setup.tx_gain_db)
        about = dict(device.getHardwareInfo())
        return {key: value for key, value in setup.as_settings().items() if key not in setup.tracking} | {
            **found,
            "serial": next((about[key] for key in sorted(about, key=len) if "serial" in key.lower()), ""),
            "hardware": f"{device.getDriverKey()} {device.getHardwareKey()}",
            "full_scale": 1.0,
            "timed_bursts": self._lead_s is not None,
        }

    def _start(self) -> int | None:
        """Returns the time of the block's first sample, where the device has a clock."""
        soapy, device, start_ns = self._soapy, self._device, None
        if self._lead_s is not None:
            start_ns, flags = device.getHardwareTime() + round(1e9 * self._lead_s), soapy.SOAPY_SDR_HAS_TIME
            code = device.activateStream(
                self._stream, flags | soapy.SOAPY_SDR_END_BURST, start_ns, self._setup.block_samples
            )
            if code == soapy.SOAPY_SDR_NOT_SUPPORTED:  # it has a clock, but no bursts
                self._lead_s = start_ns = None
        if start_ns is None:
            code = device.activateStream(self._stream)
        if code:
            raise self._error_of(code)
        return start_ns

    def _receive(self, start_ns: int | None) -> ComplexArray:
        """The bindings take bare pointers, so each row must be contiguous and have room for what is asked."""
        soapy, setup = self._soapy, self._setup
        block, sample_ns = np.empty((setup.receivers, setup.block_samples), np.complex64), 1e9 / setup.sample_rate_hz
        timeout_us = round(1e6 * (_TIMEOUT_S + (self._lead_s or 0)) + setup.block_samples * sample_ns / 1e3)
        filled, stale, next_ns = 0, 0, None
        while (room := setup.block_samples - filled) > 0:
            chunk = self._device.readStream(self._stream, list(block[:, filled:]), room, timeoutUs=timeout_us)
            if chunk.ret <= 0:
                raise self._error_of(chunk.ret or soapy.SOAPY_SDR_TIMEOUT)
            if chunk.flags & soapy.SOAPY_SDR_HAS_TIME:
                if start_ns is not None and not filled and chunk.timeNs < start_ns - sample_ns:
                    if (stale := stale + chunk.ret) > 4 * setup.block_samples:  # more than broken bursts can leave
                        raise SpoiltBlockError("samples from before the burst (try radio.options.timed = false)")
                    continue
                if next_ns is not None and abs(chunk.timeNs - next_ns) > sample_ns / 2 + 1:
                    raise SpoiltBlockError("a gap in its samples")
                next_ns = chunk.timeNs + round(chunk.ret * sample_ns)
            elif next_ns is not None:
                next_ns += round(chunk.ret * sample_ns)
            filled += chunk.ret
            if chunk.ret < room and chunk.flags & (soapy.SOAPY_SDR_END_BURST | soapy.SOAPY_SDR_END_ABRUPT):
                raise SpoiltBlockError("a burst that ended early")
        return block

    def _error_of(self, code: int) -> OSError:
        soapy = self._soapy
        if code == soapy.SOAPY_SDR_NOT_SUPPORTED:
            return OSError("it does not support this stream")
        if self._lead_s is not None and code in (soapy.SOAPY_SDR_TIME_ERROR, soapy.SOAPY_SDR_STREAM_ERROR):
            self._lead_s = min(4 * self._lead_s, _LONGEST_LEAD_S)  # UHD reports a late start as the second
            return SpoiltBlockError("a late start")
        return SpoiltBlockError(f"the error {soapy.errToStr(code)}")


def _checked_options(setup: RadioSetup) -> Options:
    try:
        return Options.model_validate(dict(setup.options))
    except ValidationError as error:
        first = error.errors()[0]
        fault = f"{first['loc'][0]}: {first['msg']}" if first["loc"] else first["ctx"]["error"]
        raise InputError(f"radio.options.{fault}") from None
