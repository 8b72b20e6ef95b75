import numpy as np
import pytest

from estimator import Array, ChannelPath, channel_of, estimate
from testbed.results.scoring import score


@pytest.mark.parametrize("shape", [(1, 16), (16, 1), (4, 4)])
def test_a_line_array_is_judged_by_what_it_can_see(shape):
    array, truth = Array.half_wavelength(*shape, 3e9), [ChannelPath(np.radians(30), np.radians(50))]
    found = score(estimate(channel_of(truth, array, 3e9).reshape(shape), 3e9, array.spacing_m, 1e-6), truth)
    ((elevation_rad, azimuth_rad, *_),) = found.errors
    assert [elevation_rad, azimuth_rad] == pytest.approx(
        [0 if each > 1 else np.nan for each in shape], abs=1e-4, nan_ok=True
    )
