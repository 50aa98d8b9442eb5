"""Decides whether a table is a record or a stepped measurement, and reads it as such."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...source import Block
from ..reading import FileError, ReadContext, Table, finite
from ..text.columns import Column, first_with_role
from ..text.metadata import named_carrier
from .axes import AxisColumn, choose_axis
from .blocks import cut_blocks
from .grid import Grid, axis_role, channel_name
from .names import axes_in_names
from .roles import describe_columns, with_numbered_positions
from .signals import Signal, choose_signals
from .stepped_tables import stepped_grid

_LONGEST_RECORD = 1e7
"""In seconds. A time beyond this counts from a date, such as the start of 1970."""


def interpret_table(table: Table, context: ReadContext) -> Iterator[Block] | Grid:
    """Return the grid of a stepped measurement, or else an iterator over blocks.

    The grid is loaded at once, and the blocks are read on demand.
    """
    options = context.options
    columns = describe_columns(table, options)
    if options.axes and len(options.axis_names) != 2:
        raise FileError("--axes needs two words for a table: one for its rows, one for its columns")
    carrier = first_with_role(columns, "frequency")
    frequencies = finite(table.preview[carrier] if carrier is not None else np.empty(0))
    is_swept = (
        len(frequencies) == 1 or np.count_nonzero(np.diff(frequencies)) > len(frequencies) / 4
    )
    has_several = len(np.unique(frequencies)) > 1
    if has_several:
        columns = with_numbered_positions(table, columns)
    has_time = first_with_role(columns, "time") is not None
    has_stirrer = first_with_role(columns, "stirrer") is not None
    has_carriers = carrier is not None or any(column.is_placed for column in columns)
    is_stepped = is_swept or (has_carriers and has_stirrer and (has_several or not has_time))
    is_stepped = is_stepped or (has_stirrer and context.is_one_of_series)
    axis = None
    if is_stepped or not (options.rate or options.angle_step):
        axis = choose_axis(table, columns, context, is_stepped=is_stepped and not options.axis)
    unit = axis.unit if axis else None
    if unit == "position" or (is_stepped and unit != "s"):
        grid = stepped_grid(table, columns, axis, context)
        if grid is not None:
            return grid
    return record_blocks(table, columns, axis, context)


def record_blocks(
    table: Table, columns: list[Column], axis: AxisColumn | None, context: ReadContext
) -> Iterator[Block]:
    """Return the blocks of a table whose rows follow one another in time or angle."""
    context.has_own_axis = bool(axis and not _is_clock(table, axis))
    limits = (context.options.start, context.options.end)
    if axis and axis.scale != 1 and any(each and each.value and not each.unit for each in limits):
        unit = "seconds" if axis.unit == "s" else "degrees"
        context.note(
            f"A plain number for --start or --end is in {unit}, not in the unit of {axis.name!r}."
            + (" For milliseconds, write ms after it." if axis.unit == "s" else "")
        )
    signals = _with_channels(choose_signals(table, columns, context), columns, context)
    return (
        block for signal in signals for block in cut_blocks(table, columns, axis, signal, context)
    )


def _is_clock(table: Table, axis: AxisColumn) -> bool:
    """Whether the axis holds dates or times of day, whose values mean nothing to the user."""
    first = finite(table.preview[axis.index])[:1] * axis.scale
    return axis.index in table.clocks or bool(np.any(first > _LONGEST_RECORD))


def _with_channels(
    signals: list[Signal], columns: list[Column], context: ReadContext
) -> list[Signal]:
    """Give each signal its channel. Signals that are to be averaged get none."""
    options = context.options
    names: list[str | None] = [signal.quantity.channel for signal in signals]
    if options.axes:
        are_sweeps = axis_role(options.axis_names[-1]) == "run"
    else:
        are_sweeps = "*" in (options.column or "") or (options.ensemble and not options.column)
        are_sweeps = are_sweeps and (len(signals) == 1 or bool(options.column) or not all(names))
    if len(signals) == 1:
        names = [None] if options.ensemble else names
    elif are_sweeps:
        names = [None] * len(signals)
    elif len(set(names)) < len(names) and not all(named_carrier(each.name) for each in signals):
        titles = [columns[signal.indices[0]].name for signal in signals]
        for axis in axes_in_names(titles, context, has_positions=False)[:1]:
            places = [axis.texts[code] if axis.texts else None for code in axis.labels.astype(int)]
            names = [channel_name(pair) for pair in zip(names, places, strict=True)]
    return [
        replace(signal, quantity=replace(signal.quantity, channel=name))
        for signal, name in zip(signals, names, strict=True)
    ]
