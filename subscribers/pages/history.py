"""Drawings of many messages, in bounded memory: against time, and against carrier frequency."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from ...analysis.figures import HEADLINES
from ...config.stream_key import StreamKey
from ..readings import Limits, Plain, count_is_capped, figure_of, prefixed, unit_text
from .curves import NOTHING_TO_DRAW, density, density_unit, frequency_label
from .drawing import CHANNEL_SERIES, Drawing, Kind, Numbers, Range, decibels, numbers, span

SPECTRA_KEPT = 300
_POINTS_KEPT = 600
_MARKS_DRAWN = 200
_BINS_PER_DECADE = 30
_MOST_BINS = 12 * _BINS_PER_DECADE
_COLOUR_RANGE_DB = 90
_TIME_LABEL = "Time (UTC)"
_VALUE, _LOW, _HIGH, _LEAST, _MOST = range(5)
_NO_VALUE = (None,) * 5


def seconds(message: Plain) -> float:
    """Return a message's time, in seconds since 1970."""
    return datetime.fromisoformat(message["time"]).timestamp()


class FigureTrends:
    """The main figures of one stream against time, over the last `window` seconds.

    To bound the memory, neighbouring results are merged into one point. It has their last value and
    an interval that covers all of theirs, so that no excursion is lost.
    """

    def __init__(self, window: float = math.inf) -> None:
        self.newest: Plain = {}
        """The result that gives the units, and the reasons for missing values."""
        self._window = window
        self.clear()

    def clear(self) -> None:
        """Forget all points."""
        self._width = 1 / 64
        self._buckets: dict[int, tuple[float, Numbers]] = {}

    def add(self, result: Plain) -> None:
        """Take the next result."""
        parts = ("value", "low", "high", "value", "value")
        self.newest = result
        self.add_point(seconds(result), {key: [*map(result[key].get, parts)] for key in HEADLINES})

    def add_point(self, time: float, figures: Mapping[str, Sequence[float | None]]) -> None:
        """Take each figure's value, the ends of its interval, and its lowest and highest value."""
        self._merge(time, np.array([figures.get(key, _NO_VALUE) for key in HEADLINES], float))
        while abs(self._buckets[oldest := next(iter(self._buckets))][0] - time) > self._window:
            del self._buckets[oldest]
        while len(self._buckets) > _POINTS_KEPT:
            earlier, self._buckets, self._width = self._buckets, {}, 2 * self._width
            for merged in earlier.values():
                self._merge(*merged)

    def extremes(self) -> dict[str, tuple[float, float]]:
        """Return the lowest and the highest value of each reading that ever had one."""
        table = np.array([row for _, row in self._buckets.values()])
        lowest, highest = np.fmin.reduce(table[..., _LEAST]), np.fmax.reduce(table[..., _MOST])
        pairs = zip(HEADLINES, lowest.tolist(), highest.tolist(), strict=True)
        return {key: (low, high) for key, low, high in pairs if math.isfinite(low)}

    def drawings(
        self, marks: Sequence[Plain] = (), limits: Limits | None = None, during: Range | None = None
    ) -> dict[str, Drawing]:
        """Return a drawing for each figure, with changes, marks and limits."""
        if not self._buckets:
            return {}
        times, rows = zip(*(self._buckets[key] for key in sorted(self._buckets)), strict=True)
        # A point without values breaks the line where results were missing.
        breaks = np.flatnonzero(np.diff(times) > _longest_pause(numbers(times))) + 1
        x = 1e3 * np.insert(times, breaks, numbers(times)[breaks])
        table = np.insert(np.array(rows), breaks, np.nan, axis=0)
        shown = span(1e3 * numbers(during) if during else x, [x[-1] - 10e3], margin=0.02)
        marks = [mark for mark in marks if concerns(mark, self.newest)][-_MARKS_DRAWN:]
        drawings = {}
        for index, key in enumerate(HEADLINES):
            drawing = _estimates("trend", key, self.newest, [(x, table[:, index])], limits)
            drawing.x_label, drawing.ranges["x"] = _TIME_LABEL, shown
            for name, is_change in (("marks", False), ("changes", True)) if drawing.series else ():
                chosen = [m for m in marks if (m["code"] == "change") == is_change]
                texts = [mark["message"] for mark in chosen]
                drawing.add(name, x=[1e3 * seconds(mark) for mark in chosen], text=texts)
            drawings[f"trend-{key}"] = drawing
        return drawings

    def _merge(self, time: float, row: Numbers) -> None:
        key = int(time // self._width)
        if key in self._buckets:
            earlier = self._buckets[key][1]
            row[:, _VALUE] = np.where(np.isnan(row[:, _VALUE]), earlier[:, _VALUE], row[:, _VALUE])
            row[:, _LOW::2] = np.fmin(row[:, _LOW::2], earlier[:, _LOW::2])
            row[:, _HIGH::2] = np.fmax(row[:, _HIGH::2], earlier[:, _HIGH::2])
        self._buckets[key] = time, row


class Spectrogram:
    """The latest spectra of one stream, on a common frequency grid."""

    def __init__(self) -> None:
        self._rows: deque[tuple[float, int, NDArray[np.float16]]] = deque(maxlen=SPECTRA_KEPT)
        """Each is a time, the number of its first bin, and its levels in dB."""
        self._axis_unit = "s"

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, spectrum: Plain) -> None:
        """Take the next spectrum."""
        frequency, values = density(spectrum)
        frequency, values = frequency[values > 0], values[values > 0]
        if not frequency.size:
            return
        bins = np.floor(np.log10(frequency) * _BINS_PER_DECADE).astype(int)
        first = int(bins.min())
        counts = np.bincount(bins - first)
        filled = np.flatnonzero(counts)
        means = np.bincount(bins - first, values)[filled] / counts[filled]
        levels = np.interp(np.arange(counts.size), filled, decibels(means))
        self._rows.append((seconds(spectrum), first, levels.astype(np.float16)))
        self._axis_unit = spectrum["axis_unit"]

    def drawing(self) -> Drawing:
        """Return the spectra as an image. It is blank where none came."""
        title = f"Spectrogram ({density_unit(self._axis_unit)})"
        drawing = Drawing("spectrogram", title, _TIME_LABEL, frequency_label(self._axis_unit))
        if not self._rows:
            drawing.note = NOTHING_TO_DRAW
            return drawing
        rows = sorted(self._rows, key=lambda row: row[0])
        last = max(first + levels.size for _, first, levels in rows)
        lowest = max(min(first for _, first, _ in rows), last - _MOST_BINS)
        stack = np.full((len(rows) + 1, last - lowest), np.nan, np.float32)
        for index, (_, first, levels) in enumerate(rows):
            kept = levels[max(0, lowest - first) :]
            stack[index, max(0, first - lowest) :][: kept.size] = kept
        times = numbers([time for time, _, _ in rows])
        pause = _longest_pause(times)
        start, end = times[0] - max(pause / 5, 1e-3), times[-1]
        # A spectrum is an average over the past, so it fills the columns before its time.
        moments = start + (end - start) * (np.arange(SPECTRA_KEPT) + 0.5) / SPECTRA_KEPT
        following = np.minimum(np.searchsorted(times, moments), len(rows) - 1)
        image = stack[np.where(times[following] - moments > pause, -1, following)].T
        bottom, top = 10 ** (numbers([lowest, last]) / _BINS_PER_DECADE)
        place = {"x": 1e3 * start, "y": bottom, "dw": 1e3 * (end - start), "dh": top - bottom}
        drawing.add("image", image=[image], **{name: [value] for name, value in place.items()})
        low, high = span(stack, margin=0)
        high = 5 * math.ceil(high / 5)
        colours = max(5 * math.floor(low / 5), high - _COLOUR_RANGE_DB), high
        drawing.ranges = {"x": (1e3 * start, 1e3 * end), "y": (bottom, top), "colour": colours}
        return drawing


