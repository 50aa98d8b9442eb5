"""Lays out a verdict's timeline. Places are percentages of its width or height."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...acquire.log.timeline import STATES, Span, State, shares
from ...acquire.log.times import duration_text, to_seconds
from ..readings import Plain
from .drawing import Numbers, numbers

MARKED_CODES = ("change", "mark", "baseline")
"""The events that a timeline and the trends point out."""

_COLUMNS = 600
_LEAST_HEIGHT = 0.3
"""A state gets about this much of a column however briefly it held, so that it can be seen."""
_MOST_TICKS = 9
_DAY = 86400
_TICK_SECONDS = (
    *(1, 2, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)),
    *(_DAY * days for days in (1, 2, 7, 14, 28, 56, 91, 182)),
)
_CHARACTER_WIDTH = 0.68
_MOST_CHARACTERS = 28


class Box(NamedTuple):
    """A coloured part of the bar."""

    state: State
    left: float
    width: float
    top: float
    height: float


class Pin(NamedTuple):
    """A change or a mark. It has no `label` where there is no room for one."""

    left: float
    label: str
    event: Plain


class ShareRow(NamedTuple):
    """How long a state held, as text."""

    state: State
    share: str
    duration: str
    seconds: float


@dataclass
class TimelineLayout:
    """All that a page draws of a timeline."""

    boxes: list[Box]
    pins: list[Pin]
    ticks: list[tuple[float, str, float]]
    """Each is a place, a label in UTC and its time in seconds since 1970."""
    shares: list[ShareRow]


def lay_out(spans: Sequence[Span], events: Sequence[Plain], *, numbered: bool) -> TimelineLayout:
    """Return the layout of spans that follow each other. `numbered` counts the events from 1."""
    if not spans:
        return TimelineLayout([], [], [], share_rows(spans))
    start, end = spans[0].start, spans[-1].end
    ticks = [(100 * (t - start) / (end - start), text, t) for t, text in _ticks(start, end)]
    pins = list(_pins(events, start, end, numbered))
    return TimelineLayout(list(_boxes(spans)), pins, ticks, share_rows(spans))


def share_rows(spans: Sequence[Span]) -> list[ShareRow]:
    """Return each state's share of the time. Rounding never makes one 0 % or 100 %."""
    seconds = shares(spans)
    total = sum(seconds.values()) or 1.0

    def percent(part: float) -> str:
        text = f"{100 * part / total:.1f}"
        rounded_off = {"0.0": "< 0.1", "100.0": "> 99.9"} if 0 < part < total else {}
        return f"{rounded_off.get(text, text.removesuffix('.0') if part in (0, total) else text)} %"

    return [ShareRow(s, percent(part), duration_text(part), part) for s, part in seconds.items()]


def _boxes(spans: Sequence[Span]) -> Iterator[Box]:
    """Stack the states that share a column of the bar, and join equal columns."""
    times = numbers([spans[0].start, *(span.end for span in spans)]) - spans[0].start
    edges, states = np.linspace(0, times[-1], _COLUMNS + 1), np.array([s.state for s in spans])

    def cover(state: State) -> Numbers:
        held = np.append(0, np.cumsum(np.diff(times) * (states == state)))
        return numbers(np.diff(np.interp(edges, times, held)) / edges[1])

    covers = np.array([cover(state) for state in STATES])
    # A column that holds only the border between two long spans goes to one of them.
    whole = np.pad(covers > 0.999, ((0, 0), (1, 1)))
    continued = ((whole[:, :-2] | whole[:, 2:]) | (covers < 1e-9)).all(axis=0)
    covers[:, continued] = np.eye(len(STATES))[:, covers[:, continued].argmax(axis=0)]
    heights = np.where(covers > 1e-9, np.maximum(covers.round(1), _LEAST_HEIGHT), 0)
    left = 0.0
    for column, equal in groupby((100 * heights / heights.sum(axis=0)).T.round(1).tolist()):
        width, top = 100 * len(list(equal)) / _COLUMNS, 0.0
        for state, height in zip(STATES, column, strict=True):
            if height:
                yield Box(state, round(left, 2), round(width, 2), round(top, 1), height)
            top += height
        left += width


def _pins(events: Sequence[Plain], start: float, end: float, numbered: bool) -> Iterator[Pin]:
    """Yield the pins from right to left, so that the newest get their labels first."""
    free, taken = 100.0, set()
    for number, event in reversed(list(enumerate(events, 1))):
        left = 100 * (to_seconds(event["time"]) - start) / (end - start)
        if not 0 <= left <= 100 or (place := (round(5 * left), event["code"])) in taken:
            continue
        taken.add(place)
        cause = (event.get("details") or {}).get("cause", event["code"])
        words = event["message"] if event["code"] == "mark" else str(cause)
        words = words if len(words) <= _MOST_CHARACTERS else f"{words[: _MOST_CHARACTERS - 1]}…"
        labels = (f"{number} {words}", str(number)) if numbered else (words,)
        # The label of the newest pin may stick out to the right, where a page leaves room.
        room = (free - left + 4 * (free == 100)) / _CHARACTER_WIDTH - 2
        yield Pin(round(left, 2), next((one for one in labels if len(one) <= room), ""), event)
        free = left


def _ticks(start: float, end: float) -> Iterator[tuple[float, str]]:
    least = (end - start) / _MOST_TICKS
    years = 365.25 * _DAY * math.ceil(least / (365.25 * _DAY))
    step = next((step for step in _TICK_SECONDS if step >= least), years)
    for index in range(math.ceil(start / step), math.floor(end / step) + 1):
        form = "%H:%M:%S" if step < 60 else "%H:%M" if index * step % _DAY else "%d %b"
        form = "%d %b %Y" if step > 7 * _DAY else form
        yield index * step, datetime.fromtimestamp(index * step, UTC).strftime(form)
