"""From names in a rig file or on the command line to open devices, ours or a plug-in's."""

from collections.abc import Sequence
from contextlib import ExitStack

from drivers.beamformers.beams import Beams
from drivers.beamformers.phaser import Phaser
from drivers.interface import Radio, RadioSetup, Switch
from drivers.plugins import load, radio_plugin, switch_plugin
from drivers.pyadi.radio import IioRadio
from drivers.soapy.radio import SoapyRadio
from drivers.switches import settings as kinds
from drivers.switches.gpio import GpioSwitch
from drivers.switches.gpo import GpoSwitch
from drivers.switches.minicircuits import MiniCircuitsSwitch
from drivers.switches.serial_line import SerialSwitch
from estimator import InputError, RunError


def open_radio(driver: str, setup: RadioSetup, uri: str | None) -> Radio:
    radio_class = IioRadio if driver == "iio" else SoapyRadio if driver == "soapy" else load(radio_plugin(driver))
    return radio_class(setup, uri)


def open_phaser(uri: str | None, beams: Beams, lo_hz: float, radio: Radio, transmits: bool) -> Phaser:
    """Where the radio is our emulator, its Phaser stands in for the real one."""
    stand_in = radio.emulated_phaser() if isinstance(radio, IioRadio) else None
    return Phaser(stand_in or uri, beams, lo_hz, transmits)


def open_switches(switches: Sequence[kinds.SwitchSettings], radio: Radio, opened: ExitStack) -> list[Switch]:
    """`opened` closes them. Where the radio is our emulator, its switches stand in for the real ones."""
    stand_ins = radio.emulated_switches() if isinstance(radio, IioRadio) else None
    devices = []
    boxes: dict[tuple[str, int], MiniCircuitsSwitch] = {}
    for index, settings in enumerate(switches):
        key = f"switch[{index}]"
        if stand_ins is not None and not isinstance(settings, kinds.GpoSettings):
            if index not in stand_ins:
                raise InputError(f"the emulator does not serve {key}; give `testbed emulate` the same --rig")
            settings = _stand_in(settings, stand_ins[index])
        try:
            devices.append(_open_switch(settings, radio, key, boxes))
        except OSError as error:
            raise RunError(f"{key} ({settings.kind}) cannot be opened: {error}") from None
        opened.callback(devices[-1].close)
    return devices


def _open_switch(
    settings: kinds.SwitchSettings, radio: Radio, key: str, boxes: dict[tuple[str, int], MiniCircuitsSwitch]
) -> Switch:
    match settings:
        case kinds.GpoSettings() if isinstance(radio, IioRadio):
            return GpoSwitch(settings, radio.registers(settings.chip))
        case kinds.GpioSettings():
            return GpioSwitch(settings)
        case kinds.SerialSettings():
            return SerialSwitch(settings)
        case kinds.MiniCircuitsSettings():
            address = settings.host, settings.tcp_port
            boxes[address] = MiniCircuitsSwitch(settings, beside=boxes.get(address))
            return boxes[address]
        case kinds.PluginSettings():
            return load(switch_plugin(settings.kind, key))(settings.ports, settings.options)
    raise InputError(f'{key}.kind is "gpo", which needs the pins of an AD936x; use --driver iio, or another kind')


def _stand_in(settings: kinds.SwitchSettings, tcp_port: int) -> kinds.SwitchSettings:
    if isinstance(settings, kinds.MiniCircuitsSettings):
        return settings.model_copy(update={"host": "127.0.0.1", "tcp_port": tcp_port})
    return kinds.SerialSettings(kind="serial", ports=settings.ports, device=f"socket://127.0.0.1:{tcp_port}")