HistoryKey = tuple[StreamKey, str]


def history_key(message: Plain) -> HistoryKey:
    """Return a message's stream and axis unit. Figures on different axes cannot share a plot."""
    return StreamKey.of(message), message["axis_unit"]


def concerns(event: Plain, result: Plain) -> bool:
    """Whether an event is about a result's stream. One that names no stream is about them all."""
    named = event.get("details") or {}
    return all(
        named[part] == result.get(part) for part in ("frequency", "channel") if part in named
    )


def channel_groups(results: Sequence[Plain]) -> list[list[Plain]]:
    """Split several streams' results into groups of as many channels as one plot tells apart."""
    known = [result for result in results if result.get("frequency") is not None]
    channels = _channels(known) if len(known) > 1 else []
    groups = [
        channels[n : n + len(CHANNEL_SERIES)] for n in range(0, len(channels), len(CHANNEL_SERIES))
    ]
    return [[result for result in known if result.get("channel") in group] for group in groups]


def against_frequency(
    results: Sequence[Plain],
    keys: Sequence[str] = HEADLINES,
    guides: dict[str, tuple[str, Numbers]] | None = None,
    limits: Limits | None = None,
) -> dict[str, Drawing]:
    """Return a drawing for each figure, from results in order of carrier, with a curve a channel.

    `guides` adds to a figure a "limit" or a "fit", with a value for each result.
    """
    carriers = numbers([result["frequency"] for result in results])
    scale, unit = prefixed(float(np.nan_to_num(carriers).max()), "Hz")
    channels, x = _channels(results), carriers / scale
    members = [np.array([r.get("channel") == channel for r in results]) for channel in channels]
    drawings = {}
    for key in keys:
        table = numbers([[*map(result[key].get, ("value", "low", "high"))] for result in results])
        curves = [(x[member], table[member]) for member in members]
        drawing = _estimates("versus", key, results[-1], curves, limits)
        if drawing.series and (guide := (guides or {}).get(key)):
            y = figure_of(key).unit.display_factor * guide[1]
            drawing.add(guide[0], x=x, y=y)
            drawing.ranges["y"] = span(drawing.ranges["y"], span(y), margin=0)
        if len(channels) > 1:
            drawing.legends = dict(zip(CHANNEL_SERIES, map(str, channels), strict=False))
        elif channels[0]:
            drawing.title += f", {channels[0]}"
        drawing.x_label = f"Carrier frequency ({unit})"
        drawing.ranges["x"] = span(x, margin=0.04)
        if key == "independent_samples" and (capped := sum(map(count_is_capped, results))):
            drawing.remark = f"At {capped} frequencies the step limits the count"
        drawings[f"versus-{key}"] = drawing
    return drawings


