"""Lays arrays whose axes are known out as a grid, or as the table of a record."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypedDict

import numpy as np

from ...source import Block
from ..formats.variables import Fetch
from ..reading import (
    BLOCK_SAMPLES,
    MAX_COLUMNS,
    MAX_STREAMS,
    PREVIEW_ROWS,
    Array,
    FileError,
    ReadContext,
    Table,
    require_at_most,
    require_stepped_size,
)
from ..text.columns import describe
from .array_axes import Dimension
from .axes import axis_column, choose_axis, in_hertz
from .grid import Axis, AxisRole, Grid, channel_name
from .roles import describe_columns
from .signals import choose_signals
from .stepped_tables import signal_grid
from .tables import record_blocks

Arrays = dict[str, Fetch]


class Settings(TypedDict):
    """The carrier and the sample rate in Hz, where the file states them."""

    frequency: float | None
    rate: float | None


def read_with_axes(
    signals: Arrays,
    dimensions: list[Dimension],
    settings: Settings,
    context: ReadContext,
) -> Iterator[Block] | Grid:
    """Return arrays whose axes are known as a grid, or as blocks if they are records."""
    signals, dimensions = _with_parts_joined(signals, dimensions)
    shape = next(iter(signals.values()))().shape
    roles = [dimension.role for dimension in dimensions]
    labels = [_labels(dimension, axis, shape) for axis, dimension in enumerate(dimensions)]
    inner = roles.index("position" if "position" in roles else "time")
    axes = [_axis(d, values, context) for d, values in zip(dimensions, labels, strict=True)]
    turning = axes[inner]
    is_record = turning.role == "time" or (
        "frequency" not in roles
        and turning.unit == "deg"
        and (np.ptp(turning.labels) > 360 or context.options.ensemble)
    )
    context.options = replace(context.options, axes=None)
    if is_record:
        return _records(signals, dimensions, axes, inner, settings, context)
    require_stepped_size(math.prod(shape))
    table = with_header(table_of(signals, context), context)
    columns = describe_columns(table, context.options)
    chosen = choose_signals(table, columns, context)
    grid = signal_grid(table, columns, chosen, context, has_positions=True)
    if "frequency" not in roles and (carrier := context.options.frequency or settings["frequency"]):
        axes.append(Axis("frequency", np.array(carrier), "Hz"))
    return Grid(
        grid.values.reshape(*shape, -1),
        [replace(axis, labels=axis.labels[..., None]) for axis in axes] + grid.axes,
        grid.quantity,
        {name: values.reshape(*shape, 1) for name, values in grid.companions.items()},
    )


def with_header(table: Table, context: ReadContext) -> Table:
    """Return the table with the names that --header gives, if any."""
    names = context.options.column_names or table.names
    if len(names) != len(table.names):
        raise FileError(f"it has {len(table.names)} columns, but --header names {len(names)}")
    return replace(table, names=[name.strip() for name in names])


def table_of(columns: Arrays, context: ReadContext, names: list[str] | None = None) -> Table:
    """Return a table of arrays of one shape, each flattened row by row."""
    fetchers = list(columns.values())
    require_at_most(len(fetchers), MAX_COLUMNS, "columns")
    size, labels = fetchers[0]().size, {}
    for index, fetch in enumerate(fetchers):
        if fetch().dtype.kind == "U":
            texts, codes = np.unique(fetch(), return_inverse=True)
            labels[index], fetchers[index] = texts.tolist(), codes.view

    def rows(index: int, start: int, count: int) -> Array:
        array = fetchers[index]()
        values = (array if array.ndim == 1 else array.flat)[start : start + count]
        is_single = array.dtype == np.complex64
        return np.array(
            values, None if is_single else complex if array.dtype.kind == "c" else float
        )

    def read(indices: Sequence[int]) -> Iterator[list[Array]]:
        for start in range(0, size, BLOCK_SAMPLES):
            yield [rows(index, start, BLOCK_SAMPLES) for index in indices]
            context.progress(min((start + BLOCK_SAMPLES) / size, 1))

    preview = [rows(index, 0, PREVIEW_ROWS) for index in range(len(fetchers))]
    return Table(names or list(columns), preview, read, real_is_power=not names, labels=labels)


def plain_table(fetch: Fetch, context: ReadContext) -> Table:
    """Return a real matrix as unnamed columns, which run along its longer side."""
    short = int(np.argmin(fetch().shape))
    count = fetch().shape[short]
    require_at_most(count, MAX_COLUMNS, "columns")

    def column(index: int) -> Fetch:
        return lambda: np.moveaxis(fetch(), short, 0)[index]

    return table_of({str(i): column(i) for i in range(count)}, context, [""] * count)


def _with_parts_joined(
    signals: Arrays, dimensions: list[Dimension]
) -> tuple[Arrays, list[Dimension]]:
    """Make real arrays complex if one of their axes holds the real and the imaginary part."""
    for axis, dimension in enumerate(dimensions):
        if dimension.role == "complex":
            joined = {}
            for name, fetch in signals.items():
                require_stepped_size(fetch().size // 2)
                real, imaginary = np.moveaxis(fetch(), axis, 0)
                joined[name] = (real + 1j * imaginary).view
            rest = [
                replace(each, vector=replace(each.vector, values=each.vector.values.take(0, axis)))
                if each.vector and each.vector.values.ndim > 1
                else each
                for each in dimensions
                if each is not dimension
            ]
            return dict(joined), rest
    return signals, dimensions


def _labels(dimension: Dimension, axis: int, shape: tuple[int, ...]) -> Array:
    """Return the labels of an axis, or its indices from 1, in a shape that broadcasts."""
    values = dimension.vector.values if dimension.vector else np.arange(1.0, shape[axis] + 1)
    along = [-1 if other == axis else 1 for other in range(len(shape))]
    return values.reshape(along) if values.ndim == 1 else values


def _axis(dimension: Dimension, labels: Array, context: ReadContext) -> Axis:
    role, vector = dimension.role, dimension.vector
    if role == "channel" or (role == "run" and labels.size <= MAX_STREAMS):
        return replace(Axis.further(dimension.name, labels), role=role)
    kind: AxisRole = "run" if role == "complex" else role
    if not vector or role not in ("frequency", "position") or labels.dtype.kind == "U":
        return Axis(kind, np.arange(labels.size).reshape(labels.shape))
    column, labels = describe(vector.name), labels.astype(float)
    if role == "frequency":
        return Axis("frequency", in_hertz(column, labels, context), "Hz")
    found = axis_column(0, replace(column, role="stirrer"), labels.ravel(), context)
    return Axis("position", labels * found.scale, "deg" if found.unit == "deg" else None)


def _records(
    signals: Arrays,
    dimensions: list[Dimension],
    axes: list[Axis],
    inner: int,
    settings: Settings,
    context: ReadContext,
) -> Iterator[Block]:
    """Lay arrays out as a long table, one sweep along the axis `inner` after another."""
    shape = next(iter(signals.values()))().shape
    outer = tuple(1 if axis == inner else length for axis, length in enumerate(shape))
    beside: dict[str, Array] = {"sweep": np.arange(math.prod(outer)).reshape(outer)}
    if vector := dimensions[inner].vector:
        is_time = dimensions[inner].role == "time"
        name = vector.name if is_time else "stirrer (deg)"
        beside[name] = _labels(dimensions[inner], inner, shape) if is_time else axes[inner].labels
    further = [
        axis
        for axis in axes
        if axis.role == "channel" or (axis.role == "frequency" and not axis.unit)
    ]
    if further:
        require_at_most(math.prod(axis.labels.size for axis in further), MAX_STREAMS, "channels")
        further = [
            axis if axis.texts else Axis.further("frequency", axis.labels + 1) for axis in further
        ]
        parts = np.broadcast_arrays(*(np.array(axis.texts)[axis.labels] for axis in further))
        names = [channel_name(each) for each in zip(*(part.flat for part in parts), strict=True)]
        beside["channel"] = np.array(names).reshape(parts[0].shape)
    for axis in axes:
        if axis.unit == "Hz":
            beside["frequency (Hz)"] = axis.labels

    def last(fetch: Fetch) -> Fetch:
        return lambda: np.moveaxis(np.broadcast_to(fetch(), shape), inner, -1)

    texts = {}
    if "channel" in beside:
        distinct, codes = np.unique(beside["channel"], return_inverse=True)
        beside["channel"] = codes.reshape(beside["channel"].shape)
        texts[len(signals) + list(beside).index("channel")] = distinct.tolist()
    fetchers = signals | {name: array.view for name, array in beside.items()}
    table = table_of({name: last(fetch) for name, fetch in fetchers.items()}, context)
    table = replace(table, labels=texts, **settings)
    columns = describe_columns(table, context.options)
    has_step = context.options.rate or context.options.angle_step
    ruler = None if has_step else choose_axis(table, columns, context, is_stepped=False)
    return record_blocks(table, columns, ruler, context)
