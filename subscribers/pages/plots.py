"""Builds an empty Bokeh figure for each kind of drawing, and encodes drawings to fill them."""

from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np
from bokeh.core.serialization import Serializer
from bokeh.embed import json_item
from bokeh.models import (
    BasicTickFormatter,
    ColumnDataSource,
    HoverTool,
    LinearColorMapper,
    LogTickFormatter,
    NoOverlap,
    Range1d,
)
from bokeh.palettes import Viridis256
from bokeh.plotting import figure

from .drawing import CHANNEL_SERIES, Drawing, Kind

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_BLUE, _ORANGE, _GREEN, _RED, _PURPLE = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#b0578c"
_INK, _GREY = "#1c2733", "#8a96a3"
_FONT = "system-ui, sans-serif"
_COLUMNS = {
    "line": ("x", "y"),
    "dots": ("x", "y"),
    "range": ("x", "y", "low"),
    "estimates": ("x", "y", "low", "high"),
    "rule": ("x",),
    "level": ("y",),
    "named rule": ("x", "y", "text"),
    "marks": ("x", "text"),
    "pointers": ("x", "y", "text"),
    "image": ("image", "x", "y", "dw", "dh"),
}


class _Series(NamedTuple):
    legend: str
    colour: str
    glyph: str = "line"
    dash: Literal["solid", "dashed", "dotted"] = "solid"
    width: float = 2


_MEASURED = _Series("Measured", _BLUE, width=2.5)
_MODELS = {
    "first_order": _Series("First order", _ORANGE, dash="dashed"),
    "second_order": _Series("Second order", _GREEN),
}
_ESTIMATES = _Series("", _BLUE, "estimates")
_BOUNDS = _Series("Limit", _RED, "level", "dashed", 1.5)
# Each kind's series, from the back to the front.
_SERIES: dict[Kind, dict[str, _Series]] = {
    "spectrum": {
        "density": _MEASURED,
        **_MODELS,
        "second_order": _Series("Second-order envelope", _GREEN),
        "floor": _Series("Noise floor", _INK, dash="dotted"),
        "corner": _Series("", _PURPLE, "named rule", "dashed"),
        "lines": _Series("Interference", _RED, "pointers"),
    },
    "cross": {
        "auto": _Series("ASDF", _GREY, width=1),
        "pseudo": _Series("Pseudo", _PURPLE, dash="dotted", width=1),
        "cross": _MEASURED._replace(legend="CSDF", width=2),
    },
    "spectrogram": {"image": _Series("", _BLUE, "image")},
    "correlation": {
        "measured": _MEASURED,
        **_MODELS,
        "pseudo": _Series("Pseudo-ACF", _GREY, width=1),
        "lag": _Series("Power's 1/e lag", _PURPLE, "rule", "dashed"),
    },
    "cloud": {"frame": _Series("", _GREY, width=1), "samples": _Series("", _BLUE, "dots")},
    "distribution": {
        "measured": _MEASURED,
        "rice": _Series("Rice", _ORANGE, dash="dashed"),
    },
    "trend": {
        "value": _ESTIMATES,
        "bounds": _BOUNDS,
        "marks": _Series("Mark", _PURPLE, "marks", "dashed", 1.5),
        "changes": _Series("Change", _INK, "marks", width=1),
    },
    "record": {
        "range": _Series("Lowest to highest", "#b8d8e9", "range"),
        "level": _Series("Level", _BLUE, width=1.2),
        "gaps": _Series("Gap", _RED, "marks", "dotted", 1.5),
        "steady": _Series("Edge of the steady part", _GREEN, "marks", "dashed"),
        "changes": _Series("Change", _INK, "marks", width=1.5),
    },
    "map": {"image": _Series("", _BLUE, "image")},
    "profile": {
        **{
            name: _Series("", colour, width=1.5)
            for name, colour in zip(CHANNEL_SERIES, (_BLUE, _ORANGE, _GREEN), strict=False)
        },
        "fit": _Series("Fitted decay and floor", _INK, dash="dashed", width=1.5),
    },
    "versus": {
        **{
            name: _ESTIMATES._replace(colour=colour)
            for name, colour in zip(CHANNEL_SERIES, (_BLUE, _ORANGE, _GREEN, _PURPLE), strict=True)
        },
        "bounds": _BOUNDS,
        "limit": _Series("Required", _RED, dash="dashed"),
        "fit": _Series("Proportional fit", _ORANGE, dash="dashed"),
    },
}
_SWITCHABLE: tuple[Kind, ...] = ("spectrum", "cross")
PLOTS: dict[str, Kind] = {kind: kind for kind in _SERIES}
"""Each Bokeh figure's kind, by name. A kind may also have a linear or a small figure."""
PLOTS |= {f"{kind}-linear": kind for kind in _SWITCHABLE}
PLOTS |= {"trend-small": "trend", "versus-small": "versus"}


@cache
def empty_figure(name: str) -> Any:
    """Return one of `PLOTS` as JSON."""
    small = name.endswith("-small")
    return json_item(_figure(PLOTS[name], linear=name not in _SWITCHABLE, small=small))


def encode(drawing: Drawing) -> dict[str, Any]:
    """Return a drawing as JSON for plots.js, with its columns in Bokeh's own encoding."""
    sources, legend = {}, []
    for name, series in _SERIES[drawing.kind].items():
        columns = drawing.series.get(name) or {column: [] for column in _COLUMNS[series.glyph]}
        sources[name] = Serializer(deferred=False).encode(
            {column: _compact(values) for column, values in columns.items()}
        )
        if (text := drawing.legends.get(name, series.legend)) and name in drawing.series:
            style = "pointer" if series.glyph == "pointers" else series.dash
            legend.append({"text": text, "colour": series.colour, "style": style})
    content = {
        name: value for name, value in vars(drawing).items() if name not in ("series", "legends")
    }
    return content | {"sources": sources, "legend": legend}


