"""Typed choices of antennas and of sweeps."""

import re

from estimator import InputError
from estimator.limits import MAX_ANTENNAS

_NUMBER = r"\d{1,18}"


def parse_antennas(typed: str) -> tuple[int, ...]:
    """3,17,40-47, with both ends of a span included."""
    antennas: set[int] = set()
    for part in re.sub(r"\s*[-\N{EN DASH}]\s*", "-", typed).replace(",", " ").split():
        span = re.fullmatch(f"({_NUMBER})(?:-({_NUMBER}))?", part)
        if not span or (first := int(span[1])) > (last := int(span[2] or span[1])):
            raise InputError(f"--exclude takes antennas' numbers and rising spans, such as 3,17,40-47, not {part!r}")
        if last >= MAX_ANTENNAS:
            raise InputError(f"--exclude names antenna {last}, but no array has more than {MAX_ANTENNAS:,}")
        antennas.update(range(first, last + 1))
    return tuple(sorted(antennas))


def parse_slice(typed: str) -> slice:
    """START:STOP:STEP as in Python, or N for the first N."""
    bound = rf"\s*(-?{_NUMBER})?\s*"
    if re.fullmatch(rf"\s*{_NUMBER}\s*", typed):
        return slice(int(typed))
    if not (parts := re.fullmatch(f"{bound}:{bound}(?::{bound})?", typed)):
        raise InputError(f"--sweeps takes a count, or START:STOP:STEP such as 100:200 or ::10, not {typed!r}")
    start, stop, step = (each and int(each) for each in parts.groups())
    if step is not None and int(step) < 1:
        raise InputError(f"--sweeps {typed}: the step must be 1 or more")
    return slice(start, stop, step)
