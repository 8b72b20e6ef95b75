"""What the user says about a file."""

from dataclasses import dataclass

from testbed.quantities import parse_quantity


@dataclass(frozen=True)
class Hints:
    """The flags of `testbed import`, by the same names. They supply what a file lacks and override what it has."""

    carrier_hz: float | None = None
    spacing_m: tuple[float | str, float | str] | None = None  # text may be in wavelengths; see `pitch_m`
    shape: tuple[int, int] | None = None
    noise_var: float | None = None
    elevation_deg: float | None = None
    azimuth_deg: float | None = None
    range_m: float | str | None = None  # likewise text
    conjugate: bool = False
    variable: str | None = None
    axes: str | None = None
    columns: str | None = None
    wide: bool = False
    skip_lines: int = 0
    decimal: str | None = None
    encoding: str | None = None
    first_index: int | None = None
    names: str | None = None
    parameter: str | None = None
    average: int = 1
    tones: bool = False

    def pitch_m(self, carrier_hz: float | None) -> tuple[float, float] | None:
        """`spacing_m` in metres, at this carrier."""
        if self.spacing_m is None:
            return None
        vertical_m, horizontal_m = (parse_quantity(each, "m", carrier_hz, "--spacing-m") for each in self.spacing_m)
        return vertical_m, horizontal_m
