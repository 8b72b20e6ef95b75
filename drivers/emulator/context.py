"""The devices of an emulated board as they are at power-on, and the XML that describes them to libiio."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from drivers.ad9361 import INTERFACE_TIMING_REGISTERS, TRACKING_ATTRIBUTES

# libxml validates the description, and complains if there is nothing to validate it against.
_PROLOGUE = """<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [
<!ELEMENT context (context-attribute | device)*><!ATTLIST context name CDATA #REQUIRED description CDATA #IMPLIED>
<!ELEMENT context-attribute EMPTY><!ATTLIST context-attribute name CDATA #REQUIRED value CDATA #REQUIRED>
<!ELEMENT device (channel | attribute | debug-attribute)*><!ATTLIST device id CDATA #REQUIRED name CDATA #REQUIRED>
<!ELEMENT channel (scan-element | attribute)*>
<!ATTLIST channel id CDATA #REQUIRED type CDATA #REQUIRED name CDATA #IMPLIED>
<!ELEMENT scan-element EMPTY><!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>
<!ELEMENT attribute EMPTY><!ATTLIST attribute name CDATA #REQUIRED>
<!ELEMENT debug-attribute EMPTY><!ATTLIST debug-attribute name CDATA #REQUIRED>]>"""


class Key(NamedTuple):
    """Names an attribute as the protocol does."""

    name: str
    kind: str = ""  # INPUT or OUTPUT with a channel, DEBUG, or nothing for the device's own
    channel: str = ""


SYNC = Key("multichip_sync")


@dataclass(eq=False)
class Device:
    name: str
    attributes: dict[Key, str] = field(default_factory=dict)
    lanes: int = 0  # streams of samples: an I and a Q for each receiver or transmitter
    transmits: bool = False
    # Bits are set beside the GPO's, so that a write which does not keep them shows.
    registers: dict[int, int] = field(default_factory=lambda: {0x26: 0x01, 0x27: 0x03})
    address: int = 0  # of the register that is read next
    divider: int = 1  # of the chip's sample rate, in a core of the FPGA
    locked: frozenset[str] = frozenset()  # attributes that keep their value

    def number(self, *key: str) -> float:
        return float(self.attributes[Key(*key)].split()[0])


def devices_of(model: str, receivers: int) -> dict[str, Device]:
    """By id. `receivers` is the count on each chip."""
    lanes = 2 * receivers
    if model == "fmcomms5":
        devices = [
            *(Device(name, _phy(model, receivers)) for name in ("ad9361-phy", "ad9361-phy-B")),
            Device("cf-ad9361-A", _core_rate(model, "INPUT"), 2 * lanes),
            Device("cf-ad9361-B"),
            Device(
                "cf-ad9361-dds-core-lpc", _tones(receivers) | _core_rate(model, "OUTPUT"), 2 * lanes, transmits=True
            ),
            Device("cf-ad9361-dds-core-B", _tones(receivers)),
        ]
        for chip, delays in zip(devices, [(0x08, 0x40), (0x0A, 0x50)], strict=False):  # each is tuned at boot
            chip.attributes[SYNC] = ""
            chip.registers.update(zip(INTERFACE_TIMING_REGISTERS, delays, strict=True))
    else:
        devices = [
            Device("ad9361-phy", _phy(model, receivers), locked=frozenset(["rf_port_select"] * (model == "pluto"))),
            Device("cf-ad9361-lpc", _core_rate(model, "INPUT"), lanes),
            Device("cf-ad9361-dds-core-lpc", _tones(receivers) | _core_rate(model, "OUTPUT"), lanes, transmits=True),
        ]
    for device in devices:
        device.attributes[Key("direct_reg_access", "DEBUG")] = "0x0"
    return {f"iio:device{index}": device for index, device in enumerate(devices)}


def _phy(model: str, receivers: int) -> dict[Key, str]:
    lo_range = "[325000000 1 3800000000]" if model == "pluto" else "[70000000 1 6000000000]"
    both = {
        "rf_bandwidth": "18000000",
        "sampling_frequency": "30720000",
        "sampling_frequency_available": f"[520833 1 {30720000 if model == 'pluto' else 61440000}]",
    }
    receiver = both | {
        "hardwaregain": "71.000000 dB",
        "hardwaregain_available": "[-3 1 71]",
        "gain_control_mode": "slow_attack",
        "gain_control_mode_available": "manual fast_attack slow_attack hybrid",
        "rf_bandwidth_available": "[200000 1 56000000]",
        "rf_port_select": "A_BALANCED",
        "rf_port_select_available": "A_BALANCED B_BALANCED C_BALANCED",
        **dict.fromkeys(TRACKING_ATTRIBUTES.values(), "1"),
    }
    transmitter = both | {
        "hardwaregain": "-10.000000 dB",
        "hardwaregain_available": "[-89.750000 0.250000 0.000000]",
        "rf_bandwidth_available": "[200000 1 40000000]",
        "rf_port_select": "A",
        "rf_port_select_available": "A B",
    }
    channels = {("INPUT", "out"): {"voltage_filter_fir_en": "0"}}
    for lane in range(receivers):
        channels["INPUT", f"voltage{lane}"], channels["OUTPUT", f"voltage{lane}"] = receiver, transmitter
    for side in 0, 1:
        channels["OUTPUT", f"altvoltage{side}"] = {
            "frequency": "2400000000",
            "frequency_available": lo_range,
            "powerdown": "0",
        }
    return {Key(name, *channel): value for channel, table in channels.items() for name, value in table.items()} | {
        Key("filter_fir_config"): "FIR Rx: 0,0 Tx: 0,0",
        Key("tx_path_rates"): "BBPLL:983040000 DAC:245760000 T2:122880000 T1:61440000 TF:30720000 TXSAMP:30720000",
        Key("ensm_mode"): "fdd",
        Key("ensm_mode_available"): "sleep wait alert fdd pinctrl pinctrl_fdd_indep",
        Key("loopback", "DEBUG"): "0",
    }


def _core_rate(model: str, kind: str) -> dict[Key, str]:
    """Only a Pluto's cores offer a choice."""
    offered = {Key("sampling_frequency_available", kind, "voltage0"): "30720000 3840000"} if model == "pluto" else {}
    return {Key("sampling_frequency", kind, "voltage0"): "30720000"} | offered


def _tones(transmitters: int) -> dict[Key, str]:
    """Each transmitter has two tone generators for I and two for Q, and they are on at power-on."""
    tone = {"raw": "1", "scale": "0.250000", "frequency": "1000000", "phase": "0"}
    return {
        Key(name, "OUTPUT", f"altvoltage{index}"): value
        for index in range(4 * transmitters)
        for name, value in tone.items()
    }


def describe(devices: Mapping[str, Device], about: Mapping[str, str]) -> bytes:
    context = Element("context", name="network", description="xl-testbed emulator")
    for name, value in about.items():
        SubElement(context, "context-attribute", name=name, value=value)
    for identity, device in devices.items():
        _describe_device(SubElement(context, "device", id=identity, name=device.name), device)
    return _PROLOGUE.encode() + tostring(context)


def _describe_device(node: Element, device: Device) -> None:
    channels: dict[tuple[str, str], Element] = {}
    for lane in range(device.lanes):
        kind, layout = ("output", "le:S16/16>>0") if device.transmits else ("input", "le:S12/16>>0")
        channel = channels[kind.upper(), f"voltage{lane}"] = SubElement(node, "channel", id=f"voltage{lane}", type=kind)
        SubElement(channel, "scan-element", index=str(lane), format=layout)
    for name, kind, identity in device.attributes:
        if identity and (kind, identity) not in channels:
            channels[kind, identity] = SubElement(node, "channel", id=identity, type=kind.lower())
            if Key("scale", kind, identity) in device.attributes:  # pyadi-iio finds a tone generator by its name
                index = int(identity.removeprefix("altvoltage"))
                channels[kind, identity].set("name", f"TX{index // 4 + 1}_{'IQ'[index // 2 % 2]}_F{index % 2 + 1}")
        tag = "debug-attribute" if kind == "DEBUG" else "attribute"
        SubElement(channels.get((kind, identity), node), tag, name=name)
