"""Users' own radios and switches, found through entry points."""

from collections.abc import Sequence
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from drivers.switches.settings import BUILT_IN
from estimator import InputError, RunError


def radio_plugin(name: str) -> EntryPoint:
    """It names a callable (setup: RadioSetup, uri: str | None) -> Radio."""
    return _find("xl_testbed.radios", "--driver", name, ("sim", "iio", "soapy"))


def switch_plugin(name: str, key: str) -> EntryPoint:
    """It names a callable (ports: int, options: dict) -> Switch."""
    return _find("xl_testbed.switches", f"{key}.kind", name, BUILT_IN)


def load(plugin: EntryPoint) -> Any:
    try:
        return plugin.load()
    except Exception as error:  # a plug-in's import can raise anything
        raise RunError(f"the plug-in {plugin.name} ({plugin.value}) cannot be loaded: {error}") from None


def _find(group: str, key: str, name: str, built_in: Sequence[str]) -> EntryPoint:
    found = entry_points(group=group)
    if name not in found.names:
        choices = ", ".join([*built_in, *sorted(found.names)])
        raise InputError(f"{key} is {name!r}; choose from {choices}, or install a plug-in with that name in {group}")
    return found[name]
