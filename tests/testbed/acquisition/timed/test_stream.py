import numpy as np
import pytest

from estimator import InputError, RunError
from testbed.acquisition.bench import Connection
from testbed.doctor.examination import examine
from testbed.rig import load_rig
from testbed.sweep import Flag
from tests.rigs import capture, capture_from, emulating, is_silent_and_free, snr_db
from tests.testbed.acquisition.timed.streams import SHUFFLED, UNEVEN, errors_of, heard_in, samples_of, scene, timed_rig

SEQUENCES = {
    "uneven revisits": UNEVEN,
    "a mark alone": [*SHUFFLED, -1],
    "a long mark": [-1, *UNEVEN],
    "every other dwell": [-1, *(each for port in SHUFFLED if port for each in (0, port))],
    "no mark": SHUFFLED,
    "no mark but revisits": UNEVEN[1:],
}
each_sequence = pytest.mark.parametrize("sequence", SEQUENCES.values(), ids=SEQUENCES)


@each_sequence
@pytest.mark.parametrize(
    "sender",
    [
        {"ppm": -3000, "offset_hz": -49e3},
        {"ppm": 0, "snr_db": -3},
        {"offset_hz": 116e3, "snr_db": 40},
        {"linewidth_hz": 20},
    ],
    ids=str,
)
def test_each_cycle_gives_the_values_with_their_true_noise(sequence, sender):
    rig, rng = timed_rig(sequence), np.random.default_rng(1)
    heard = heard_in(samples_of(rig, values := scene(rng), 120, rng, **sender), rig)
    errors = errors_of([each.result.values for each in heard], values)
    assert len(heard) >= 119
    assert np.mean([each.result.noise_var for each in heard]) == pytest.approx(np.mean(abs(errors) ** 2), rel=0.3)
    assert abs(errors.mean(axis=0)).max() < 0.01  # a wrong alias would turn them
    assert heard[-1].result.pilot_hz == pytest.approx(250e3 + sender.get("offset_hz", 31e3), abs=50)
    assert 1e6 * (rig.cycle.samples / heard[60].period - 1) == pytest.approx(sender.get("ppm", 40), abs=50)


@pytest.mark.parametrize(("rate_hz", "dwell_s", "cycles"), [(2e6, 8e-6, 900), (20e6, 20.02e-6, 40), (1e6, 2e-3, 8)])
def test_any_rate_and_dwell_and_a_source_at_broadside(rate_hz, dwell_s, cycles):
    rig, rng = timed_rig(UNEVEN, dwell_s, rate_hz, 1e-6, pilot={"offset_hz": -rate_hz / 7}), np.random.default_rng(2)
    heard = heard_in(samples_of(rig, values := np.full(16, 0.2 + 0j), cycles, rng, snr_db=20), rig)
    assert len(heard) == cycles - 1
    assert abs(errors_of([each.result.values for each in heard], values)).max() < 0.04


