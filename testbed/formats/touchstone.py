"""Touchstone files, one for each antenna: a network analyser's virtual array, or the ports of a switch."""

import io
import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from calib.conducted import Transmission, at_carrier
from estimator import InputError
from estimator.arrays import FloatArray
from estimator.limits import MAX_ANTENNAS
from testbed.formats.hints import Hints
from testbed.formats.limits import MAX_TOUCHSTONE_BYTES, MAX_TOUCHSTONE_PORTS, check_size
from testbed.formats.measurement import Measurement
from testbed.formats.placing import POSITIONS, Layout, first_repeat, locate
from testbed.formats.refusals import about, optional_module, refusing
from testbed.formats.titles import parse_title, scale_of
from testbed.storage.text import read_text

_SUFFIX = re.compile(r"\.(s\d+p|ts)", re.IGNORECASE)
_LABELLED = {"row": r"(?<![a-z])r(?:ow)?[-_ ]?(\d+)", "col": r"(?<![a-z])c(?:ol|olumn)?[-_ ]?(\d+)"}
_DAMAGE = (ValueError, TypeError, IndexError, KeyError, AttributeError, NameError, ArithmeticError)


def is_touchstone(path: Path) -> bool:
    """Whether this is a Touchstone file by its name, or a folder, which can only be one of such files."""
    return path.is_dir() or _SUFFIX.fullmatch(path.suffix) is not None


def touchstone_files(paths: Sequence[Path]) -> list[Path]:
    """The given files, and those in the given folders."""
    files: list[Path] = []
    for path in paths:
        found = [path]
        if path.is_dir():
            found = sorted(each for each in path.glob("[!.]*") if each.is_file() and is_touchstone(each))
        if not found:
            raise InputError(f"{path} is a folder with no Touchstone file (.s1p, .s2p, ...) in it")
        files += found
    if len(files) > MAX_ANTENNAS:
        raise InputError(f"{len(files):,} Touchstone files are past the limit of {MAX_ANTENNAS:,} antennas")
    return files


def read_ports(files: Sequence[Path], hints: Hints) -> tuple[Layout, dict[int, Transmission]]:
    """Each file's transmission, by the antenna that its name gives."""
    stems = [file.stem for file in files]
    layout = locate(_by_pattern(stems, hints.names) if hints.names else _by_convention(stems), hints)
    if repeat := first_repeat(layout.antennas):
        first, second = (files[index].name for index in repeat)
        raise InputError(f"{first} and {second} name the same antenna; keep one, or see --names")
    ports = {int(antenna): _read_port(file, hints) for antenna, file in zip(layout.antennas, files, strict=True)}
    return layout, dict(sorted(ports.items()))


def read_touchstone(path: Path, hints: Hints) -> Measurement:
    """One sweep at `hints.carrier_hz`, or else one for each frequency."""
    if not path.is_dir():
        raise InputError("a Touchstone file holds one antenna; name the folder that has one for each")
    layout, ports = read_ports(touchstone_files([path]), hints)
    antennas, first = np.array(list(ports)), next(iter(ports.values()))
    if hints.carrier_hz is not None:
        return Measurement(layout.shape, antennas, at_carrier(ports, hints.carrier_hz)[None], layout.facts)
    for port in ports.values():
        if port.values.shape != first.values.shape or not np.allclose(port.frequencies_hz, first.frequencies_hz, 1e-9):
            raise InputError(f"{port.name} has other frequencies than {first.name}; pass --carrier-hz F to pick one")
    check_size(len(first.values), len(ports))
    values = np.stack([port.values for port in ports.values()], axis=1)
    return Measurement(layout.shape, antennas, values, {**layout.facts, "carrier_hz": first.frequencies_hz})


def _by_convention(stems: Sequence[str]) -> dict[str, FloatArray]:
    """Names such as r0_c3 and row0-col3, or else names in which just one number varies: the antenna's."""
    labelled = {role: [re.search(label, stem, re.IGNORECASE) for stem in stems] for role, label in _LABELLED.items()}
    if all(all(found) for found in labelled.values()):
        return {role: np.array([float(each[1]) for each in found if each]) for role, found in labelled.items()}
    numbers = [[float(each) for each in re.findall(r"\d+", stem)] for stem in stems]
    if len(set(map(len, numbers))) == 1:
        varying = [column for column in np.transpose(numbers) if np.ptp(column) > 0]
        if len(varying) == 1:
            return {"antenna": varying[0]}
    raise InputError(
        f"file names such as {stems[0]!r} and {stems[-1]!r} do not say which antenna is which; "
        "pass a pattern such as --names 'scan_{row}_{col}', or name the files as r0_c3"
    )


