"""`testbed import`."""

from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from estimator import InputError
from testbed.cli.options import AzimuthDeg, ElevationDeg, Force, Quiet, RangeM
from testbed.quantities import parse_quantity, parse_range
from testbed.views.console import printable, stderr

if TYPE_CHECKING:
    from testbed.formats.hints import Hints

EXAMPLE = "testbed import scan.csv scan.h5 --carrier-hz 28GHz --spacing-m 5mm 5mm"

CarrierHz = Annotated[str | None, Option(metavar="F", help="The carrier, such as 28e9 or 2.45GHz.")]
SpacingM = Annotated[
    tuple[str, str] | None, Option(metavar="VERTICAL HORIZONTAL", help="The pitch, such as 0.06, 60mm or lambda/2.")
]
Shape = Annotated[tuple[int, int] | None, Option(metavar="ROWS COLS", help="The size of the whole array.")]
FirstIndex = Annotated[
    int | None, Option(min=0, max=1, metavar="0|1", help="The number of the first row, column or antenna.")
]
Names = Annotated[
    str | None,
    Option(metavar="PATTERN", help="Touchstone: how a file's name gives its antenna, such as 'scan_{col}_{row}'."),
]
Parameter = Annotated[
    str | None, Option(metavar="Sij", help="An analyser's files: what to read; by default S21, or S11 of one port.")
]


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="The file, or a folder of Touchstone files.")],
    output: Annotated[Path, Argument(metavar="OUT.h5", help="The recording to write.")],
    carrier_hz: CarrierHz = None,
    spacing_m: SpacingM = None,
    shape: Shape = None,
    noise_var: Annotated[float | None, Option(help="The noise variance at each antenna.")] = None,
    elevation_deg: ElevationDeg = None,
    azimuth_deg: AzimuthDeg = None,
    range_m: RangeM = None,
    conjugate: Annotated[bool, Option("--conjugate", help="For data whose phase grows with distance.")] = False,
    variable: Annotated[str | None, Option(metavar="NAME", help="Arrays: the one that holds the snapshots.")] = None,
    axes: Annotated[
        str | None, Option(metavar="A,B,C", help="Arrays: the axis order, such as rows,cols,sweeps or antennas,sweeps.")
    ] = None,
    columns: Annotated[
        str | None, Option(metavar="ROLE=COLUMN,...", help="Tables: each role's column, by title or by number from 1.")
    ] = None,
    wide: Annotated[
        bool,
        Option(
            "--wide",
            help="Tables: the value columns repeat to the end of the line, one sweep each. "
            "Titles that are numbers give their carriers in hertz.",
        ),
    ] = False,
    skip_lines: Annotated[int, Option(min=0, metavar="N", help="Tables: lines to pass over at the top.")] = 0,
    decimal: Annotated[str | None, Option(metavar=".|,", help="Tables: the decimal mark, if in doubt.")] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="Tables: a legacy code page, such as cp1251.")] = None,
    first_index: FirstIndex = None,
    names: Names = None,
    parameter: Parameter = None,
    average: Annotated[int, Option(min=1, metavar="N", help="SigMF: samples that make one sweep.")] = 1,
    tones: Annotated[bool, Option("--tones", help="The file's frequencies are the tones of one sweep.")] = False,
    rig: Annotated[
        str | None, Option(metavar="PRESET|FILE.toml", help="The file holds the IQ samples of this rig's timed switch.")
    ] = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Turn another program's measurement into a recording.

    Reads .npz, .npy, MATLAB .mat, HDF5, CSV and other text tables, multi-channel SigMF, and a folder with one
    Touchstone file for each antenna; any of them may be compressed. Flags supply what the file lacks and override what
    it has. A summary then says how the file was understood. With --rig, it reads the samples of a timed switch: SigMF,
    or bare .cs8, .cu8, .cs16 and .cf32 files.

    \b
    A table has one line for each antenna. Its columns are found by their titles,
    or named with --columns. The roles are:
      position  row, col | x_m, y_m, z_m (also _cm, _mm, _in; z is up) | antenna
      value     re, im | mag or mag_db, phase_deg or phase_rad | value (as 1+2i)
      optional  sweep, carrier_hz (also _mhz, _ghz), noise_var,
                tone_offset_hz, elevation_deg, azimuth_deg, range_m

    \b
    A scanner's log with a preamble, X and Y in millimetres, and from the fifth
    column on a real and an imaginary part for each frequency:
      testbed import scan.txt scan.h5 --columns x_mm=X,z_mm=Y,re=5,im=6 --wide
    Only its first frequency: replace --wide by --carrier-hz 8.2e9.
    """
    from testbed.formats.hints import Hints
    from testbed.formats.registry import inputs_of, read_file
    from testbed.recording import write_recording
    from testbed.storage.files import check_output
    from testbed.views.facts import counted

    hints = Hints(
        carrier_hz=None if carrier_hz is None else parse_quantity(carrier_hz, "hz", name="--carrier-hz"),
        spacing_m=spacing_m,
        shape=shape,
        noise_var=noise_var,
        elevation_deg=elevation_deg,
        azimuth_deg=azimuth_deg,
        range_m=range_m,
        conjugate=conjugate,
        variable=variable,
        axes=axes,
        columns=columns,
        wide=wide,
        skip_lines=skip_lines,
        decimal=decimal,
        encoding=encoding,
        first_index=first_index,
        names=names,
        parameter=parameter,
        average=average,
        tones=tones,
    )
    if rig is not None:
        _import_stream(file, output, rig, hints, force, quiet)
        return
    check_output(output, force=force, inputs=inputs_of(file))
    imported = read_file(file, hints)
    header, sweeps = imported.header, imported.sweeps
    write_recording(output, header, sweeps)
    if not quiet:
        grid = (
            f" of {counted(header.array.rows, 'row')} x {counted(header.array.cols, 'column')}" * header.array.is_grid
        )
        lines = [f"Wrote {output}: {counted(len(sweeps), 'sweep')}, {len(header.antennas):,} antennas{grid}"]
        stderr.print(
            printable("\n".join(lines + [f"  {topic:<12} {text}" for topic, text in imported.summary.items()]))
        )


def _import_stream(file: Path, output: Path, rig: str, hints: "Hints", force: bool, quiet: bool) -> None:
    from testbed.acquisition.timed.importing import import_stream
    from testbed.places import place_from_flags
    from testbed.rig import load_rig

    place = hints.elevation_deg, hints.azimuth_deg, hints.range_m
    usual = type(hints)(elevation_deg=place[0], azimuth_deg=place[1], range_m=place[2])
    if idle := [each.name for each in fields(hints) if getattr(hints, each.name) != getattr(usual, each.name)]:
        raise InputError(f"--rig says all about the samples, so --{idle[0].replace('_', '-')} does not apply")
    loaded = load_rig(rig)
    known = place_from_flags(*place[:2], parse_range(hints.range_m, loaded.carrier_hz), array=loaded.geometry)
    summary = import_stream(file, output, loaded, known, force)
    if not quiet:
        lines = [f"Wrote {output}", *(f"  {topic:<12} {text}" for topic, text in summary.items())]
        stderr.print(printable("\n".join(lines)))
