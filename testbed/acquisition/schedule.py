"""The order in which a sweep visits the switch states."""

import numpy as np

from drivers.wiring import Wiring
from estimator import InputError
from estimator.arrays import IntArray


def shuffled_order(wiring: Wiring, rng: np.random.Generator) -> IntArray:
    """Each state that has a selected antenna, once. In a fixed order, any drift of phase would look like an angle."""
    return rng.permutation(np.unique(wiring.states))


def dwells_of(wiring: Wiring, order: IntArray) -> IntArray:
    """The place in `order` at which each antenna was heard. -> [antennas]."""
    ranks = np.argsort(order)
    dwells = ranks[np.searchsorted(order, wiring.states, sorter=ranks).clip(max=len(order) - 1)]
    if not np.array_equal(order[dwells], wiring.states):
        raise InputError("the stored switching order lacks a state that the rig's wiring needs")
    return dwells
