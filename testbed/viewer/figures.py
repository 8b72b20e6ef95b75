"""The page's empty Bokeh figures. The page fills their sources by name, with what `frames` and `setup` send."""

from colorsys import hls_to_rgb
from typing import Any

from bokeh.embed import json_item
from bokeh.models import ColorBar, ColumnDataSource, FixedTicker, HoverTool, LinearColorMapper
from bokeh.palettes import Greys256, Viridis256
from bokeh.plotting import figure

from testbed.plots.shapes import QUANTITIES, RANGE_DB

_LEVELS_DB = (-20, 10)


def figures() -> dict[str, dict[str, Any]]:
    """Each figure as Bokeh's JSON, by the part of the page that holds it and by its name."""
    cyclic = ["#" + bytes(round(255 * part) for part in hls_to_rgb(step / 64, 0.55, 0.7)).hex() for step in range(64)]
    parts = {
        "scene": [_angles(), _plan()],
        "profile": [_delays()],
        "history": [_history(label) for label in QUANTITIES],
        "antennas": [
            _cells(
                "levels",
                "Level over the median (dB)",
                LinearColorMapper(Viridis256, low=_LEVELS_DB[0], high=_LEVELS_DB[1]),
            ),
            _cells("phases", "Phase (deg)", LinearColorMapper(cyclic, low=-180, high=180)),
            _spectrum(),
        ],
    }
    return {part: {each.name: json_item(each) for each in members} for part, members in parts.items()}


def _figure(name: str, title: str, x_label: str, y_label: str, height: int) -> Any:
    made: Any = figure(name=name, title=title, height=height, x_range=(0, 1), y_range=(0, 1), tools="")
    made.update(sizing_mode="stretch_width", toolbar_location=None)
    made.xaxis.axis_label, made.yaxis.axis_label, made.axis.axis_label_text_font_style = x_label, y_label, "normal"
    made.axis.minor_tick_line_color = None
    return made


def _source(name: str, columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns.split()}, name=name)


def _add_paths(made: Any, size: int, filled: bool) -> None:
    paths = _source("paths", "x y label colour")
    made.scatter(source=paths, size=size, line_width=2, color="colour", fill_alpha=float(filled))
    style = {"text_font_size": "13px", "text_font_style": "bold", "background_fill_color": "white"}
    made.text(source=paths, text="label", text_color="colour", x_offset=9, y_offset=-5, padding=2, **style)


def _angles() -> Any:
    title = f"Power by direction, seen from the array (black is the peak, white {RANGE_DB} dB less)"
    made = _figure("angles", title, "azimuth (deg)", "elevation (deg)", 380)
    shades = LinearColorMapper(Greys256[::-1], low=0, high=255)
    made.image(
        "image", "x", "y", "width", "height", source=_source("map", "image x y width height"), color_mapper=shades
    )
    made.patches(source=_source("ellipses", "xs ys colour"), color="colour", fill_alpha=0.3)
    _add_paths(made, 16, filled=False)
    made.scatter(source=_source("truth", "x y"), marker="cross", size=10, color="gold")
    made.axis.ticker = FixedTicker(ticks=list(range(-90, 271, 30)))
    made.xaxis.major_label_overrides = {tick: str(tick % 360) for tick in (-90, -60, -30)}
    made.grid.visible = False
    return made


def _plan() -> Any:
    made = _figure("plan", "Scene from above", "x (m)", "y (m)", 380)
    made.scatter(source=_source("antennas", "x y"), marker="square", size=4, color="#444")
    made.multi_line(source=_source("lines", "xs ys colour width"), color="colour", line_width="width")
    _add_paths(made, 7, filled=True)
    made.scatter(source=_source("truth", "x y"), marker="cross", size=10, color="black")
    return made


def _delays() -> Any:
    made = _figure("delays", "Delay profile", "delay (ns)", "power over the peak (dB)", 240)
    made.line(source=_source("profile", "x y"), color="#444")
    _add_paths(made, 7, filled=True)
    return made


def _history(label: str) -> Any:
    made = _figure(label, f"{label.split()[0].capitalize()} over time", "sweep", label, 200)
    made.scatter(source=_source("points", "x y colour"), marker="square", size=3, color="colour", line_color=None)
    made.xaxis.ticker.update(desired_num_ticks=4, min_interval=1)
    return made


def _cells(name: str, title: str, colours: LinearColorMapper) -> Any:
    made = _figure(name, title, "", "", 240)
    source, fill = _source("cells", "x y width height name value"), {"field": "value", "transform": colours}
    cells = made.rect("x", "y", "width", "height", source=source, fill_color=fill, line_color=None)
    made.scatter(
        source=_source("marks", "x y marker"), marker="marker", size=13, line_width=2, color="red", fill_alpha=0
    )
    made.add_layout(ColorBar(color_mapper=colours, width=12), "right")
    made.add_tools(HoverTool(renderers=[cells], tooltips="@name: @value{0.0}"))
    made.axis.visible = made.grid.visible = False
    return made


def _spectrum() -> Any:
    made = _figure("spectrum", "Spectrum of the raw IQ", "from the LO (kHz)", "level (dBFS)", 240)
    made.multi_line(source=_source("lines", "xs ys colour name"), color="colour", legend_field="name")
    made.legend.update(location="top_left", padding=4, spacing=0, label_text_font_size="11px")
    return made
