"""The text of one Touchstone file, of version 1 or 2.

scikit-rf's reader is not used: it misreads two-port triangles, falling frequencies and short lines without a word.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from estimator import InputError, RunError
from estimator.arrays import ComplexArray, FloatArray
from testbed.formats.importing.polar import from_polar
from testbed.formats.limits import MAX_TOUCHSTONE_PORTS
from testbed.quantities import factor

FORMS = {"ri": "real and imaginary parts", "ma": "magnitude and degrees", "db": "dB and degrees"}
_CHOICES = {"unit": ("hz", "khz", "mhz", "ghz", "thz"), "kind": tuple("syzhg"), "form": tuple(FORMS)}
_NOISE_NUMBERS = 5  # on a line of a two-port's noise parameters
Lines = list[tuple[int, list[float]]]  # the numbers on each line of data, with the line's own number


@dataclass(frozen=True)
class Options:
    """The option line, with the standard's defaults."""

    unit: str = "ghz"
    kind: str = "s"
    form: str = "ma"
    ohms: float = 50.0


@dataclass(frozen=True, eq=False)
class Network:
    frequencies_hz: FloatArray  # in rising order
    pairs: FloatArray  # [frequencies, ports, ports, 2], as written
    options: Options
    ohms: FloatArray  # what the parameters are relative to; 1 where they are normalised

    @property
    def ports(self) -> int:
        return self.pairs.shape[1]

    def scattering(self, to: int, source: int) -> ComplexArray:
        """One S-parameter, [frequencies]. Ports count from 0."""
        if self.options.kind == "s":
            return self._complex(self.pairs[:, to, source])
        try:
            from skrf import network
        except ImportError:
            raise RunError("this file needs scikit-rf; run: pip install 'xl-testbed[formats]'") from None
        convert = getattr(network, f"{self.options.kind}2s")
        return convert(self._complex(self.pairs), np.broadcast_to(self.ohms, self.pairs.shape[:2]))[:, to, source]

    def _complex(self, pairs: FloatArray) -> ComplexArray:
        if self.options.form == "ri":
            return np.ascontiguousarray(pairs).view(complex)[..., 0]
        remedy = "write DB in the option line"
        return from_polar(pairs[..., 0], pairs[..., 1], in_db=self.options.form == "db", if_db=remedy)


