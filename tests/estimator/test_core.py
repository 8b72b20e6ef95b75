import os
import subprocess
import sys

import numpy as np
import pytest

from estimator import Array, ChannelPath, InputError, Options, Place, channel_of, estimate
from estimator.geometry import angles_and_range
from tests.estimator.joint.scenes import Scene
from tests.estimator.paper.scenes import CARRIER_HZ, degrees_of


def test_the_channel_is_the_sum_of_waves_over_true_distances():
    scene = Scene(((-20, 70, 0.9), (8, 110, np.inf)), (1, 0.7j), shape=(4, 7), pitch=(0.6, 0.4))
    paths = [
        ChannelPath(*np.radians(place[:2]), place[2], gain)
        for place, gain in zip(scene.places, scene.gains, strict=True)
    ]
    np.testing.assert_allclose(channel_of(paths, scene.array, CARRIER_HZ), scene.channel(), atol=1e-10)


def test_places_and_coordinates():
    place = Place.from_degrees(30, 60, 4)
    assert place.coordinates == pytest.approx((3**0.5 / 4, 0.5, 0.25))
    assert angles_and_range(*place.coordinates) == pytest.approx((np.pi / 6, np.pi / 3, 4))
    assert place.angle_to(Place.from_degrees(0, 90)) == pytest.approx(np.arccos(0.75))
    assert [axis.tolist() for axis in Array(2, 3, (4, 1)).positions(np.array([0, 5]))] == [[-1, 1], [-2, 2]]


@pytest.mark.parametrize("method", ["joint", "antenna"])
def test_estimate_takes_a_plain_array(method):
    scene = Scene(((8, 110, np.inf),), (2j,))
    found = estimate(scene.snapshot(np.random.default_rng(0)).grid(), CARRIER_HZ, scene.array.spacing_m, method=method)
    assert degrees_of(found)[0] == pytest.approx([8, 110], abs=0.3)
    assert found.paths[0].gain == pytest.approx(2j, abs=0.05) and found.channel().shape == (15, 155)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grid": np.ones((2, 2, 2))}, "pass one sweep"),
        ({"grid": np.ones((300, 300))}, "limit of 65,536"),
        ({"carrier_hz": 28}, "in hertz"),
        ({"carrier_hz": -28e9}, "in hertz"),
        ({"spacing_m": (5.35, 5.35)}, "in metres"),
        ({"spacing_m": (-0.005, 0.005)}, "positive"),
        ({"spacing_m": 0.005}, "two lengths"),
        ({"noise_var": -1}, "variance"),
        ({"method": "magic"}, "choose from joint"),
        ({"grid": np.ones((64, 64)), "options": Options(min_range_m=1e-4)}, "too near for this array"),
    ],
)
def test_bad_arrays_are_refused_with_the_cause(changes, message):
    with pytest.raises(InputError, match=message):
        estimate(**{"grid": np.ones((4, 4)), "carrier_hz": 28e9, "spacing_m": (0.005, 0.005)} | changes)


@pytest.mark.parametrize("setting", [{"min_range_m": -1}, {"false_alarm_rate": 0}, {"max_paths": 33}, {"window": 0}])
def test_bad_options_are_refused_by_name(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Options(**setting)


def test_kernels_are_announced_once_and_cached_where_the_install_cannot_be_written(tmp_path):
    (tmp_path / "__pycache__").touch()  # in the folder's way, which stops even root
    (tmp_path / "sample.py").write_text(
        "import logging\nfrom estimator.compiling import kernel\nlogging.basicConfig(level='INFO')\n"
        "__name__ = 'estimator.sample'\nimport sys\nsys.modules[__name__] = sys.modules['__main__']\n"
        "@kernel\ndef twice(x):\n    return 2 * x\nprint(twice(21))\n"
    )
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, tmp_path / "sample.py"]
    first, second = (subprocess.run(command, env=environment, capture_output=True, text=True) for _ in range(2))
    assert (first.stdout, second.stdout) == ("42\n", "42\n")
    assert first.stderr.count("Compiling") == 1 and not second.stderr
    assert list((tmp_path / "cache").rglob("*.nbc"))
