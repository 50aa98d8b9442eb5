"""Reads a long or a wide table of a stepped measurement into a grid."""

import re
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import reduce

import numpy as np

from ..reading import (
    Array,
    FileError,
    FrequencySweepError,
    ReadContext,
    Table,
    finite,
    listing,
    require_stepped_size,
)
from ..text.columns import Column, first_with_role
from .axes import AxisColumn, in_hertz
from .grid import Axis, Grid, Quantity, axis_role, combined, separating
from .names import StrayNamesError, axes_in_names, name_form
from .roles import mostly_rises
from .signals import Signal, choose_signals, companions

_FURTHER_ROLES = ("stirrer", "sweep", "label", "index", None)
"""The roles of the columns that may turn out to be further axes, the likeliest first."""


def stepped_grid(
    table: Table, columns: list[Column], axis: AxisColumn | None, context: ReadContext
) -> Grid | None:
    """Read a table as a stepped measurement, or as the sweep at one of its positions.

    Returns None if it has one frequency and rising angles, since that is a stir sweep.
    """
    axes = _axes_of_rows(table, columns, axis, context)
    *_, frequency, position = axes
    has_positions = len(np.unique(finite(position.labels))) > 1
    has_carriers = len(np.unique(finite(frequency.labels))) > 1
    is_wide = (
        has_positions
        and any(c.is_placed for c in columns)
        and np.ptp(finite(position.labels)) <= 360
    )
    is_turn = position.unit and mostly_rises(position.labels)
    if is_turn and not (has_carriers or is_wide or context.is_one_of_series):
        return None
    if not has_positions:
        axes.pop()
    try:
        signals = choose_signals(table, columns, context, may_be_positions=not has_positions)
    except FileError as error:
        if (
            has_positions
            or context.is_one_of_series
            or _count_alike(columns) > 9
            or any(c.is_placed for c in columns)
        ):
            raise
        raise single_sweep_error(frequency.labels, columns) from error
    if has_positions:
        axes += _further_axes(table, columns, axis, signals, axes)
    grid = signal_grid(table, columns, signals, context, has_positions=has_positions)
    if grid.axis("frequency"):
        axes = [axis for axis in axes if axis is not frequency]
    rows = [replace(axis, labels=axis.labels[:, None]) for axis in axes]
    return replace(grid, axes=rows + grid.axes)


def signal_grid(
    table: Table,
    columns: list[Column],
    signals: list[Signal],
    context: ReadContext,
    *,
    has_positions: bool,
) -> Grid:
    """Load signals as rows × signals, with the axes that the names of the signals give.

    `has_positions` says whether the stirrer moves along the rows.
    """
    beside = companions(table, columns, signals, context)
    indices = sorted({index for each in (*signals, *beside.values()) for index in each.indices})
    loaded = dict(zip(indices, table.load(indices), strict=True))
    require_stepped_size(len(signals) * len(loaded[indices[0]]))

    def values(signal: Signal) -> Array:
        return signal.samples([loaded[index] for index in signal.indices])[:, None]

    if len({signal.input for signal in signals}) > 1:
        raise FileError("some of the signals have a phase and others do not: see --column")
    names = {signal.quantity.channel for signal in signals}
    units = {signal.quantity.level_unit for signal in signals}
    quantity = Quantity(*(kinds.pop() if len(kinds) == 1 else None for kinds in (names, units)))
    return Grid(
        np.hstack([values(signal) for signal in signals]),
        _axes_of_signals(signals, columns, context, has_positions) if len(signals) > 1 else [],
        quantity,
        {name: values(signal) for name, signal in beside.items()},
    )


def single_sweep_error(hertz: Array, columns: list[Column] | None = None) -> FrequencySweepError:
    """Return the refusal of a file that has these frequencies at one position of the stirrer."""
    low, high = np.fmin.reduce(hertz, None), np.fmax.reduce(hertz, None)
    what = f"sweep ({_with_unit(low)} to" if low < high else "point (at"
    is_wide = _count_alike(columns or []) > 4
    return FrequencySweepError(
        f"it is a single frequency {what} {_with_unit(high)}), not a stir sweep. "
        "Give a folder with one such file for each stirrer position, "
        "or measure one frequency against time"
        + (". If its columns are the positions, give --column '*'" if is_wide else "")
    )