def parse_network(text: str, ports: int | None) -> tuple[Network, list[str]]:
    """The network, and what was doubtful in its file. `ports` is the count in the file's suffix, if it has one."""
    options, keywords, lines = _split(text)
    doubts = ["there is no option line, so GHz, magnitude and degrees are assumed"] * (options is None)
    options = options or Options()
    if "mixed-mode order" in keywords:
        doubts.append("the parameters are mixed-mode, and are numbered in the file's order")
    ports = int(keywords.get("number of ports", ports or 0))
    if ports > MAX_TOUCHSTONE_PORTS:
        raise InputError(f"it declares more ports than the limit of {MAX_TOUCHSTONE_PORTS}")
    if not lines:
        raise InputError("it holds no frequency point; it may be cut short")
    shape = keywords.get("matrix format", "full")
    points = _points(lines, ports, shape, int(keywords.get("number of frequencies", 0)))
    if points.shape[1] != _numbers_for(ports, shape):
        named, ports = ports, math.isqrt(points.shape[1] // 2)
        doubts += [f"lines have {points.shape[1]} numbers, and are read as {ports}-port, not {named}-port"] * (
            named > 0
        )
    if not np.isfinite(points[:, 0]).all():
        raise InputError("a frequency is not finite; save it again")
    points = points[np.argsort(points[:, 0], kind="stable")]
    pairs = _matrices(points[:, 1:].reshape(len(points), -1, 2), ports, shape, keywords)
    ohms = np.array(keywords.get("reference", str(options.ohms)).split() if "version" in keywords else 1, float)
    return Network(points[:, 0] * factor(options.unit, "hz"), pairs, options, ohms), doubts


def _split(text: str) -> tuple[Options | None, dict[str, str], Lines]:
    """The first option line, the keywords with their arguments, and the lines of network data."""
    options, keyword = None, ""
    keywords: dict[str, str] = {}
    lines: Lines = []
    text = re.sub(r"!.*", "", text).lower().replace("\u2212", "-")
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or (keyword == "begin information" and not re.match(r"\[end[ _]+information", line)):
            continue
        if found := re.match(r"\[(.*?)\]\s*(.*)", line):
            keyword = " ".join(found[1].replace("_", " ").split())
            keywords[keyword] = found[2]
        elif line.startswith("#"):
            options = options or _options(line, number)
        elif keyword in ("reference", "mixed-mode order") and "[network data]" in text:
            keywords[keyword] += f" {line}"
        elif keyword not in ("noise data", "end"):
            try:
                lines.append((number, _numbers(line)))
            except ValueError:
                raise InputError(f"line {number} ({line[:40]!r}) is not numbers; start a comment with !") from None
    return options, keywords, lines


def _numbers(line: str) -> list[float]:
    """Among spaces and with no point beside it, a comma within a number is a decimal comma. Any other sets apart."""
    if "." not in line and re.search(r"[\s;]", line):
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    return [float(each) for each in line.replace(",", " ").replace(";", " ").split()]


def _options(line: str, number: int) -> Options:
    """Its fields may come in any order, and any may be left out."""
    resistance = re.search(r"\br\s*\(?([\d.]+(?:e[-+]?\d+)?)[-+\d.ej) \t]*(?:ohms?)?", line)
    given = {}
    for word in line[1:].replace(resistance[0] if resistance else "#", " ").split():
        if (field := next((name for name, words in _CHOICES.items() if word in words), None)) is None:
            raise InputError(f"line {number} has {word[:20]!r}, but should be an option line such as # GHz S RI R 50")
        given[field] = word
    return Options(**given, ohms=float(resistance[1]) if resistance else Options.ohms)


def _numbers_for(ports: int, shape: str) -> int:
    return 1 + (2 * ports**2 if shape == "full" else ports * (ports + 1))


def _points(lines: Lines, ports: int, shape: str, declared: int) -> FloatArray:
    """[frequencies, numbers]. A point starts with its frequency, and so on a line with an odd count of numbers."""
    wanted = _numbers_for(ports, shape)
    if sum(len(numbers) for _, numbers in lines) == declared * wanted:  # version 2 may break its lines anywhere
        return np.concatenate([numbers for _, numbers in lines]).reshape(declared, wanted)
    points: Lines = []
    for number, numbers in lines:
        if len(numbers) % 2 or not points or len(points[-1][1]) >= wanted > 1:
            points.append((number, numbers))
        else:
            points[-1][1].extend(numbers)
    points = _without_noise(points) if ports == 2 else points
    counts = {len(numbers) for _, numbers in points}
    is_square = len(counts) == 1 and min(counts) == _numbers_for(math.isqrt(min(counts) // 2), "full") > 1
    for number, numbers in points:
        if len(numbers) != wanted and not (is_square and shape == "full"):
            raise InputError(
                f"the point on line {number} has {len(numbers)} numbers, but {ports} ports need {wanted}; "
                "it is cut short or damaged, or columns are left out"
            )
    if declared not in (0, len(points)):
        raise InputError(f"it declares {declared} frequencies, but holds {len(points)}; it is cut short or was edited")
    return np.array([numbers for _, numbers in points])


def _without_noise(points: Lines) -> Lines:
    """In version 1, noise parameters follow a rising sweep, and start again from a lower frequency."""
    end = len(points)
    while end and len(points[end - 1][1]) == _NOISE_NUMBERS:
        end -= 1
    if 0 < end < len(points) and max(points[end][1][0], points[0][1][0]) <= points[end - 1][1][0]:
        return points[:end]
    return points


def _matrices(pairs: FloatArray, ports: int, shape: str, keywords: Mapping[str, str]) -> FloatArray:
    """[frequencies, entries, 2] -> [frequencies, ports, ports, 2]."""
    if shape == "full":
        matrices = pairs.reshape(-1, ports, ports, 2)
        by_column = ports == 2 and "12_21" not in keywords.get("two-port data order", "")
        return matrices.swapaxes(1, 2) if by_column else matrices
    if shape not in ("upper", "lower"):
        raise InputError(f"its [Matrix Format] is {shape[:20]!r}, but must be Full, Upper or Lower")
    row, col = np.triu_indices(ports) if shape == "upper" else np.tril_indices(ports)
    matrices = np.empty((len(pairs), ports, ports, 2))
    matrices[:, row, col] = matrices[:, col, row] = pairs
    return matrices
