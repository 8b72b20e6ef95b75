"""The [beamformer] table of a rig file."""

from typing import Literal, TypeAlias

from pydantic import Field

from drivers.section import Section
from estimator.limits import MAX_BEAMS

Codebook: TypeAlias = Literal["elements", "steered", "hadamard"]


class BeamformerSettings(Section):
    kind: Literal["simulated", "phaser"] = "simulated"
    codebook: Codebook = "hadamard"
    beams: int | None = Field(default=None, ge=1, le=MAX_BEAMS)  # of each subarray
    phase_bits: int = Field(default=7, ge=1, le=16)
    uri: str | None = Field(default=None, max_length=300)
