"""Writes the CSV form. It holds only numbers, so no cell can become a spreadsheet formula."""

from pathlib import Path

import numpy as np

from testbed.formats.measurement import Measurement
from testbed.formats.tables.notes import write_notes


def write_csv(measurement: Measurement, path: Path, notes: Path) -> None:
    """Nine digits give back a recording's single-precision values exactly."""
    cols = measurement.shape[1]
    templates = np.array(
        [f"@,{antenna // cols},{antenna % cols},%.9g,%.9g\n" for antenna in measurement.antennas], object
    )
    with path.open("w", encoding="ascii", newline="") as file:
        file.write("sweep,row,col,re,im\n")
        for sweep, values in enumerate(measurement.values):
            measured = ~np.isnan(values)
            parts = values[measured].astype(complex).view(float).tolist()
            file.write("".join(templates[measured]).replace("@", str(sweep)) % tuple(parts))
    write_notes(measurement, notes)
