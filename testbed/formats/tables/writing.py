"""Writes the CSV form. It holds only numbers, so no cell can become a spreadsheet formula."""

from pathlib import Path

import numpy as np

from testbed.formats.measurement import Measurement
from testbed.formats.tables.notes import write_notes


def write_csv(measurement: Measurement, path: Path, notes: Path) -> None:
    """Nine digits give back a recording's single-precision values exactly."""
    if measurement.is_grid:
        titles, cols = "row,col", measurement.shape[1]
        labels = [f"{antenna // cols},{antenna % cols}" for antenna in measurement.antennas]
    else:
        titles, labels = "beam" if "weights" in measurement.facts else "antenna", list(map(str, measurement.antennas))
    if (tones := measurement.facts.get("tone_offsets_hz")) is not None:
        titles, labels = f"{titles},tone_offset_hz", [f"{each},{tone!r}" for each in labels for tone in tones.tolist()]
    templates = np.array([f"@,{each},%.9g,%.9g\n" for each in labels], object)
    with path.open("w", encoding="ascii", newline="") as file:
        file.write(f"sweep,{titles},re,im\n")
        for sweep, values in enumerate(measurement.values.reshape(-1, len(labels))):
            measured = ~np.isnan(values)
            parts = values[measured].astype(complex).view(float).tolist()
            file.write("".join(templates[measured]).replace("@", str(sweep)) % tuple(parts))
    write_notes(measurement, notes)