def _compact(values: Any) -> Any:
    if isinstance(values, list):
        return [np.ascontiguousarray(v) if isinstance(v, np.ndarray) else v for v in values]
    return np.ascontiguousarray(values)


def _figure(kind: Kind, *, linear: bool, small: bool) -> Any:
    timed = kind in ("spectrogram", "trend")
    plot: Any = figure(
        x_axis_type="datetime" if timed else "linear" if linear else "log",
        y_axis_type="log" if kind in ("spectrogram", "distribution") else "linear",
        tools="box_zoom,reset,save",
        toolbar_location="above",
        toolbar_inner=True,
        sizing_mode="stretch_both",
        match_aspect=kind == "cloud",
        min_border=2 if small else 5,
        min_border_right=12 if small else 22,
        outline_line_color="#c9d1da",
    )
    if kind != "cloud":
        plot.x_range, plot.y_range = (Range1d(start=1, end=10, name=name) for name in "xy")
    plot.toolbar.update(logo=None, autohide=True, styles={"background": "none"})
    plot.grid.grid_line_color = "#e6eaef"
    for name, axis in (("x_axis", plot.xaxis[0]), ("y_axis", plot.yaxis[0])):
        _style_axis(axis, name, "11px" if small else "14px")
    if timed:
        formatter = BasicTickFormatter(name="time_labels")  # plots.js gives it its labels.
        plot.xaxis[0].update(formatter=formatter, major_label_policy=NoOverlap())
        plot.xaxis[0].ticker.desired_num_ticks = 3 if small else 4
    if kind in ("trend", "versus"):
        plot.yaxis[0].ticker.desired_num_ticks = 3 if small else 4
    if kind == "versus" and small:
        plot.xaxis[0].ticker.desired_num_ticks = 3
    for name, series in _SERIES[kind].items():
        source = ColumnDataSource({column: [] for column in _COLUMNS[series.glyph]}, name=name)
        if name == "frame":  # An automatic range needs some data to start from.
            source.data = {"x": [-1, 1], "y": [-1, 1]}
        _add_glyphs(plot, series, source, fine=small and kind == "trend")
    return plot


def _style_axis(axis: Any, name: str, font_size: str) -> None:
    axis.update(name=name, axis_line_color=None, major_tick_in=0, major_tick_line_color=_GREY)
    axis.update(minor_tick_line_color=None, axis_label_text_font_style="normal")
    for part in ("axis_label", "major_label"):
        style = {"font": _FONT, "font_size": font_size, "color": _INK}
        axis.update(**{f"{part}_text_{key}": value for key, value in style.items()})
    if isinstance(axis.formatter, LogTickFormatter):
        axis.formatter.min_exponent = 6
    elif isinstance(axis.formatter, BasicTickFormatter):
        axis.formatter.update(power_limit_low=-7, power_limit_high=7)


def _tint(colour: str) -> str:
    return "#" + bytes(round(255 - 0.28 * (255 - part)) for part in bytes.fromhex(colour[1:])).hex()


def _add_glyphs(plot: Any, series: _Series, source: ColumnDataSource, *, fine: bool) -> None:
    paint = {"color": series.colour, "source": source}
    stroke = {"line_width": series.width, "line_dash": series.dash, **paint}
    writing = {"text_font": {"value": _FONT}, "text_font_size": "14px", **paint}

    def explain(renderer: Any, tooltip: str, mode: Literal["mouse", "vline"] = "mouse") -> None:
        plot.add_tools(HoverTool(renderers=[renderer], tooltips=tooltip, mode=mode, visible=False))

    match series.glyph:
        case "line":
            line = plot.line("x", "y", line_join="round", **stroke)
            if series.colour == _BLUE:
                explain(line, "@y{%.4g} at @x{%.4g}", "vline")
                plot.hover[-1].formatters = {"@x": "printf", "@y": "printf"}
        case "dots":
            plot.scatter("x", "y", size=3, alpha=0.5, line_width=0, **paint)
        case "range":
            plot.segment("x", "low", "x", "y", line_width=2, **paint)
        case "estimates":
            tint = _tint(series.colour)
            plot.segment("x", "low", "x", "high", color=tint, line_width=4, source=source)
            plot.line("x", "y", line_width=1.5, **paint)
            explain(plot.scatter("x", "y", size=2 if fine else 4, **paint), "@y (@low to @high)")
        case "rule":
            plot.vspan("x", **stroke)
        case "level":
            plot.hspan("y", **stroke)
        case "marks":
            explain(plot.vspan("x", **stroke), "@text")
        case "named rule":
            plot.vspan("x", **stroke)
            plot.text("x", "y", "text", x_offset=6, text_baseline="top", **writing)
        case "pointers":
            plot.scatter("x", "y", marker="inverted_triangle", size=11, **paint)
            plot.text("x", "y", "text", y_offset=-9, text_align="center", **writing)
        case "image":
            colours = LinearColorMapper(palette=Viridis256, low=0, high=1, name="colour")
            colours.nan_color = "#00000000"
            image = plot.image("image", "x", "y", "dw", "dh", color_mapper=colours, source=source)
            scale = image.construct_color_bar(width=12, padding=4, major_tick_in=0)
            scale.update(major_label_text_font=_FONT, major_label_text_font_size="13px")
            plot.add_layout(scale, "right")
