"""Turns a table into blocks of samples, or into the revolutions of a stepped measurement."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..source import Block, Stream
from .axes import Axis, choose_axis
from .columns import Column
from .reading import (
    BLOCK_SAMPLES,
    MAX_STEPPED_VALUES,
    Array,
    FileError,
    FrequencySweepError,
    Reading,
    Table,
    positive,
    require_at_most,
)
from .revolutions import Revolution, group_revolutions
from .signals import Signal, choose_signals, describe_columns
from .timeline import Timeline

Contents = Iterator[Block] | list[Revolution]


def interpret(table: Table, reading: Reading) -> Contents:
    """Return what a table holds. Blocks are read as they are taken."""
    columns = describe_columns(table)
    carrier = _first(columns, "frequency")
    frequencies = table.preview[carrier] if carrier is not None else np.empty(0)
    frequencies = frequencies[np.isfinite(frequencies)]
    is_swept = (
        len(frequencies) == 1 or np.count_nonzero(np.diff(frequencies)) > len(frequencies) / 4
    )
    has_stirrer = _first(columns, "stirrer") is not None
    is_stepped = is_swept or (
        carrier is not None
        and has_stirrer
        and (_first(columns, "time") is None or len(set(frequencies)) > 1)
    )
    options = reading.options
    axis = None
    if is_stepped or not (options.rate or options.angle_step):
        axis = choose_axis(table, columns, reading, is_stepped=is_stepped and not options.axis)
    unit = axis.unit if axis else None
    if unit == "position" or (is_stepped and unit != "s"):
        return _revolutions(table, columns, axis, reading)
    signals = choose_signals(table, columns, reading)
    return (block for signal in signals for block in _blocks(table, columns, axis, signal, reading))


def frequency_sweep(table: Table, reading: Reading) -> tuple[Array, Array]:
    """Return the frequencies in Hz and the values of a table that is one frequency sweep."""
    columns = describe_columns(table)
    carrier = _first(columns, "frequency")
    if carrier is None:
        raise FileError("it is not a frequency sweep")
    signal = choose_signals(table, columns, reading)[0]
    frequencies, *parts = _load(table, [carrier, *signal.indices])
    return _hertz(columns[carrier], frequencies, reading), signal.samples(parts)


def _first(columns: list[Column], role: str) -> int | None:
    return next((index for index, column in enumerate(columns) if column.role == role), None)


def _hertz(column: Column, values: Array, reading: Reading) -> Array:
    if not column.unit and not np.any(values > 1e6):
        reading.note(f"{column.name!r} has no unit and was read in Hz; see --header.")
    return values * column.scale


def _load(table: Table, indices: Sequence[int]) -> list[Array]:
    pieces, rows = [], 0
    for piece in table.read(indices):
        rows += len(piece[0])
        require_at_most(rows, MAX_STEPPED_VALUES, "rows of a stepped measurement")
        pieces.append(piece)
    if not rows:
        raise FileError("it holds no samples")
    return [np.concatenate(parts) for parts in zip(*pieces, strict=True)]


def _revolutions(
    table: Table, columns: list[Column], axis: Axis | None, reading: Reading
) -> list[Revolution]:
    carrier = _first(columns, "frequency")
    stated = reading.options.frequency or table.frequency or 0.0
    known = _load(table, [i for i in (carrier, axis and axis.index) if i is not None])
    frequencies = np.full(len(known[0]), stated)
    if carrier is not None:
        frequencies = _hertz(columns[carrier], known[0], reading)
    # With no column for the stirrer, each return to the first frequency is its next position.
    positions = known[-1] * axis.scale if axis else np.cumsum(frequencies == frequencies[0]) * 1.0
    if len(np.unique(positions[np.isfinite(positions)])) < 2:
        low, high = np.nanmin(frequencies) / 1e9, np.nanmax(frequencies) / 1e9
        what = f"frequency sweep ({low:g} to" if low < high else "frequency point (at"
        raise FrequencySweepError(
            f"it is a single {what} {high:g} GHz), not a stir sweep. Give a folder with one such "
            "file for each stirrer position, or measure one frequency against time"
        )
    signals = choose_signals(table, columns, reading)
    if len(signals) > 1:
        raise FileError("a stepped measurement takes one signal: choose it with --column")
    values = signals[0].samples(_load(table, signals[0].indices))
    in_degrees = axis is not None and axis.unit == "deg"
    return group_revolutions(frequencies, positions, values, reading, in_degrees=in_degrees)


def _batches(pieces: Iterator[list[Array]]) -> Iterator[list[Array]]:
    """Regroup rows so that no batch is short, unless it is the only one."""
    held: list[list[Array]] = []
    rows = 0
    for piece in pieces:
        held.append(piece)
        rows += len(piece[0])
        if rows >= 2 * BLOCK_SAMPLES:
            columns = [np.concatenate(parts) for parts in zip(*held, strict=True)]
            cut = rows - BLOCK_SAMPLES
            yield [column[:cut] for column in columns]
            held, rows = [[column[cut:] for column in columns]], BLOCK_SAMPLES
    if rows:
        yield [np.concatenate(parts) for parts in zip(*held, strict=True)]


def _blocks(
    table: Table, columns: list[Column], axis: Axis | None, signal: Signal, reading: Reading
) -> Iterator[Block]:
    """Cut the rows into blocks at each jump of the axis, the carrier or the sweep number."""
    carrier = _first(columns, "frequency")
    labels = [index for index in (carrier, _first(columns, "sweep")) if index is not None]
    indices = [*signal.indices, *labels, *([axis.index] if axis else [])]
    timeline = Timeline(axis, reading) if axis else None
    stream = None if axis else reading.stream(signal.input, table.rate, table.frequency)
    last_tags = np.full((len(labels), 1), np.inf)
    rows = missing = 0
    for batch in _batches(table.read(indices)):
        samples = signal.samples(batch[: len(signal.indices)])
        tags = np.array(batch[len(signal.indices) :][: len(labels)]).reshape(-1, len(samples))
        placed = np.isfinite(tags).all(axis=0) & (np.isfinite(batch[-1]) if axis else True)
        missing += np.count_nonzero(~placed | np.isnan(samples))
        # A row that cannot be placed is left out, and breaks the run.
        breaks = np.insert(~placed[:-1], 0, rows == 0)[placed]
        samples, tags = samples[placed], tags[:, placed]
        rows += len(placed)
        if not len(samples):
            continue
        breaks |= (np.diff(tags, prepend=last_tags) != 0).any(axis=0)
        last_tags = tags[:, -1:] if placed[-1] else np.full_like(last_tags, np.inf)
        positions = None
        if timeline:
            positions, gaps = timeline.place(batch[-1][placed])
            breaks[gaps] = True
            frequency = reading.options.frequency or table.frequency
            stream = Stream(signal.input, timeline.step, timeline.unit, frequency)
        assert stream
        for start, end in pairwise(sorted({0, *np.flatnonzero(breaks), len(samples)})):
            if carrier is not None and not reading.options.frequency:
                hertz = _hertz(columns[carrier], tags[0, start : start + 1], reading)[0]
                stream = replace(stream, frequency=positive(hertz))
            position = None if positions is None else float(positions[start])
            yield Block(samples[start:end], stream, not breaks[start], position)
    if missing == rows:
        raise FileError(f"{signal.name!r} holds no numbers" if rows else "it holds no samples")
    if missing:
        reading.warnings["missing_values"] = (
            f"{missing} of {rows} rows have an empty or invalid cell, and count as gaps."
        )
