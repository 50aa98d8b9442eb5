"""Chooses the signal among named arrays of any shape, and reads it as a record or a grid."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...source import Block
from ..formats.variables import Fetch, Variables
from ..reading import (
    MAX_COLUMNS,
    FileError,
    ReadContext,
    listing,
    positive,
    require_at_most,
)
from ..text.columns import describe
from .array_axes import Vector, name_axes, shape_text
from .array_layout import Arrays, Settings, plain_table, read_with_axes, table_of, with_header
from .array_vectors import labels_an_axis, leaf_name, vectors_of, without_margins
from .axes import in_hertz
from .grid import Grid, axis_role
from .tables import interpret_table

_RATE = r"(fs|rate|sampl(e|ing)_?(rate|freq(uency)?))(_(?P<unit>[kmg]?hz))?"
_STEP = r"(dt|ts|xdelta|time_?step|sampl(e|ing)_?(interval|period))(_(?P<unit>[mun]?s))?"
_CARRIER = r"(fc|f0|(center_|carrier_)?freq(uency)?|carrier|inputcenter)(_(?P<unit>[kmg]?hz))?"
_BAND_EDGE = r"(f|freq|frequency)?_?{}(?(1)|_?(f|freq|frequency))(_(?P<unit>[kmg]?hz))?"
_S_MATRIX = r"s(_?(params?|parameters?|matrix|mat))?"
_MIN_SIGNAL_SIZE = 32
"""An array with fewer elements is not considered as an alternative to the largest one."""
_MOST_PLAIN_COLUMNS = 8
"""A real matrix that is no wider than this is likelier to be a table than to be all signal."""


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
    shape, settings = numeric[name]().shape, _settings(variables, context)
    if len(shape) == 1:
        _require_unflattened(name, numeric)
        columns = {key: fetch for key, fetch in arrays.items() if fetch().shape == shape}
        has_axis = any(axis_role(leaf_name(key)) for key in columns) or settings["rate"]
        if not (has_axis or options.rate or options.angle_step):
            columns |= _swept_frequencies(variables, shape[0])
        return interpret_table(
            with_header(replace(table_of(columns, context), **settings), context), context
        )
    others = {key: fetch() for key, fetch in arrays.items() if key != name}
    vectors = [
        vector for key, array in others.items() for vector in vectors_of(key, array, shape, context)
    ]
    signals = {key: fetch for key, fetch in numeric.items() if fetch().shape == shape}
    signals = {
        key: fetch
        for key, fetch in signals.items()
        if key not in {v.name for v in vectors}
        and (key == name or not labels_an_axis(key, fetch()))
    }
    given = options.axis_names or variables.axis_names.get(name, [])
    if (
        len(shape) == 2
        and len(signals) == 1
        and not (index or vectors or np.iscomplexobj(signals[name]()))
    ):
        is_table = options.header or (wanted and not _is_called(name, wanted))
        if is_table or not (given or options.ensemble or min(shape) > _MOST_PLAIN_COLUMNS):
            table = replace(plain_table(signals[name], context), **settings)
            return interpret_table(with_header(table, context), context)
        signals[name], vectors = without_margins(signals[name], given)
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
    if index:
        signals = {f"{name}[{index.rstrip('] ')}]": signals[name]}
    return read_with_axes(signals, dimensions, settings, context)


def _settings(variables: Variables, context: ReadContext) -> Settings:
    """Return the settings from scalars such as `fc` and `dt_ms`."""
    step = _scalar(variables, _STEP)
    rate = _scalar(variables, _RATE) or (1 / step if step else None)
    carrier = context.options.frequency or _scalar(variables, _CARRIER, context)
    return {"frequency": carrier, "rate": rate}


def _swept_frequencies(variables: Variables, count: int) -> Arrays:
    """Return the column that scalars such as `f_start` and `f_stop` stand for, if they differ."""
    start, stop = (_scalar(variables, _BAND_EDGE.format(end)) for end in ("start", "stop"))
    if not start or not stop or start == stop:
        return {}
    return {"frequency (Hz)": np.linspace(start, stop, count).view}


def _scalar(variables: Variables, pattern: str, context: ReadContext | None = None) -> float | None:
    """Return the first positive scalar whose name fits, in seconds or hertz.

    With a `context` it is a carrier, to which --frequency-unit applies.
    """
    for name, fetch in variables.arrays.items():
        found = re.fullmatch(pattern, re.sub(r" \((.*)\)", r"_\1", leaf_name(name).lower()))
        is_number = found and fetch().size == 1 and fetch().dtype.kind != "U"
        if found and is_number and (value := positive(float(fetch().real.item()))):
            unit = replace(describe(found["unit"] or ""), name=name)
            return float(
                in_hertz(unit, np.array(value), context) if context else value * unit.scale
            )
    return None


def _s_parameters(name: str, fetch: Fetch) -> Iterator[tuple[str, Fetch]]:
    """Yield each parameter of an array of S-matrices, or else the array as it is."""
    shape = fetch().shape
    pairs = [axis for axis in range(len(shape) - 1) if shape[axis] == shape[axis + 1] <= 4]
    if len(pairs) != 1 or len(shape) < 3 or not re.fullmatch(_S_MATRIX, leaf_name(name).lower()):
        yield name, fetch
        return
    for row, column in np.ndindex(shape[pairs[0] : pairs[0] + 2]):
        picks = [":"] * pairs[0] + [str(row), str(column)]
        yield f"S{row + 1}{column + 1}", _selected(fetch, picks)


def _is_called(name: str, wanted: str) -> bool:
    names = (name.lower(), leaf_name(name).lower())
    return wanted.lower() in (*names, *(each.partition(" (")[0] for each in names))


def _chosen(arrays: Arrays, wanted: str, *, is_required: bool) -> str:
    """Return the name of the array that --column names, or else of the largest signal."""
    signals = [name for name, fetch in arrays.items() if not labels_an_axis(name, fetch())]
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


def _require_unflattened(name: str, arrays: Arrays) -> None:
    lengths = {axis_role(leaf_name(key)): fetch().size for key, fetch in arrays.items()}
    if lengths.get("frequency", 0) * lengths.get("position", 0) == arrays[name]().size:
        raise FileError(
            f"{name!r} has a value for each frequency and position, but as one long vector, which "
            "does not show their order: save it as a matrix"
        )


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
