"""When a pursuit has found all the waves that there are."""

import math
from collections.abc import Iterator
from typing import Protocol, TypeVar

FALSE_ALARM_RATE = 0.01
LOOK_AHEAD = 3
MANY_WAVES = 8
PRECISION = 1e-7  # of the line's power: with no noise, refinement and the ridge still leave about this much


class HasEnergy(Protocol):
    @property
    def energy(self) -> float: ...


Fit = TypeVar("Fit", bound=HasEnergy)


def stop_at_noise(
    fits: Iterator[Fit], antennas: int, cells: int, noise_var: float | None, max_paths: int
) -> tuple[Fit, float]:
    """Choose among the fits with 0, 1, 2... waves. Returns the fit and the noise variance, estimated if None or 0.

    The paper stops once the residual is below antennas * noise_var, which noise alone exceeds half the time. So a
    wave must also take away more than noise would in the best of `cells` places, noise_var * ln(cells / rate).
    """
    threshold, fit = math.log(cells / FALSE_ALARM_RATE), next(fits)
    floor = PRECISION * fit.energy / antennas
    if not floor:
        return fit, noise_var or 0.0
    if not noise_var:
        return _stop_blind([fit], fits, antennas, threshold, floor, max_paths)
    level = max(noise_var, floor)
    for _ in range(max_paths):
        longer = next(fits, None) if fit.energy >= antennas * level else None
        if longer is None or fit.energy - longer.energy < threshold * level:
            break
        fit = longer
    return fit, noise_var


def _stop_blind(
    seen: list[Fit], fits: Iterator[Fit], antennas: int, threshold: float, floor: float, max_paths: int
) -> tuple[Fit, float]:
    """The same test on the ratio of residuals. A wave uses up two of the `antennas` complex degrees of freedom.

    More than antennas / threshold waves of like power pass for noise one by one, so on few antennas it looks ahead.
    """
    look_ahead = LOOK_AHEAD if antennas / threshold < MANY_WAVES else 1
    best, evidence = 0, 0.0
    for count, fit in enumerate(fits, 1):
        before, after = (max(each.energy, floor * antennas) for each in (seen[-1], fit))
        evidence += (antennas - 2 * count) * math.log(before / after) - threshold
        seen.append(fit)
        if evidence > 0:
            best, evidence = count, 0.0
        if count - best >= look_ahead:
            break
    return seen[min(best, max_paths)], max(seen[best].energy / (antennas - 2 * best), floor)
