"""The scenes that a plan is made for: paths anywhere in a region, or like those of an earlier recording."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Protocol, Self

import numpy as np

from estimator import ChannelPath, InputError, Options
from testbed.pipeline.estimating import estimate_sweeps
from testbed.recording import Recording
from testbed.sweep import Header, Sweep

REGION_PATHS = 4  # as in the paper's scenes
MAX_PATHS = 8  # of a recorded sweep, the strongest; the work grows with their square
RECORDED_SWEEPS = 32  # spread evenly over a recording


class Scenes(Protocol):
    def draw(self, rng: np.random.Generator, most_paths: int) -> list[ChannelPath]:
        """One scene, of mean power 1 on an antenna."""


@dataclass(frozen=True)
class Region:
    """Paths of equal power, spread evenly over each span: of angle, of 1 / range, and of delay."""

    elevation_deg: tuple[float, float]
    azimuth_deg: tuple[float, float]
    range_m: tuple[float, float]
    delay_s: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        (lowest, highest), (first, last), (nearest, farthest) = self.elevation_deg, self.azimuth_deg, self.range_m
        if not -90 <= lowest <= highest <= 90:
            raise InputError(f"--elevation-deg is {lowest:g} {highest:g}; give the lower first, both from -90 to 90")
        if not -360 <= first <= last <= min(first, 0) + 360:
            raise InputError(
                f"--azimuth-deg is {first:g} {last:g}; give the lower first, both from 0 to 360, or as -30 30 across 0"
            )
        if not 0 < nearest <= farthest:
            raise InputError(f"--range-m is {nearest:g} {farthest:g}; give the nearer first, above 0; inf is far")

    def __str__(self) -> str:
        angles = "elevation {:g} to {:g} deg, azimuth {:g} to {:g} deg".format(*self.elevation_deg, *self.azimuth_deg)
        nearest, farthest = (f"{each:.3g} m" if each < math.inf else "far" for each in self.range_m)
        return f"{angles}, range {nearest} to {farthest}"

    def draw(self, rng: np.random.Generator, most_paths: int) -> list[ChannelPath]:
        paths = []
        for _ in range(min(REGION_PATHS, most_paths)):
            angles = (math.radians(rng.uniform(*span)) for span in (self.elevation_deg, self.azimuth_deg))
            inverse_range = rng.uniform(1 / self.range_m[1], 1 / self.range_m[0])
            place = ChannelPath(next(angles), next(angles), 1 / inverse_range if inverse_range else math.inf)
            paths.append(replace(place, delay_s=rng.uniform(*self.delay_s)))
        return _at_random_phases(paths, rng)


@dataclass(frozen=True)
class Recorded:
    """A recording's paths, moved within their error bars and at new phases, since a room never repeats those."""

    name: str
    sweeps: list[tuple[ChannelPath, ...]]

    @classmethod
    def of(cls, path: Path) -> Self:
        with Recording(path) as recording:
            some = _Spread(recording.header, recording)
            found = [result.estimate.paths for result in estimate_sweeps(some, options=Options(independent=True))]
        if not any(found):
            raise InputError(f"{path} shows no path to plan for; leave out --like to plan for a region")
        return cls(path.name, [paths for paths in found if paths])

    def __str__(self) -> str:
        return f"the paths of {self.name}"

    def draw(self, rng: np.random.Generator, most_paths: int) -> list[ChannelPath]:
        paths = [
            replace(
                path,
                elevation_rad=rng.normal(path.elevation_rad, path.elevation_std_rad or 0),
                azimuth_rad=rng.normal(path.azimuth_rad, path.azimuth_std_rad or 0),
                visible=None,  # an edge belongs to the array that it was seen on
            )
            for path in self.sweeps[rng.integers(len(self.sweeps))][: min(MAX_PATHS, most_paths)]
        ]
        return _at_random_phases(paths, rng)


@dataclass
class _Spread:
    header: Header
    recording: Recording

    def __iter__(self) -> Iterator[Sweep]:
        return islice(self.recording, 0, None, max(1, math.ceil(len(self.recording) / RECORDED_SWEEPS)))


def _at_random_phases(paths: list[ChannelPath], rng: np.random.Generator) -> list[ChannelPath]:
    total = math.hypot(*(abs(path.gain) for path in paths))
    return [replace(path, gain=cmath.rect(abs(path.gain) / total, rng.uniform(0, math.tau))) for path in paths]
