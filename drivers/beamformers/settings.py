"""The [beamformer] table of a rig file."""

from typing import Literal, TypeAlias

from pydantic import Field

from drivers.section import Section
from estimator.limits import MAX_BEAMS

Codebook: TypeAlias = Literal["elements", "steered", "hadamard"]


class BeamformerSettings(Section):
    kind: Literal["simulated", "phaser"] = "simulated"
    """`"phaser"` is the CN0566. `"simulated"` works on any array, but only on the simulator."""
    codebook: Codebook = "hadamard"
    """The set of weights that a sweep steps through."""
    beams: int | None = Field(default=None, ge=1, le=MAX_BEAMS)
    """The beams of each subarray: by default enough to tell every antenna apart. At most 4096 in all."""
    phase_bits: int = Field(default=7, ge=1, le=16)
    """Each weight's phase is rounded to this many bits."""
    uri: str | None = Field(default=None, max_length=300)
    """The address of a Phaser's Raspberry Pi."""
