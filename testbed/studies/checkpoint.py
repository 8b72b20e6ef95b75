"""The finished trials of a study that is under way, kept so that an interrupted one resumes."""

import hashlib
import logging
import re
import shutil
from pathlib import Path

import numpy as np

from estimator.arrays import FloatArray
from testbed.storage.files import replacing
from testbed.studies.interface import Settings
from testbed.version import __version__


class Checkpoint:
    """A hidden folder with a file for each batch. Its name holds a digest of the settings, so no two runs mix."""

    def __init__(self, output: Path, settings: Settings, trials: int) -> None:
        self._trials = trials
        digest = hashlib.sha256(repr((__version__, settings, settings.antennas)).encode()).hexdigest()[:12]
        self._folder = output / f".{settings.name}-{digest}.unfinished"
        if others := set(output.glob(f".{settings.name}-*.unfinished")) - {self._folder}:
            logging.getLogger(__name__).warning(
                "an unfinished run with other settings is not used, and stays in %s", min(others)
            )

    def load(self, batch: range, width: int) -> FloatArray | None:
        """[trials, width], or None if the batch is not there whole."""
        try:
            values: FloatArray = np.fromfile(self._file(batch), "<f4")
        except OSError:
            return None
        return values.reshape(len(batch), width) if values.size == len(batch) * width else None

    def save(self, batch: range, values: FloatArray) -> None:
        self._folder.mkdir(exist_ok=True)
        (self._folder / f"planned-{self._trials}").touch()
        with replacing(self._file(batch)) as scratch:
            scratch.write_bytes(values.astype("<f4").tobytes())

    def remove(self) -> None:
        """Unless a longer run with the same settings has still to finish: it shares these trials."""
        reaches = [int(match[1]) for each in self._folder.glob("*") if (match := re.search(r"-(\d+)$", each.stem))]
        if max(reaches, default=0) > self._trials:
            logging.getLogger(__name__).info("The trials of a longer, unfinished run stay in %s", self._folder)
        else:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _file(self, batch: range) -> Path:
        return self._folder / f"trials-{batch.start}-{batch.stop}.f32"
