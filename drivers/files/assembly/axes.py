"""Chooses the column of times or stirrer angles, and works out its unit."""

import math
import re
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np

from ..reading import LOWEST_CARRIER, Array, FileError, ReadContext, Table, finite, listing
from ..text.columns import Column, describe
from .roles import are_whole
from .signals import find_columns

_UNIT_ADVICE = "give --axis-unit s, ms, us, min, d, deg or rad"
_OTHER_UNIT = re.compile(r"\b([cm]?m|inch(es)?|turns|revs|percent)\b")
_COUNTING_UNIT = re.compile(r"\b(steps|counts|ticks|frames|samples)\b")
_SCALE_FACTOR = re.compile(r"10 ?(\^|\*\*)|\de-?\d|[x×*/] ?10|\b10+ ?[mun]?s\b", re.IGNORECASE)
_NO_STIRRER = re.compile("turntable|antenna|probe|eut|dut|azimuth")
_DAY_COUNTS = ((25_000, 80_000), (720_000, 780_000), (2_440_000, 2_500_000))
"""The ranges of present-day dates as day numbers: in a spreadsheet, in MATLAB, and Julian."""

Key = TypeVar("Key")


@dataclass(frozen=True)
class AxisColumn:
    """A column of times, of stirrer angles, or of numbered stirrer positions."""

    index: int
    name: str
    unit: Literal["s", "deg", "position"]
    scale: float
    """The factor that converts the column's values to `unit`."""


def choose_axis(
    table: Table, columns: list[Column], context: ReadContext, *, is_stepped: bool
) -> AxisColumn | None:
    """Return the column that --axis names, or else the time column, or else the stirrer's.

    The time column of a stepped measurement is ignored. Returns None if there is no axis, and
    raises FileError if there are several or the unit is unclear.
    """
    options = context.options
    if options.axis:
        found = find_columns(columns, options.axis, "--axis")
    else:
        times, angles = (
            [i for i, c in enumerate(columns) if c.role == role and _varies(table.preview[i])]
            for role in ("time", "stirrer")
        )
        # Prefer the time column that changes in most rows, such as elapsed time over a date.
        times.sort(key=lambda i: -np.mean(np.diff(table.preview[i]) > 0))
        clocks = times if _steps_differ(times, table, columns) else times[:1]
        if is_stepped:
            # The stirrer may stay at one position for more rows than the preview has.
            stirrers, sweeps = (
                [i for i, column in enumerate(columns) if column.role == role]
                for role in ("stirrer", "sweep")
            )
            angles = angles or stirrers or sweeps
        angles = likeliest_stirrers({i: (columns[i], table.preview[i]) for i in angles})
        found = angles if is_stepped else clocks or angles
    if len(found) > 1:
        names = listing(columns[index].name for index in found)
        raise FileError(f"it has several axes ({names}): choose one with --axis")
    if not found:
        return None
    return axis_column(found[0], columns[found[0]], table.preview[found[0]], context)


def likeliest_stirrers(candidates: dict[Key, tuple[Column, Array]]) -> list[Key]:
    """Narrow down columns or vectors of positions to those that may be the stirrer's.

    A stirrer goes before a turntable or an antenna, and angles go before numbered positions.
    """
    keys = list(candidates)
    is_numbered = {key: _is_numbered(*candidates[key]) for key in keys}
    names = {key: candidates[key][0].name.lower() for key in keys}
    keys = [key for key in keys if not _NO_STIRRER.search(names[key])] or keys
    return [key for key in keys if not is_numbered[key]] or keys


def axis_column(index: int, column: Column, values: Array, context: ReadContext) -> AxisColumn:
    """Work out the unit of a column or vector of times or angles, or raise FileError."""
    options = context.options
    if np.iscomplexobj(values):
        raise FileError(f"{column.name!r} is complex, so it cannot be the --axis")
    unit = describe(options.axis_unit or column.unit or "")
    if not options.axis_unit and (
        _SCALE_FACTOR.search(column.name) or _OTHER_UNIT.search(column.trace)
    ):
        raise FileError(f"the unit of {column.name!r} is not known: {_UNIT_ADVICE}, or --rate")
    if unit.unit and unit.role in ("time", "angle"):
        return AxisColumn(index, column.name, "s" if unit.role == "time" else "deg", unit.scale)
    if options.axis_unit:
        raise FileError(f"--axis-unit {options.axis_unit!r} is not known: {_UNIT_ADVICE}")
    return _guess_unit(index, column, finite(values), context)


def in_hertz(column: Column, values: Array, context: ReadContext) -> Array:
    """Return the values of a column of frequencies in Hz."""
    if not column.unit and context.options.frequency_unit:
        return values * describe(context.options.frequency_unit).scale
    if not column.unit and not np.any(values > LOWEST_CARRIER):
        context.bare_frequencies.add(column.name)
        context.note(f"{column.name!r} has no unit and was read in Hz; see --frequency-unit.")
    return values * column.scale


def _varies(values: Array) -> bool:
    return len(np.unique(finite(values))) > 1


def _steps_differ(times: list[int], table: Table, columns: list[Column]) -> bool:
    """Whether the time columns have different steps, as those of traces side by side may."""
    steps = [np.diff(table.preview[i]) * columns[i].scale for i in times if columns[i].unit]
    typical = [np.median(each[each > 0]) for each in steps if np.mean(each > 0) > 0.9]
    return bool(typical and max(typical) > 1.2 * min(typical))


def _is_numbered(column: Column, values: Array) -> bool:
    """Whether a column holds the numbers of the stirrer's positions rather than their angles."""
    values = np.unique(finite(values))
    is_count = are_whole(values) and np.diff(values).min(initial=1e9) in (1, 1e9)
    return bool(is_count and not column.unit and "ang" not in column.name.lower())


def _guess_unit(index: int, column: Column, values: Array, context: ReadContext) -> AxisColumn:
    """Infer the unit of an axis from its values and note the guess, or raise FileError."""
    name, guess = column.name, None
    is_counted = bool(_COUNTING_UNIT.search(column.trace))
    if column.role in ("stirrer", "sweep") and (is_counted or _is_numbered(column, values)):
        return AxisColumn(index, name, "position", 1.0)
    if column.role == "time":
        guess = _time_unit(values)
    elif column.role == "stirrer":
        guess = (
            "degrees" if are_whole(values) or np.abs(values).max() > 2 * math.pi + 0.01 else None
        )
    if guess is None or is_counted or re.search(r"[(\[]", name):
        raise FileError(f"the unit of {name!r} is not stated: {_UNIT_ADVICE}")
    context.note(f"{name!r} has no unit and was read in {guess}; see --axis-unit.")
    return AxisColumn(index, name, "s" if column.role == "time" else "deg", describe(guess).scale)


def _time_unit(times: Array) -> str | None:
    """Guess the unit of times from their size, or return None if it is ambiguous.

    They are seconds unless they look like day numbers, or like a Unix time in ms, µs or ns.
    """
    first = times[0] if len(times) else 0.0
    if first > 1e11:
        since_1970 = {"milliseconds": 1e12, "microseconds": 1e15, "nanoseconds": 1e18}
        return next((unit for unit, least in since_1970.items() if 1 < first / least < 3), None)
    if not any(low < first < high for low, high in _DAY_COUNTS):
        return "seconds"
    step = np.ptp(times) / len(times)
    # These may be days or seconds. A tiny step in seconds would mean over 50 kHz, and a large step
    # in days would mean under one sample a minute. Both are unlikely.
    return "days" if step < 2e-5 else "seconds" if step > 9e-4 else None
