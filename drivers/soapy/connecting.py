"""Loads SoapySDR's bindings and opens a device, or says why not."""

import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

from estimator import InputError, RunError

_DEBIAN_PACKAGES = "/usr/lib/python3/dist-packages"  # which a virtual environment does not look in


def load_library() -> Any:
    with suppress(ImportError):
        return import_module("SoapySDR")
    sys.path.append(_DEBIAN_PACKAGES)
    try:
        return import_module("SoapySDR")
    except ImportError as error:
        raise RunError(
            f"--driver soapy needs SoapySDR's Python bindings, which pip does not have ({error}). On Debian and "
            "Ubuntu: apt install python3-soapysdr soapysdr-module-all, and use the system's version of Python. "
            "Elsewhere: conda install -c conda-forge soapysdr, and the module for your radio"
        ) from None
    finally:
        sys.path.pop()


def checked_arguments(uri: str | None) -> dict[str, str]:
    """Without a driver's name, SoapySDR searches everywhere and opens whichever radio answers."""
    pairs = (part.partition("=") for part in (uri or "").split(",") if part.strip())
    arguments = {key.strip(): value.strip() for key, _, value in pairs}
    if not arguments.get("driver"):
        given = f", not {uri!r}" if uri else ""
        raise InputError(f"--uri must give SoapySDR's arguments, such as driver=uhd,serial=31B92DD{given}")
    return arguments


def connect(uri: str | None) -> Any:
    arguments = checked_arguments(uri)
    soapy = load_library()
    try:
        return soapy.Device(arguments)
    except RuntimeError as error:
        raise RunError(
            f"cannot open the radio {uri}: {error}. Check its cable, and that `SoapySDRUtil --info` lists the module "
            f"{arguments['driver']}"
        ) from None
