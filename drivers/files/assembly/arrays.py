"""Reads named arrays of any shape as a record or as the grid of a stepped measurement."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypedDict

import numpy as np

from ...source import Block
from ..formats.variables import Fetch, Variables
from ..reading import (
    BLOCK_SAMPLES,
    MAX_COLUMNS,
    MAX_STREAMS,
    PREVIEW_ROWS,
    Array,
    FileError,
    ReadContext,
    Table,
    listing,
    positive,
    require_at_most,
    require_stepped_size,
)
from ..text.columns import describe
from .array_axes import Dimension, Vector, name_axes, shape_text
from .axes import axis_column, choose_axis, in_hertz
from .grid import Axis, AxisRole, Grid, axis_role, channel_name
from .names import axes_in_names
from .roles import describe_columns, is_hertz
from .signals import choose_signals
from .stepped_tables import signal_grid
from .tables import interpret_table, record_blocks

_RATE = r"(fs|rate|sampl(e|ing)_?(rate|freq(uency)?))(_(?P<unit>[kmg]?hz))?"
_STEP = r"(dt|ts|xdelta|time_?step|sampl(e|ing)_?(interval|period))(_(?P<unit>[mun]?s))?"
_CARRIER = r"(fc|f0|(center_|carrier_)?freq(uency)?|carrier|inputcenter)(_(?P<unit>[kmg]?hz))?"
_BAND_EDGE = r"(f|freq|frequency)?_?{}(?(1)|_?(f|freq|frequency))(_(?P<unit>[kmg]?hz))?"
_S_MATRIX = r"s(_?(params?|parameters?|matrix|mat))?"
_MIN_SIGNAL_SIZE = 32
"""An array with fewer elements is not considered as an alternative to the largest one."""
_MOST_PLAIN_COLUMNS = 8
"""A real matrix that is no wider than this is likelier to be a table than to be all signal."""

_Arrays = dict[str, Fetch]


class _Settings(TypedDict):
    """The carrier and the sample rate in Hz, where the file states them."""

    frequency: float | None
    rate: float | None


def interpret_arrays(variables: Variables, context: ReadContext) -> Iterator[Block] | Grid:
    """Return the grid of a stepped measurement, or else an iterator over blocks."""
    arrays = {name: fetch for name, fetch in variables.arrays.items() if fetch().size > 1}
    require_at_most(len(arrays), MAX_COLUMNS, "columns")
    options = context.options
    if not (options.axes or "[" in (options.column or "")):
        arrays = dict(part for each in arrays.items() for part in _s_parameters(*each))
    numeric = {name: fetch for name, fetch in arrays.items() if fetch().dtype.kind != "U"}
    if not numeric:
        raise FileError("it holds no array of numbers")
    wanted, _, index = (options.column or "").partition("[")
    name = _chosen(numeric, wanted, is_required=bool(index))
    shape, settings = numeric[name]().shape, _settings(variables)
    if len(shape) == 1:
        _require_unflattened(name, numeric)
        columns = {key: fetch for key, fetch in arrays.items() if fetch().shape == shape}
        has_axis = any(axis_role(_leaf(key)) for key in columns) or settings["rate"]
        if not (has_axis or options.rate or options.angle_step):
            columns |= _swept_frequencies(variables, shape[0])
        return interpret_table(
            with_header(replace(_table(columns, context), **settings), context), context
        )
    others = {key: fetch() for key, fetch in arrays.items() if key != name}
    vectors = [
        vector for key, array in others.items() for vector in _vectors(key, array, shape, context)
    ]
    signals = {key: fetch for key, fetch in numeric.items() if fetch().shape == shape}
    signals = {
        key: fetch
        for key, fetch in signals.items()
        if key not in {v.name for v in vectors}
        and (key == name or not _labels_an_axis(key, fetch()))
    }
    given = options.axis_names or variables.axis_names.get(name, [])
    if (
        len(shape) == 2
        and len(signals) == 1
        and not (index or vectors or np.iscomplexobj(signals[name]()))
    ):
        is_table = options.header or (wanted and not _is_called(name, wanted))
        if is_table or not (given or options.ensemble or min(shape) > _MOST_PLAIN_COLUMNS):
            table = replace(_plain_table(signals[name], context), **settings)
            return interpret_table(with_header(table, context), context)
        signals[name], vectors = _without_margins(signals[name], given)
    if index:
        signals = {name: signals[name]}
        context.options = replace(options, column=None)
    picks = _parse_index(name, signals[name]().shape, index.rstrip("] "))
    signals = {key: _selected(fetch, picks) for key, fetch in signals.items()}
    vectors, carrier = _after_selection(vectors, picks, context)
    settings["frequency"] = carrier or settings["frequency"]
    if not options.axes and given:
        given = [word for word, pick in zip(given, picks, strict=True) if not pick.isdigit()]
    picks = [pick for pick in picks if not pick.isdigit()]
    hints = picks if index and picks.count(":") == 1 else []
    has_rate = bool(options.rate or settings["rate"])
    dimensions = name_axes(name, signals[name](), vectors, given, hints, context, has_rate=has_rate)
    signals, dimensions = _with_parts_joined(signals, dimensions)
    if index:
        signals = {f"{name}[{index.rstrip('] ')}]": signals[name]}
    return _read(signals, dimensions, settings, context)


def with_header(table: Table, context: ReadContext) -> Table:
    """Return the table with the names that --header gives, if any."""
    names = context.options.column_names or table.names
    if len(names) != len(table.names):
        raise FileError(f"it has {len(table.names)} columns, but --header names {len(names)}")
    return replace(table, names=[name.strip() for name in names])


def _settings(variables: Variables) -> _Settings:
    """Return the settings from scalars such as `fc` and `dt_ms`."""
    step = _scalar(variables, _STEP)
    rate = _scalar(variables, _RATE) or (1 / step if step else None)
    return {"frequency": _scalar(variables, _CARRIER), "rate": rate}


def _swept_frequencies(variables: Variables, count: int) -> _Arrays:
    """Return the column that scalars such as `f_start` and `f_stop` stand for, if they differ."""
    start, stop = (_scalar(variables, _BAND_EDGE.format(end)) for end in ("start", "stop"))
    if not start or not stop or start == stop:
        return {}
    return {"frequency (Hz)": np.linspace(start, stop, count).view}


def _scalar(variables: Variables, pattern: str) -> float | None:
    """Return the first positive scalar whose name fits, in seconds or hertz."""
    for name, fetch in variables.arrays.items():
        found = re.fullmatch(pattern, re.sub(r" \((.*)\)", r"_\1", _leaf(name).lower()))
        is_number = found and fetch().size == 1 and fetch().dtype.kind != "U"
        if found and is_number and (value := positive(float(fetch().real.item()))):
            return value * describe(found["unit"] or "").scale
    return None


def _s_parameters(name: str, fetch: Fetch) -> Iterator[tuple[str, Fetch]]:
    """Yield each parameter of an array of S-matrices, or else the array as it is."""
    shape = fetch().shape
    pairs = [axis for axis in range(len(shape) - 1) if shape[axis] == shape[axis + 1] <= 4]
    if len(pairs) != 1 or len(shape) < 3 or not re.fullmatch(_S_MATRIX, _leaf(name).lower()):
        yield name, fetch
        return
    for row, column in np.ndindex(shape[pairs[0] : pairs[0] + 2]):
        picks = [":"] * pairs[0] + [str(row), str(column)]
        yield f"S{row + 1}{column + 1}", _selected(fetch, picks)


def _leaf(name: str) -> str:
    """Return the name of a field without the names of the structures that hold it."""
    return name.rpartition(".")[2]


def _is_called(name: str, wanted: str) -> bool:
    names = (name.lower(), _leaf(name).lower())
    return wanted.lower() in (*names, *(each.partition(" (")[0] for each in names))


def _chosen(arrays: _Arrays, wanted: str, *, is_required: bool) -> str:
    """Return the name of the array that --column names, or else of the largest signal."""
    signals = [name for name, fetch in arrays.items() if not _labels_an_axis(name, fetch())]
    named = [name for name in arrays if name.lower() == wanted.lower()]
    if named := named or [name for name in arrays if _is_called(name, wanted)]:
        return named[0]
    if wanted and is_required:
        raise FileError(f"it has no variable {wanted!r}, only {listing(arrays)}")
    name = max(
        signals or arrays, key=lambda key: (arrays[key]().size, np.iscomplexobj(arrays[key]()))
    )
    largest = arrays[name]()
    rivals = [
        key
        for key in signals
        if (array := arrays[key]()).size >= _MIN_SIGNAL_SIZE
        and array.shape not in (largest.shape, *((length,) for length in largest.shape))
        and np.iscomplexobj(array) >= np.iscomplexobj(largest)
    ]
    if rivals and not wanted:
        names = listing([name, *rivals])
        raise FileError(f"it has several arrays ({names}): choose one with --column NAME")
    return name


def _labels_an_axis(name: str, array: Array) -> bool:
    """Whether a variable holds frequencies, angles or the like, and no signal or phase."""
    role = axis_role(_leaf(name))
    if role is None or np.iscomplexobj(array):
        return False
    if array.ndim == 1 or role in ("frequency", "time"):
        return True
    return _reduced(array).size < array.size


def _reduced(array: Array) -> Array:
    """Shorten each axis along which an array does not change to a length of 1."""
    for axis in range(array.ndim if array.dtype.kind != "U" else 0):
        low, high = (each.reduce(array, axis, keepdims=True) for each in (np.fmin, np.fmax))
        array = low if np.array_equal(low, high, equal_nan=True) else array
    return array


def _require_unflattened(name: str, arrays: _Arrays) -> None:
    lengths = {axis_role(_leaf(key)): fetch().size for key, fetch in arrays.items()}
    if lengths.get("frequency", 0) * lengths.get("position", 0) == arrays[name]().size:
        raise FileError(
            f"{name!r} has a value for each frequency and position, but as one long vector, which "
            "does not show their order: save it as a matrix"
        )


def _vectors(
    name: str, array: Array, shape: tuple[int, ...], context: ReadContext
) -> Iterator[Vector]:
    """Yield what a variable says about the axes of an array of this shape, if anything."""
    leaf = _leaf(name)
    if array.dtype.kind == "U":
        yield from _text_vectors(leaf, array, shape, context)
        return
    role = axis_role(leaf) if _labels_an_axis(name, array) else None
    if array.dtype.kind in "iu" and (role or array.ndim == 1):
        array = array.astype(float)
    if (
        role is None
        and array.ndim == 1
        and describe(leaf).role is None
        and not np.iscomplexobj(array)
    ):
        role = "frequency" if len(array) in shape and is_hertz(array) else None
    if role is None:
        return
    if array.ndim == 1:
        fits = [axis for axis, length in enumerate(shape) if length == len(array)]
        if not fits and role in ("frequency", "position"):
            context.note(f"{name!r} has {len(array):,} values, which fits no axis of the signal.")
        yield Vector(leaf, role, array, fits)
    elif array.shape == shape[: array.ndim] or array.shape == shape[-array.ndim :]:
        # A mesh, or a field of an array of structures. It labels the axis along which it changes.
        padding = [1] * (len(shape) - array.ndim)
        is_leading = array.shape == shape[: array.ndim]
        array = _reduced(
            array.reshape([*array.shape, *padding] if is_leading else [*padding, *array.shape])
        )
        changes = [np.nansum(np.abs(np.diff(array, axis=axis))) for axis in range(array.ndim)]
        if array.size > 1:
            yield Vector(
                leaf,
                role,
                array,
                [array.ndim - 1 if role == "time" and changes[-1] else int(np.argmax(changes))],
            )


def _text_vectors(
    name: str, texts: Array, shape: tuple[int, ...], context: ReadContext
) -> Iterator[Vector]:
    """Yield the channels that a list of texts names, or the positions if they are like `10deg`."""
    fits = [axis for axis, length in enumerate(shape) if texts.shape == (length,)]
    if not fits or len(np.unique(texts)) < len(texts):
        return
    if len(texts) > 9 and axis_role(name) != "channel":
        axes = axes_in_names(texts.tolist(), ReadContext())
        if len(axes) == 1 and axes[0].unit:
            yield Vector("stirrer (deg)", "position", axes[0].labels, fits)
    else:
        yield Vector("" if name == "names" else name, "channel", texts, fits)


def _without_margins(fetch: Fetch, given: list[str]) -> tuple[Fetch, list[Vector]]:
    """Split off a first column or row that rises throughout: it labels the rows or columns."""
    matrix = fetch()
    margins = [np.asarray(matrix[1:, 0]), np.asarray(matrix[0, 1:])]
    steps = [np.diff(margin[:PREVIEW_ROWS].astype(float)) for margin in margins]
    is_label = [len(s) > 3 and bool(np.all(s > 0) and s.max() < 50 * s.min()) for s in steps]
    # A smooth signal may rise along its first column too, but then the second does so as well.
    is_label[0] &= not np.all(np.diff(matrix[1:PREVIEW_ROWS, 1].astype(float)) > 0)
    is_label[1] &= not np.all(np.diff(matrix[1, 1:PREVIEW_ROWS].astype(float)) > 0)
    rows, columns = slice(int(is_label[1]), None), slice(int(is_label[0]), None)
    vectors = []
    for axis, labels in enumerate((matrix[rows, 0], matrix[0, columns])):
        word = given[axis] if len(given) == 2 else "frequency" if is_hertz(labels) else "label"
        if is_label[axis]:
            role = axis_role(word)
            vectors += [Vector(word, role, np.array(labels, float), [axis])] if role else []
    return (lambda: fetch()[rows, columns]), vectors


def _parse_index(name: str, shape: tuple[int, ...], index: str) -> list[str]:
    """Parse an index such as `0,*,:` into one entry for each axis of the array.

    A number selects one element. A single `:` marks the axis of the samples, and `*` then takes
    each element in turn as a sweep. Several colons keep their axes, as in NumPy.
    """
    picks = [pick.strip() for pick in index.split(",")] if index else [":"] * len(shape)
    if len(picks) == len(shape) - 1 and ":" not in picks:
        picks.insert(int(np.argmax(shape)), ":")
    fits = len(picks) == len(shape) and all(
        pick in ("*", ":") or (re.fullmatch("[0-9]+", pick) and int(pick) < length)
        for pick, length in zip(picks, shape, strict=True)
    )
    if not fits or ":" not in picks:
        raise FileError(
            f"the index [{index}] does not fit {name!r}, whose shape is {shape_text(shape)}: "
            "count from 0, and put a colon for each axis that stays"
        )
    return picks


def _selected(fetch: Fetch, picks: list[str]) -> Fetch:
    selection = tuple(int(pick) if pick.isdigit() else slice(None) for pick in picks)
    return lambda: fetch()[selection]


def _after_selection(
    vectors: list[Vector], picks: list[str], context: ReadContext
) -> tuple[list[Vector], float | None]:
    """Return the vectors for the axes that stay, and the carrier in Hz if one was picked."""
    kept = [axis for axis, pick in enumerate(picks) if not pick.isdigit()]
    remaining, carrier = [], None
    for vector in vectors:
        values = vector.values
        if values.ndim > 1:
            values = values[
                *(
                    min(int(pick), length - 1) if pick.isdigit() else slice(None)
                    for pick, length in zip(picks, values.shape, strict=True)
                )
            ]
        fits = [kept.index(axis) for axis in vector.fits if axis in kept]
        if vector.role == "frequency" and vector.fits and not fits:
            picked = values[[int(picks[vector.fits[0]])]] if vector.values.ndim == 1 else values
            carrier = positive(in_hertz(describe(vector.name), picked, context).flat[0])
        remaining.append(replace(vector, values=values, fits=fits))
    return remaining, carrier


def _with_parts_joined(
    signals: _Arrays, dimensions: list[Dimension]
) -> tuple[_Arrays, list[Dimension]]:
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


def _read(
    signals: _Arrays,
    dimensions: list[Dimension],
    settings: _Settings,
    context: ReadContext,
) -> Iterator[Block] | Grid:
    """Return arrays whose axes are known as a grid, or as blocks if they are records."""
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
    table = with_header(_table(signals, context), context)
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
    signals: _Arrays,
    dimensions: list[Dimension],
    axes: list[Axis],
    inner: int,
    settings: _Settings,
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
    table = _table({name: last(fetch) for name, fetch in fetchers.items()}, context)
    table = replace(table, labels=texts, **settings)
    columns = describe_columns(table, context.options)
    has_step = context.options.rate or context.options.angle_step
    ruler = None if has_step else choose_axis(table, columns, context, is_stepped=False)
    return record_blocks(table, columns, ruler, context)


def _table(columns: _Arrays, context: ReadContext, names: list[str] | None = None) -> Table:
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


def _plain_table(fetch: Fetch, context: ReadContext) -> Table:
    """Return a real matrix as unnamed columns, which run along its longer side."""
    short = int(np.argmin(fetch().shape))
    count = fetch().shape[short]
    require_at_most(count, MAX_COLUMNS, "columns")

    def column(index: int) -> Fetch:
        return lambda: np.moveaxis(fetch(), short, 0)[index]

    return _table({str(i): column(i) for i in range(count)}, context, [""] * count)
