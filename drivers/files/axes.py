"""Chooses the column that places the samples, and its unit."""

import math
import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .columns import Column, describe
from .reading import Array, FileError, Reading, Table, listing
from .signals import find_columns

_UNIT_ADVICE = "give --axis-unit s, ms, us, min, d, deg or rad"


@dataclass(frozen=True)
class Axis:
    """A column of times, of stirrer angles, or of numbered stirrer positions."""

    index: int
    name: str
    unit: Literal["s", "deg", "position"]
    scale: float


def choose_axis(
    table: Table, columns: list[Column], reading: Reading, *, is_stepped: bool
) -> Axis | None:
    """Return the time column, or else the stirrer's. A stepped table has only the stirrer's."""
    options = reading.options
    if options.axis:
        found = find_columns(columns, options.axis, "--axis")
    else:
        times, angles = (
            [i for i, c in enumerate(columns) if c.role == role and _varies(table.preview[i])]
            for role in ("time", "stirrer")
        )
        # Of a date column and a column of elapsed time, the finer one is wanted.
        times.sort(key=lambda i: -np.mean(np.diff(table.preview[i]) > 0))
        if is_stepped and not angles:
            angles = [i for i, column in enumerate(columns) if column.role in ("stirrer", "sweep")]
        found = angles if is_stepped else times[:1] or angles
    if len(found) > 1:
        names = listing(columns[index].name for index in found)
        raise FileError(f"it has several axes ({names}): choose one with --axis")
    if not found:
        return None
    index = found[0]
    column, values = columns[index], table.preview[index]
    if np.iscomplexobj(values):
        raise FileError(f"{column.name!r} is complex, so it cannot be the --axis")
    unit = describe(options.axis_unit or column.unit or "")
    if unit.unit and unit.role in ("time", "angle"):
        return Axis(index, column.name, "s" if unit.role == "time" else "deg", unit.scale)
    if options.axis_unit:
        raise FileError(f"--axis-unit {options.axis_unit!r} is not known: {_UNIT_ADVICE}")
    return _guess_unit(index, column, values[np.isfinite(values)], reading)


def in_hertz(column: Column, values: Array, reading: Reading) -> Array:
    """Return the values of a column of frequencies in Hz."""
    if not column.unit and not np.any(values > 1e6):
        reading.note(f"{column.name!r} has no unit and was read in Hz; see --header.")
    return values * column.scale


def _varies(values: Array) -> bool:
    return len(np.unique(values[np.isfinite(values)])) > 1


def _guess_unit(index: int, column: Column, values: Array, reading: Reading) -> Axis:
    name = column.name
    has_unknown_unit = bool(re.search(r"[(\[]", name))
    largest = np.abs(values).max(initial=0)
    is_whole = bool(np.all(values == np.round(values)))
    is_count = is_whole and np.diff(np.unique(values)).min(initial=1e9) in (1, 1e9)
    axis = None
    if column.role in ("stirrer", "sweep") and is_count and "ang" not in name.lower():
        return Axis(index, name, "position", 1.0)
    if column.role == "time":
        # These look like a spreadsheet's days, or like milliseconds since 1970.
        if not (25_000 < values.min(initial=np.inf) < 80_000 or largest > 1e11):
            axis, word = Axis(index, name, "s", 1.0), "seconds"
    elif column.role == "stirrer" and (is_whole or largest > 2 * math.pi + 0.01):
        axis, word = Axis(index, name, "deg", 1.0), "degrees"
    if axis is None or has_unknown_unit:
        raise FileError(f"the unit of {name!r} is not stated: {_UNIT_ADVICE}")
    reading.note(f"{name!r} has no unit and was read in {word}; see --axis-unit.")
    return axis
