"""The base of every table in a rig file. The text under each key is its entry in the manual: see docs/generate.py."""

from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag, model_validator

from estimator.limits import MAX_ANTENNAS

Index = Annotated[int, Field(ge=0, lt=MAX_ANTENNAS)]
RowCol = Annotated[list[Index], Field(min_length=2, max_length=2)]
# [row, col] on a grid, or a free antenna's number. The tags are bracketed so that the reader can tell them from keys.
Antenna = Annotated[
    Annotated[RowCol, Tag("<pair>")] | Annotated[Index, Tag("<number>")],
    Discriminator(lambda name: "<pair>" if isinstance(name, list) else "<number>"),
]
Seed = Annotated[int, Field(ge=0, lt=2**63)]


class Section(BaseModel):
    """A validator's message starts with the key at fault; the reader puts the file and the table in front."""

    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        known = list(cls.model_fields)
        for key in table if isinstance(table, dict) else ():
            if key not in known:
                close = get_close_matches(key[:80].lower(), known, n=1)
                hint = f"did you mean {close[0]}?" if close else f"the keys here are {', '.join(known)}"
                raise ValueError(f"{key[:80]} is an unknown key; {hint}")
        return table
