"""Turns a table into blocks of samples, or into the revolutions of a stepped measurement."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from ...source import Block
from ..reading import (
    MAX_STEPPED_VALUES,
    Array,
    FileError,
    FrequencySweepError,
    ReadContext,
    Table,
    finite,
    require_at_most,
    require_stepped_size,
)
from ..text.columns import Column, first_with_role
from .axes import Axis, choose_axis, in_hertz
from .blocks import cut_blocks, join_rows
from .revolutions import Revolutions, group_revolutions
from .roles import describe_columns, mostly_rises, with_numbered_positions
from .signals import choose_signals

Contents = Iterator[Block] | list[Revolutions]


def interpret(table: Table, context: ReadContext) -> Contents:
    """Return the revolutions of a stepped measurement, or else an iterator over blocks.

    The revolutions are loaded at once, and the blocks are read on demand.
    """
    columns = describe_columns(table)
    carrier = first_with_role(columns, "frequency")
    frequencies = table.preview[carrier] if carrier is not None else np.empty(0)
    frequencies = finite(frequencies)
    is_swept = (
        len(frequencies) == 1 or np.count_nonzero(np.diff(frequencies)) > len(frequencies) / 4
    )
    if len(set(frequencies)) > 1:
        columns = with_numbered_positions(table, columns)
    has_stirrer = first_with_role(columns, "stirrer") is not None
    is_stepped = is_swept or (
        carrier is not None
        and has_stirrer
        and (first_with_role(columns, "time") is None or len(set(frequencies)) > 1)
    )
    options = context.options
    axis = None
    if is_stepped or not (options.rate or options.angle_step):
        axis = choose_axis(table, columns, context, is_stepped=is_stepped and not options.axis)
    unit = axis.unit if axis else None
    if unit == "position" or (is_stepped and unit != "s"):
        revolutions = _revolutions(table, columns, axis, context)
        if revolutions is not None:
            return revolutions
    signals = choose_signals(table, columns, context)
    return (
        block for signal in signals for block in cut_blocks(table, columns, axis, signal, context)
    )


def frequency_sweep(table: Table, context: ReadContext) -> tuple[Array, Array]:
    """Return the frequencies in Hz and the values of a table that is one frequency sweep."""
    columns = describe_columns(table)
    carrier = first_with_role(columns, "frequency")
    if carrier is None:
        raise FileError("it is not a frequency sweep")
    signal = choose_signals(table, columns, context)[0]
    frequencies, *parts = _load(table, [carrier, *signal.indices])
    return in_hertz(columns[carrier], frequencies, context), signal.samples(parts)


def _load(table: Table, indices: Sequence[int]) -> list[Array]:
    """Read whole columns into memory."""
    pieces, rows = [], 0
    for piece in table.read(indices):
        rows += len(piece[0])
        require_at_most(rows, MAX_STEPPED_VALUES, "rows of a stepped measurement")
        pieces.append(piece)
    if not rows:
        raise FileError("it holds no samples")
    return join_rows(pieces)


def _revolutions(
    table: Table, columns: list[Column], axis: Axis | None, context: ReadContext
) -> list[Revolutions] | None:
    """Read a table as a stepped measurement.

    Returns None if it has one frequency and rising angles, since that is a stir sweep. Raises
    FrequencySweepError if it has only one stirrer position.
    """
    carrier = first_with_role(columns, "frequency")
    stated = context.options.frequency or table.frequency or 0.0
    known = _load(table, [i for i in (carrier, axis.index if axis else None) if i is not None])
    frequencies = np.full(len(known[0]), stated)
    if carrier is not None:
        frequencies = in_hertz(columns[carrier], known[0], context)
    # Without a stirrer column, a new position starts each time the first frequency recurs.
    positions = known[-1] * axis.scale if axis else np.cumsum(frequencies == frequencies[0]) * 1.0
    if len(np.unique(finite(positions))) < 2:
        if "*" in (context.options.column or ""):
            return _revolutions_from_columns(table, columns, frequencies, context)
        low, high = np.fmin.reduce(frequencies), np.fmax.reduce(frequencies)
        what = f"sweep ({_with_unit(low)} to" if low < high else "point (at"
        raise FrequencySweepError(
            f"it is a single frequency {what} {_with_unit(high)}), not a stir sweep. "
            "Give a folder with one such file for each stirrer position, "
            "or measure one frequency against time"
            + (
                ". If its columns are the positions, give --column '*'"
                if _has_numbered_columns(columns)
                else ""
            )
        )
    in_degrees = axis is not None and axis.unit == "deg"
    if (
        in_degrees
        and np.fmin.reduce(frequencies) == np.fmax.reduce(frequencies)
        and mostly_rises(positions)
    ):
        return None
    signals = choose_signals(table, columns, context)
    if len(signals) > 1:
        raise FileError("a stepped measurement takes one signal: choose it with --column")
    values = signals[0].samples(_load(table, signals[0].indices))
    return group_revolutions(frequencies, positions, values, context, in_degrees=in_degrees)


def _with_unit(hertz: float) -> str:
    units = ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"))
    scale, unit = next((pair for pair in units if hertz >= pair[0]), (1, "Hz"))
    return f"{hertz / scale:g} {unit}"


def _has_numbered_columns(columns: list[Column]) -> bool:
    """Whether many column names differ only by a number, and are not S-parameters."""
    names = [c.name for c in columns if not re.search(r"\bs\d\d\b", c.trace)]
    alike = Counter(re.sub(r"[\d.]+", "", name) for name in names)
    return max(alike.values(), default=0) > 4


def _revolutions_from_columns(
    table: Table, columns: list[Column], frequencies: Array, context: ReadContext
) -> list[Revolutions]:
    """Read a table with a row for each frequency and a signal for each stirrer position."""
    signals = choose_signals(table, columns, context)
    if len(signals) < 2:
        raise FileError("--column matches one signal, which is a single frequency sweep")
    require_stepped_size(len(signals) * len(frequencies))
    indices = [index for signal in signals for index in signal.indices]
    loaded = dict(zip(indices, _load(table, indices), strict=True))
    values = [signal.samples([loaded[index] for index in signal.indices]) for signal in signals]
    positions = np.repeat(np.arange(len(signals), dtype=float), len(frequencies))
    frequencies = np.tile(frequencies, len(signals))
    return group_revolutions(
        frequencies, positions, np.concatenate(values), context, in_degrees=False
    )