def _axes_of_rows(
    table: Table, columns: list[Column], axis: AxisColumn | None, context: ReadContext
) -> list[Axis]:
    """Return the axes that the names of the columns show: channels, frequency, and position."""
    carrier = first_with_role(columns, "frequency")
    stirrer = axis.index if axis else None
    channels = [i for i, column in enumerate(columns) if column.role == "channel" and i != stirrer]
    indices = [index for index in (carrier, stirrer, *channels) if index is not None]
    loaded = dict(zip(indices, table.load(indices), strict=True))
    hertz = np.full(len(loaded[indices[0]]), context.options.frequency or table.frequency or 0.0)
    if carrier is not None:
        hertz = in_hertz(columns[carrier], loaded[carrier], context)
    axes = [Axis.further(columns[i].name, loaded[i], table.labels.get(i, ())) for i in channels]
    if axis:
        position = Axis(
            "position", loaded[axis.index] * axis.scale, "deg" if axis.unit == "deg" else None
        )
    else:
        # Without a stirrer column, a new position starts each time the first frequency recurs.
        codes = reduce(combined, [each.labels for each in axes], np.zeros(len(hertz), int))
        position = Axis("position", np.zeros(len(hertz)))
        for rows in (codes == code for code in range(codes.max() + 1)):
            position.labels[rows] = np.cumsum(hertz[rows] == hertz[rows][0])
    return [*axes, Axis("frequency", hertz, "Hz"), position]


def _further_axes(
    table: Table,
    columns: list[Column],
    axis: AxisColumn | None,
    signals: list[Signal],
    known: list[Axis],
) -> list[Axis]:
    """Return the other columns that tell apart readings at one frequency and position."""
    labels = [each.labels for each in known]
    places = reduce(combined, labels, np.zeros(len(labels[0]), int))
    used = {axis.index if axis else None, *(index for each in signals for index in each.indices)}
    candidates = [
        index
        for role in _FURTHER_ROLES
        for index, (column, values) in enumerate(zip(columns, table.preview, strict=True))
        if column.role == role
        and index not in used
        and 0 < len(np.unique(finite(values))) <= len(values) / 4
    ]
    if places.max() + 1 == len(places) or not candidates:
        return []
    loaded = table.load(candidates)
    return [
        Axis.further(columns[candidates[i]].name, loaded[i], table.labels.get(candidates[i], ()))
        for i in separating([places], loaded)
    ]


def _axes_of_signals(
    signals: list[Signal], columns: list[Column], context: ReadContext, has_positions: bool
) -> list[Axis]:
    """Return the axes along several signals. They are the positions unless the rows are."""
    names = [columns[signal.indices[0]].name for signal in signals]
    channels = [signal.quantity.channel or "" for signal in signals]
    word = context.options.axis_names[-1] if context.options.axes else "position"
    is_numbered = len({name_form(name) for name in names}) < len(names)
    if not has_positions and axis_role(word) == "position" and (is_numbered or len(names) > 9):
        try:
            return axes_in_names(names, context)
        except StrayNamesError as error:
            raise _stray_columns_error(names, error.strays) from error
    if all(name.replace(".", "").replace("e+", "").isdigit() for name in map(str.lower, names)):
        numbers = np.array(names, float)
        if numbers.min() >= 1e6 or axis_role(word) == "frequency":
            return [
                Axis(
                    "frequency",
                    in_hertz(replace(columns[0], name="header", unit=None), numbers, context),
                    "Hz",
                )
            ]
    if all(channels) and len(set(channels)) == len(channels) and not is_numbered:
        return [Axis.further("", np.array(channels))]
    return axes_in_names(names, context, has_positions=False)


def _stray_columns_error(names: list[str], strays: Sequence[str]) -> FileError:
    """Return the refusal of columns that are no positions, with a pattern that leaves them out."""
    kept = [name for name in names if name not in strays]
    pattern = re.sub(r"\d.*", "[0-9]*", kept[0])
    fits = [name for name in names if fnmatchcase(name.lower(), pattern.lower())] == kept
    advice = f"--column '{pattern}'" if fits else "--column a pattern that only the positions match"
    return FileError(
        f"these columns are not named like the positions: {listing(strays)}. Give {advice}"
    )


def _with_unit(hertz: float) -> str:
    units = ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"))
    scale, unit = next((pair for pair in units if hertz >= pair[0]), (1, "Hz"))
    return f"{hertz / scale:g} {unit}"


def _count_alike(columns: list[Column]) -> int:
    """Return how many names differ only by a number, and not as those of S-parameters do."""
    names = [
        (name_form(c.name), *(w for w in c.trace.split() if _is_parameter(w))) for c in columns
    ]
    return max(map(names.count, set(names)), default=0)


def _is_parameter(word: str) -> bool:
    return len(word) == 3 and word[0] == "s" and word[1:].isdigit()