def _by_pattern(stems: Sequence[str], pattern: str) -> dict[str, FloatArray]:
    """In the pattern, `{row}` or `{x_mm}` stands for a number with that role, and `*` for any text."""
    pieces = re.split(r"\{([^{}]*)\}", re.sub(_SUFFIX.pattern + "$", "", pattern, flags=re.IGNORECASE))
    titles = [parse_title(each) for each in pieces[1::2]]
    roles = [title.role or "" for title in titles]
    if not roles or len(set(roles)) < len(roles) or not any(set(roles) <= set(each) for each in POSITIONS):
        raise InputError(f"--names {pattern} needs {{row}} and {{col}}, or {{x_mm}} and {{z_mm}}, or {{antenna}}")
    pieces[::2] = (re.escape(each).replace(r"\*", ".*?") for each in pieces[::2])
    pieces[1::2] = (r"([-+]?\d+(?:\.\d+)?)" if role in ("x", "z") else r"(\d+)" for role in roles)
    numbers = []
    for stem in stems:
        if (found := re.fullmatch("".join(pieces), stem, re.IGNORECASE)) is None:
            raise InputError(f"the file name {stem!r} does not fit --names {pattern}")
        numbers.append([float(each) for each in found.groups()])
    columns = zip(roles, titles, np.transpose(numbers), strict=True)
    return {role: column * scale_of(role, title.unit) for role, title, column in columns}


def _read_port(path: Path, hints: Hints) -> Transmission:
    """scikit-rf's `Touchstone` only parses text; its `Network` would try to unpickle the file first."""
    reader = optional_module("skrf.io.touchstone").Touchstone
    with about(path), refusing("a Touchstone file", _DAMAGE), warnings.catch_warnings(action="ignore"):
        text = read_text(path, max_bytes=MAX_TOUCHSTONE_BYTES, encoding=hints.encoding)
        stream = io.StringIO(_plain(text, path))
        stream.name = path.name
        frequencies_hz, matrices = reader(stream).get_sparameter_arrays()
        if not len(frequencies_hz):
            raise InputError("it holds no frequency point")
        values = matrices[:, *_entry(hints.parameter, matrices.shape[1])]
        if not (np.diff(frequencies_hz) > 0).all() or not np.isfinite([frequencies_hz, values]).all():
            raise InputError("its frequencies do not ascend, or a number is not finite; save it again")
    return Transmission(frequencies_hz, values.copy(), str(path))


def _plain(text: str, path: Path) -> str:
    """Drop the comments, and refuse a port count for which the reader would allocate without bound."""
    declared = re.findall(r"^[ \t]*\[number of ports\]\s*(\d+)", text, re.IGNORECASE | re.MULTILINE)
    if any(float(count) > MAX_TOUCHSTONE_PORTS for count in declared + re.findall(r"\d+", path.suffix)):
        raise InputError(f"it declares more ports than the limit of {MAX_TOUCHSTONE_PORTS}")
    # Numbers are set apart by spaces, so a comma within one is a decimal comma.
    return re.sub(r"(?<=\d),(?=\d)", ".", re.sub(r"!.*", "", text))


def _entry(parameter: str | None, ports: int) -> tuple[int, int]:
    """Where a parameter such as S21, or S12,1, lies in the matrix."""
    if parameter is None and ports > 2:
        raise InputError(f"it has {ports} ports; name the transmission, such as --parameter S21")
    found = re.fullmatch(r"s?(?:(\d)(\d)|(\d+),(\d+))", parameter or f"s{ports}1", re.IGNORECASE)
    entry = [int(each) - 1 for each in found.groups() if each] if found else []
    if not entry or not 0 <= min(entry) <= max(entry) < ports:
        raise InputError(f"it has no parameter {parameter}; with {ports} ports it has S11 to S{ports}{ports}")
    return entry[0], entry[1]
