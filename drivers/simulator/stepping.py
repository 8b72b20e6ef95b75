"""What one receiver hears through a switch that steps by itself."""

import math

import numpy as np

from drivers.simulator.world import World
from estimator.arrays import ComplexArray


def stepped(world: World, signals: ComplexArray, samples: int, rng: np.random.Generator) -> ComplexArray:
    """What multiplies the pilot in one block. [dwells of a cycle, receivers] -> [receivers, samples].

    A block starts anywhere in a marked cycle, and at the start of any other. The pilot's phase takes a random walk.
    """
    assert world.cycle is not None
    cycle, settings, rate_hz = world.cycle, world.settings, world.setup.sample_rate_hz
    first = rng.random() * cycle.samples if cycle.is_marked else 0.0
    dwells, into = np.divmod((first + np.arange(samples)) * (1 + 1e-6 * settings.switch_clock_ppm), cycle.dwell)
    now, before = (signals.take(dwells.astype(int) - back, axis=0, mode="wrap").T for back in (0, 1))
    fade = np.cos(np.pi / 2 * np.minimum(into / max(settings.settling_s * rate_hz, 1e-9), 1)) ** 2
    wander = np.cumsum(rng.normal(0, math.sqrt(math.tau * settings.linewidth_hz / rate_hz), samples))
    return (now + fade * (before - now)) * np.exp(1j * wander)
