from dataclasses import replace

import numpy as np
import pytest

from estimator import InputError
from testbed.acquisition import open_live, replay
from tests.rigs import rig_with


class Stored(list):
    def __init__(self, raw, **changes):
        with open_live(rig_with("fmcomms5-8x16"), sweeps=3, seed=1, raw=raw) as source:
            super().__init__(replace(sweep, **changes) for sweep in source)
        self.header = source.header


def test_raw_iq_is_demodulated_again():
    again = list(replay(Stored(raw=True, values=np.zeros(128), noise_var=None)))
    for sweep, live in zip(again, Stored(raw=False), strict=True):
        assert np.array_equal(sweep.values, live.values)
        assert (sweep.noise_var, sweep.truth, sweep.raw) == (live.noise_var, live.truth, None)


def test_a_count_and_raw_on_request():
    assert [sweep.raw.shape for sweep in replay(Stored(raw=True), 2, raw=True)] == [(64, 4, 276, 2)] * 2


def test_without_iq_the_sweeps_pass_as_they_are():
    stored = Stored(raw=False)
    assert list(replay(stored)) == stored and replay(stored).header is stored.header


@pytest.mark.parametrize("order", [None, np.arange(5), np.zeros(64, int)])
def test_iq_that_does_not_fit_its_rig_is_refused(order):
    with pytest.raises(InputError, match="rig"):
        list(replay(Stored(raw=True, order=order)))
