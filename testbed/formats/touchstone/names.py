"""Finds the Touchstone files, and reads from each one's name which antenna it holds."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from estimator import InputError
from estimator.arrays import FloatArray
from estimator.limits import MAX_ANTENNAS
from testbed.formats.hints import Hints
from testbed.formats.importing.placing import POSITIONS, Layout, first_repeat, locate
from testbed.formats.importing.unpacking import unpacked_name
from testbed.formats.tables.titles import parse_title, scale_of

_SUFFIX = re.compile(r"\.(s\d+p|ts)", re.IGNORECASE)
_LABELLED = {"row": r"(?<![a-z])r(?:ow)?[-_ ]?(\d+)", "col": r"(?<![a-z])c(?:ol|olumn)?[-_ ]?(\d+)"}


def is_touchstone(path: Path | str) -> bool:
    """Whether this is a Touchstone file by its name, or a folder, which can only be one of such files."""
    return Path(path).is_dir() or _SUFFIX.fullmatch(unpacked_name(Path(path)).suffix) is not None


def touchstone_files(paths: Sequence[Path | str]) -> list[Path]:
    """The given files, and those in the given folders."""
    files: list[Path] = []
    for path in map(Path, paths):
        found = [path]
        if path.is_dir():
            found = sorted(each for each in path.glob("[!.]*") if each.is_file() and is_touchstone(each))
        if not found:
            raise InputError(f"{path} is a folder with no Touchstone file (.s1p, .s2p, ...) in it")
        files += found
    if len(files) > MAX_ANTENNAS:
        raise InputError(f"{len(files):,} Touchstone files are past the limit of {MAX_ANTENNAS:,} antennas")
    return files


def layout_of(files: Sequence[Path], hints: Hints) -> Layout:
    stems = [unpacked_name(file).stem for file in files]
    layout = locate(_by_pattern(stems, hints.names, hints.carrier_hz) if hints.names else _by_convention(stems), hints)
    if repeat := first_repeat(layout.antennas):
        first, second = (files[index].name for index in repeat)
        raise InputError(f"{first} and {second} name the same antenna; keep one, or see --names")
    return layout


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


def _by_pattern(stems: Sequence[str], pattern: str, carrier_hz: float | None) -> dict[str, FloatArray]:
    """In the pattern, `{row}` or `{x_mm}` stands for a number with that role, and `*` for any text."""
    pieces = re.split(r"\{([^{}]*)\}", re.sub(_SUFFIX.pattern + "$", "", pattern, flags=re.IGNORECASE))
    titles = [parse_title(each) for each in pieces[1::2]]
    roles = [title.role or "" for title in titles]
    if not roles or len(set(roles)) < len(roles) or not any(set(roles) <= set(each) for each in (*POSITIONS, "xyz")):
        raise InputError(f"--names {pattern} needs {{row}} and {{col}}, or {{x_mm}} and {{z_mm}}, or {{antenna}}")
    pieces[::2] = (re.escape(each).replace(r"\*", ".*?") for each in pieces[::2])
    pieces[1::2] = (r"([-+]?\d+(?:[.,]\d+)?)" if role in ("x", "y", "z") else r"(\d+)" for role in roles)
    numbers = []
    for stem in stems:
        if (found := re.fullmatch("".join(pieces), stem, re.IGNORECASE)) is None:
            raise InputError(f"the file name {stem!r} does not fit --names {pattern}")
        numbers.append([float(each.replace(",", ".")) for each in found.groups()])
    columns = zip(roles, titles, np.transpose(numbers), strict=True)
    return {role: column * scale_of(role, title.unit, carrier_hz) for role, title, column in columns}
