"""A plug-in's samples may have any scale."""

import numpy as np
import pytest

from estimator import InputError
from testbed.acquisition import open_live, replay
from testbed.acquisition.bench import Connection
from testbed.doctor.examination import examine
from testbed.sweep import Flag
from tests.rigs import capture, rig_with

RIG = rig_with(radio={"model": "other"}, switch=[], array={"rows": 1, "cols": 1}, wiring={"table": None})


@pytest.fixture
def plug_in(monkeypatch):
    def install(declared, bits, antenna):
        class Radio:
            def __init__(self, driver, setup, uri):
                self.settings = setup.as_settings() | ({} if declared is None else {"full_scale": declared})
                self.tone = np.exp(0.4j * np.arange(setup.block_samples))

            def read(self):
                top = 2 ** (bits - 1)
                parts = np.outer([0.5 * top, antenna * top], self.tone).view(float).round().clip(-top, top - 1)
                return parts.view(complex) / top * (declared or 2048)

            def close(self):
                pass

        monkeypatch.setattr("testbed.acquisition.bench.open_radio", Radio)

    return install


@pytest.mark.parametrize(("declared", "bits"), [(None, 12), (128, 8), (2**15, 16), (1.0, 12), (1.0, 8), (2**23, 24)])
def test_values_levels_and_clipping_follow_the_declared_scale(plug_in, declared, bits):
    plug_in(declared, bits, 0.9j)
    with open_live(RIG, driver="lab", sweeps=1, raw=True) as source:
        (sweep,) = replay(source)
    assert sweep.values == pytest.approx([1.8j], abs=0.01) and not sweep.flags.any()
    found = {each.check: each.detail for each in examine(RIG, Connection("lab", None, 0))}
    assert "-6 dBFS on receiver 0, -1 dBFS on receiver 1" in found["clipping"]
    plug_in(declared, bits, 1.1)
    assert capture(RIG, 1, driver="lab")[0].flags == Flag.CLIPPED


@pytest.mark.parametrize("declared", [-1, float("nan"), "2048"])
def test_a_scale_that_is_none_is_named(plug_in, declared):
    plug_in(declared, 12, 0.5)
    with pytest.raises(InputError, match="full_scale"):
        capture(RIG, 1, driver="lab")
