"""Loads pyadi-iio and reaches a board, or says why not."""

from importlib import import_module
from typing import Any

from drivers.interface import NOT_COHERENT
from estimator import InputError, RunError

_AD9361_DEVICES = ("ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc")
_FMCOMMS5_DEVICES = ("ad9361-phy", "ad9361-phy-B", "cf-ad9361-A", "cf-ad9361-dds-core-lpc", "cf-ad9361-dds-core-B")


def load_library(uri: str) -> tuple[Any, Any]:
    """The modules `adi` and `iio`."""
    try:
        return import_module("adi"), import_module("iio")
    except (ImportError, OSError, AttributeError, TypeError) as error:  # each is how some system lacks the library
        raise RunError(
            f"cannot use the radio at {uri}: libiio is missing or of the wrong version ({error}). Install libiio 0.x "
            "(Debian and Ubuntu: apt install libiio0; elsewhere Analog Devices' installer), and "
            "pip install 'pylibiio>=0.25,<1'. The simulator and replay work without it"
        ) from None


def checked_uri(uri: str | None, key: str = "--uri") -> str:
    """Given no address, libiio and pyadi-iio search the network and take whichever radio answers."""
    scheme, colon, address = (uri or "").strip().partition(":")
    if not (scheme and colon) or (scheme == "ip" and address[:1] in ("", ":")):
        given = f", not {uri!r}" if uri else ""
        raise InputError(f"{key} must give the device's address, such as ip:192.168.2.1 or usb:1.4.5{given}")
    return f"{scheme}:{address}"


def reach(uri: str, what: str) -> Any:
    """The libiio context. This is not left to pyadi-iio, which turns every cause into "No device found"."""
    try:
        return load_library(uri)[1].Context(uri)
    except OSError as error:
        cause = error.strerror if error.errno else "no such host or device"
        raise RunError(
            f"cannot reach {what} at {uri}: {cause}. Check its power, its cable and the address with "
            f"`iio_info -u {uri}`"
        ) from None


def connect(uri: str, model: str, receivers: int = 2) -> Any:
    """The pyadi-iio object of a board that has the model's devices and enough receivers."""
    (adi, _), context = load_library(uri), reach(uri, "the radio")
    found = [device.name for device in context.devices]
    if missing := [
        name for name in (_FMCOMMS5_DEVICES if model == "fmcomms5" else _AD9361_DEVICES) if name not in found
    ]:
        hint = 'radio.model = "fmcomms5"' if "cf-ad9361-A" in found else "radio.model and --uri"
        raise InputError(f"radio.model is {model}, but the radio at {uri} has no device {missing[0]}; check {hint}")
    if model != "fmcomms5":
        if context.find_device("cf-ad9361-lpc").find_channel("voltage3"):
            return adi.ad9361(uri_ctx=context)
        if receivers > 1:
            raise InputError(
                f"the radio at {uri} has one receiver, so the rig is not phase-coherent: {NOT_COHERENT}. On a Pluto of "
                "revision C or D, enable the second with `fw_setenv mode 2r2t`; see docs/guide/2-first-capture.md"
            )
        return adi.ad9364(uri_ctx=context)
    board = adi.FMComms5.__new__(adi.FMComms5)
    board._ctx = context  # this class takes only a URI, but keeps a context that it finds
    board.__init__(uri)
    return board