@each_sequence
@pytest.mark.parametrize("lost", [13, 50, 100, 131, 400, 1111, 4096])
def test_lost_samples_cost_their_cycles_and_never_shift_the_antennas(sequence, lost):
    rig, rng = timed_rig(sequence), np.random.default_rng(lost)
    samples = samples_of(rig, values := scene(rng), 40, rng, snr_db=5)
    at = rng.integers(len(samples) // 4, len(samples) // 2)
    heard = heard_in(np.delete(samples, slice(at, at + lost)), rig)
    assert len(heard) >= 36 - lost / rig.cycle.samples
    assert abs(errors_of([each.result.values for each in heard], values)).max() < 0.06


@pytest.mark.parametrize(("snr_db", "seed"), [(-12.5, 3), (-15, 4)])
def test_in_much_noise_a_faint_antenna_is_not_taken_for_the_mark(snr_db, seed):
    rig, rng = timed_rig(load_rig("pluto-timed-4x4").tables.switch[0].sequence), np.random.default_rng(seed)
    values = capture(timed_rig(simulation={"snr_db": 60}), 1)[0].values
    values *= 0.2 * 4 / np.linalg.norm(values)
    heard = heard_in(samples_of(rig, values, 59, rng, snr_db=snr_db), rig)
    errors = errors_of([each.result.values for each in heard], values)
    assert len(heard) > 20 and np.mean(abs(errors) ** 2, axis=1).max() < 0.9 * 0.2**2


@pytest.mark.parametrize("lost", [100, 131, 400])
@pytest.mark.parametrize(("at", "fewest"), [(0.2, 0), (0.7, 0), (1.3, 25), (2.5, 25)])
def test_with_no_mark_a_loss_in_the_first_cycles_never_shifts_the_antennas(at, fewest, lost):
    rig, rng = timed_rig(SHUFFLED), np.random.default_rng(lost)
    samples, at = samples_of(rig, values := scene(rng), 30, rng), round(at * rig.cycle.samples)
    heard = heard_in(np.delete(samples, slice(at, at + lost)), rig)
    assert len(heard) >= fewest
    assert all(abs(errors_of([each.result.values], values)).max() < 0.06 for each in heard)


def test_with_no_mark_a_late_pilot_is_counted_by_the_clock_and_warned_of():
    rig, rng = timed_rig(SHUFFLED), np.random.default_rng(0)
    samples = samples_of(rig, values := scene(rng), 30, rng)
    samples[:9000] = samples_of(rig, 0 * values, 30, rng)[:9000]
    heard = heard_in(samples, rig)
    assert len(heard) >= 20 and "came on late" in heard[0].result.doubts[0]
    assert abs(errors_of([each.result.values for each in heard], values)).max() < 0.06


@pytest.mark.parametrize("fault", ["mark", "pilot", "burst"])
def test_a_lost_mark_a_lost_pilot_and_a_burst_cost_only_their_cycles(fault):
    rig, rng = timed_rig(), np.random.default_rng(3)
    samples = samples_of(rig, values := scene(rng), 60, rng, ppm=0, start=0)
    if fault == "mark":
        samples[44_000:44_100] = samples[44_100:44_200]
    else:
        samples[44_500:52_000] = (0.05 if fault == "pilot" else 1) * (rng.normal(size=(7500, 2)) @ [1, 1j])
    heard = heard_in(samples, rig)
    missing = set(range(59)) - {round(each.start / 2200) for each in heard}
    assert {20} <= missing <= ({19, 20} if fault == "mark" else set(range(20, 25)))
    assert abs(errors_of([each.result.values for each in heard], values)).max() < 0.04


def test_a_scene_that_changes_and_a_noise_that_rises_are_followed():
    rig, rng = timed_rig(), np.random.default_rng(4)
    scenes = scene(rng), scene(rng)
    parts = [samples_of(rig, each, 40, rng, snr_db=snr, start=0) for each, snr in zip(scenes, (30, 5), strict=True)]
    heard = heard_in(np.concatenate(parts), rig)
    assert len(heard) >= 74 and abs(errors_of([each.result.values for each in heard[-30:]], scenes[1])).max() < 0.06


@pytest.mark.filterwarnings("error")
@each_sequence
def test_noise_and_silence_hold_no_cycle(sequence):
    noise = (np.random.default_rng(5).normal(size=(40_000, 2)) @ [1, 1j]).astype(np.complex64)
    assert heard_in(noise, rig := timed_rig(sequence)) == heard_in(0 * noise, rig) == heard_in(noise[:900], rig) == []


@pytest.mark.parametrize(
    ("sequence", "warned"),
    [([-1, *range(16)], True), (list(range(16)), True), ([-1, *SHUFFLED], False), (UNEVEN, False)],
)
def test_an_order_in_which_frequency_looks_like_an_angle_is_warned_of(caplog, sequence, warned):
    timed_rig(sequence)
    assert ("would look like an angle" in caplog.text) == warned


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sequence": UNEVEN[:-2]}, r"lacks port 15, of the selected antenna \[3, 3\]"),
        ({"sequence": [*UNEVEN, 16]}, "ports are 0 to 15"),
        ({"sequence": [-1, *range(8), -1, *range(8, 16)]}, "two of its marks"),
        ({"dwell_s": 4e-6}, "raise it to"),
        ({"dwell_s": 0.5}, "lower it to"),
        ({"radio": {"receivers": [0, 1]}}, "a timed switch has one"),
        ({"pilot": {"tones": 8}}, "a timed switch takes 1"),
    ],
)
def test_a_rig_that_cannot_work_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        timed_rig(**changes)


@pytest.mark.parametrize("changes", [{}, {"pilot": {"source": "radio"}}, {"radio": {"inverted": True}}])
def test_the_preset_captures_on_the_simulator_and_on_a_pluto_with_one_receiver(changes):
    rig = timed_rig(load_rig("pluto-timed-4x4").tables.switch[0].sequence, **changes)
    simulated = capture(rig, 70)
    with emulating(rig, one_receiver=True) as emulator:
        over_the_wire = capture_from(emulator, rig, sweeps=70)
        assert is_silent_and_free(emulator)
    assert [sweep.index for sweep in over_the_wire] == list(range(70))
    assert np.diff([sweep.time_s for sweep in simulated]).min() == pytest.approx(22 * 50e-6, rel=1e-3)
    assert snr_db(rig, simulated) > 22 and snr_db(rig, over_the_wire, simulated[0].truth) > 22


def test_clipping_is_flagged():
    assert (capture(timed_rig(simulation={"level_dbfs": -2}), 2)[0].flags & Flag.CLIPPED).any()


def test_a_switch_that_steps_otherwise_than_the_rig_says_is_found_out(monkeypatch):
    monkeypatch.setattr("testbed.acquisition.live._MOST_EMPTY_BLOCKS", 2)
    wrong = timed_rig(dwell_s=60e-6)
    with emulating(timed_rig()) as emulator:
        *_, last = examine(wrong, Connection("iio", emulator.uri, 1))
        assert (last.check, last.passed) == ("cycle", False) and "dwell_s" in last.remedy
        with pytest.raises(RunError, match="no cycle of the switch was found"):
            capture_from(emulator, wrong)
        with pytest.raises(InputError, match="needs a mark"):
            capture_from(emulator, timed_rig(SHUFFLED))
