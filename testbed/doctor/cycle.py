"""Whether a timed switch steps as the rig says."""

from testbed.acquisition.bench import Bench
from testbed.acquisition.timed.stream import NO_CYCLE, cycles_of
from testbed.doctor.finding import Finding

_FEWEST_SOUND = 0.9  # of a block's whole cycles


def check_cycle(bench: Bench) -> Finding:
    cycle, stream = bench.rig.cycle, bench.stream()
    assert cycle is not None
    heard = list(cycles_of(stream, bench.rig, cycle))
    if not heard:
        return Finding(
            "cycle", False, f"none is found in {stream.length / stream.sample_rate_hz:.3g} s", f"{NO_CYCLE}."
        )
    whole = max(int(stream.length / heard[-1].period) - 1, len(heard))
    detail = f"{len(heard)} of {whole} are sound; {heard[0].clock(cycle)}"
    if len(heard) < _FEWEST_SOUND * whole:
        remedy = "Step the switch from a hardware timer, strengthen the pilot, or lower radio.sample_rate_hz."
        return Finding("cycle", False, detail, remedy)
    return Finding("cycle", True, detail)
