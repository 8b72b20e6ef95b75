"""The radio's settings on which a calibration depends."""

from collections.abc import Mapping
from typing import Any

_KEYS = ("model", "serial", "lo_hz", "sample_rate_hz", "bandwidth_hz", "rx_gain_db", "tx_gain_db")
_TRACKING_KEYS = ("quadrature_tracking", "rf_dc_tracking", "bb_dc_tracking")


def describe_radio(radio: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} {_show(value)}" for key, value in _settings(radio).items())


def radio_differences(made: Mapping[str, Any], used: Mapping[str, Any]) -> list[str]:
    """A setting that either side does not know, as in an import, is no difference."""
    return [
        f"the radio's {key} {_show(value)}, against {_show(used[key])}"
        for key, value in _settings(made).items()
        if key in _settings(used) and _show(value) != _show(used[key])
    ]


def _settings(radio: Mapping[str, Any]) -> dict[str, Any]:
    return {key: radio[key] for key in _KEYS + _TRACKING_KEYS if radio.get(key) not in (None, "")}


def _show(value: object) -> str:
    """Six digits, which also hides the few hertz by which a synthesiser reads back off."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return f"[{', '.join(map(_show, value))}]"
    return f"{value:.6g}" if isinstance(value, int | float) else str(value)