def _channels(results: Sequence[Plain]) -> list[str | None]:
    return sorted({result.get("channel") for result in results}, key=lambda name: name or "")


def _estimates(
    kind: Kind,
    key: str,
    newest: Plain,
    curves: Sequence[tuple[Numbers, Numbers]],
    limits: Limits | None,
) -> Drawing:
    figure = figure_of(key)
    factor, unit = figure.unit.display_factor, unit_text(key, newest)
    drawing = Drawing(kind, f"{figure.label} ({unit})" if unit else figure.label)
    shown = []
    for name, (x, table) in zip(CHANNEL_SERIES, curves, strict=False):
        value, low, high = factor * table.T[: _HIGH + 1]
        drawing.add(name, x=x, y=value, low=low, high=high)
        # The first intervals of a run are far wider than the rest, and may leave the picture.
        widths = (high - low)[np.isfinite(high - low)]
        reach = 2 * np.median(widths) if widths.size else 0
        extremes = factor * table.T[_LEAST:]
        shown += [value, extremes, np.fmax(low, value - reach), np.fmin(high, value + reach)]
    if not drawing.series:
        # A trend stands beside its figure, which gives the reason.
        drawing.note = (kind == "versus" and newest[key].get("reason")) or "No value."
        return drawing
    bottom, top = drawing.ranges["y"] = span(*shown)
    # A limit that is far away would flatten the curve, so it is drawn only once it is near.
    bounds = factor * numbers([*(limits or {}).get(key, {}).values()])
    near = bounds[abs(bounds - (bottom + top) / 2) < 1.5 * (top - bottom)]
    drawing.add("bounds", y=near)
    drawing.ranges["y"] = span(*shown, near)
    return drawing


def _longest_pause(times: Numbers) -> float:
    """Return the pause in seconds above which messages are taken to be missing."""
    return 5 * float(np.median(np.diff(times))) if times.size > 1 else 5.0
