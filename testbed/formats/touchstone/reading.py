"""Turns Touchstone files into snapshots, or into the transmission of each port."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calib.conducted import Transmission, at_carrier
from estimator import InputError
from testbed.formats.hints import Hints
from testbed.formats.importing.gaps import without_marks
from testbed.formats.importing.placing import Layout
from testbed.formats.importing.polar import doubt_polar
from testbed.formats.importing.unpacking import unpacked
from testbed.formats.limits import MAX_TOUCHSTONE_BYTES, check_size
from testbed.formats.measurement import SAME_CARRIER, Measurement
from testbed.formats.touchstone.names import layout_of, touchstone_files
from testbed.formats.touchstone.parsing import FORMS, Network, parse_network
from testbed.storage.refusals import about, refusing
from testbed.storage.text import read_text

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _Port:
    transmission: Transmission
    parameter: str
    form: str
    pairs: np.ndarray  # [frequencies, 2], as written
    doubts: Sequence[str]


def read_ports(files: Sequence[Path | str], hints: Hints) -> tuple[Layout, dict[int, Transmission]]:
    """Each file's transmission, by the antenna that its name gives. Every point must have been measured."""
    layout, ports, _ = _read_all(list(map(Path, files)), hints)
    for port in ports.values():
        if not np.isfinite(port.values).all():
            raise InputError(f"{port.name} has a number that is not finite, or a mark for no reading; measure it again")
    return layout, ports


def read_touchstone(path: Path, hints: Hints) -> Measurement:
    """One sweep at `hints.carrier_hz`, or else one for each frequency."""
    if not path.is_dir():
        raise InputError("a Touchstone file holds one antenna; name the folder that has one for each")
    layout, ports, reading = _read_all(touchstone_files([path]), hints)
    antennas, first = np.array(list(ports)), next(iter(ports.values()))
    if hints.carrier_hz is not None and not hints.tones:
        values = at_carrier(ports, hints.carrier_hz)[None]
        reading["axes"] = "a file is an antenna; its frequencies are interpolated to the carrier"
        return Measurement(layout.shape, antennas, values, layout.facts, reading)
    for port in ports.values():
        same_count = port.values.shape == first.values.shape
        if not same_count or not np.allclose(port.frequencies_hz, first.frequencies_hz, SAME_CARRIER):
            raise InputError(f"{port.name} has other frequencies than {first.name}; pass --carrier-hz F to pick one")
    check_size(len(first.values), len(ports))
    values = np.stack([port.values for port in ports.values()], axis=1)
    facts = {**layout.facts, "carrier_hz": np.median([port.frequencies_hz for port in ports.values()], axis=0)}
    reading["axes"] = "a file is an antenna, and a frequency is a sweep"
    return Measurement(layout.shape, antennas, values, facts, reading)


def _read_all(files: Sequence[Path], hints: Hints) -> tuple[Layout, dict[int, Transmission], dict[str, str]]:
    layout = layout_of(files, hints)
    ports = [_read_port(file, hints) for file in files]
    _check_together(ports)
    marked = np.concatenate([port.transmission.values for port in ports])
    values = np.split(without_marks(marked), np.cumsum([len(port.pairs) for port in ports]))
    by_antenna = {
        antenna: Transmission(port.transmission.frequencies_hz, each, port.transmission.name)
        for antenna, port, each in zip(layout.antennas.tolist(), ports, values, strict=False)
    }
    units = "; ".join(sorted({f"{port.parameter} as {FORMS[port.form]}" for port in ports}))
    return layout, dict(sorted(by_antenna.items())), {**layout.reading, "units": units}


def _check_together(ports: Sequence[_Port]) -> None:
    """What shows only across the files, or would be said again for each."""
    for doubt in dict.fromkeys(doubt for port in ports for doubt in port.doubts):
        names = [Path(port.transmission.name).name for port in ports if doubt in port.doubts]
        log.warning("In %d of the files (first %s), %s.", len(names), names[0], doubt)
    if len(parameters := sorted({port.parameter for port in ports})) > 1:
        log.warning("The files differ in their ports, so %s are mixed; see --parameter.", " and ".join(parameters))
    if not any(port.transmission.values.any() for port in ports):
        raise InputError(
            f"{ports[0].parameter} is zero in every file, so it was not measured; "
            "name the parameter that was, such as --parameter S12"
        )
    for form in ("ma", "db"):
        if pairs := [port.pairs for port in ports if port.form == form]:
            doubt_polar(*np.concatenate(pairs).T, in_db=form == "db", phase_unit="deg")


def _read_port(path: Path, hints: Hints) -> _Port:
    with about(path), unpacked(path) as file, refusing("a Touchstone file", (ValueError, ArithmeticError)):
        text = read_text(file, max_bytes=MAX_TOUCHSTONE_BYTES, encoding=hints.encoding)
        named = re.search(r"\d+", file.suffix)
        network, doubts = parse_network(text, int(named[0]) if named else None)
        to, source = _entry(hints.parameter, network)
        transmission = Transmission(network.frequencies_hz, network.scattering(to, source), str(path))
    parameter = f"S{to + 1}{',' * (max(to, source) > 8)}{source + 1}"
    return _Port(transmission, parameter, network.options.form, network.pairs[:, to, source].copy(), doubts)


def _entry(parameter: str | None, network: Network) -> tuple[int, int]:
    """Where a parameter such as S21, or S12,1, lies in the matrix."""
    ports = network.ports
    if parameter is None and ports > 2:
        raise InputError(f"it has {ports} ports; name the transmission, such as --parameter S21")
    found = re.fullmatch(r"s?(?:(\d)(\d)|(\d+),(\d+))", parameter or f"s{ports}1", re.IGNORECASE)
    entry = [int(each) - 1 for each in found.groups() if each] if found else []
    if not entry or not 0 <= min(entry) <= max(entry) < ports:
        raise InputError(f"it has no parameter {parameter}; with {ports} ports it has S11 to S{ports}{ports}")
    return entry[0], entry[1]
