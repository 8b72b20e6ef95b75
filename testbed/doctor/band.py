"""Each port's level across the band of a wide pilot."""

import numpy as np

from testbed.doctor.finding import Finding, named
from testbed.doctor.survey import Survey
from testbed.rig import Rig

_MOST_COLUMNS, _MOST_PORTS = 24, 32
_LEVELS, _DB_PER_LEVEL = "_.-=#", 5.0  # plain ASCII, for any console


def show_band(survey: Survey, rig: Rig) -> Finding:
    """A line for each port. It fails nothing, as a notch may be the room's and not the cable's."""
    assert rig.comb is not None
    parts = np.array_split(survey.tone_powers, min(_MOST_COLUMNS, survey.values.shape[-1]), axis=1)
    powers = np.maximum(np.column_stack([part.mean(axis=1) for part in parts]), 1e-2 * survey.noise_var)
    levels_db = 10 * np.log10(powers / powers.max())
    lowest, highest = rig.comb.offsets_hz[[0, -1]] / 1e6
    lines = [f"{lowest:+.2f} to {highest:+.2f} MHz; from # down to _ in steps of {_DB_PER_LEVEL:g} dB"]
    if len(powers) > _MOST_PORTS:
        lines[0] += f"; the {_MOST_PORTS} ports with the deepest dips"
    for reading in np.sort(np.argsort(levels_db.min(axis=1))[:_MOST_PORTS]):
        row = levels_db[reading]
        steps = np.clip(len(_LEVELS) - 1 + np.ceil(row / _DB_PER_LEVEL), 0, None).astype(int)
        picture = "".join(_LEVELS[step] for step in steps)
        lines.append(f"{named(np.array([reading]), rig):<10}{picture} {row.min():5.1f} to {row.max():5.1f} dB")
    return Finding("band", True, "\n".join(lines))
