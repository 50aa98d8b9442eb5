"""Cuts the rows of a table into blocks of evenly spaced samples."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...source import Block, Stream
from ..reading import BLOCK_SAMPLES, Array, FileError, ReadContext, Table, positive
from ..text.columns import Column, first_with_role
from ..text.metadata import named_carrier
from .axes import Axis, in_hertz
from .roles import mostly_rises
from .signals import Signal
from .spacing import AxisTracker, GapFinder


def cut_blocks(
    table: Table, columns: list[Column], axis: Axis | None, signal: Signal, context: ReadContext
) -> Iterator[Block]:
    """Yield the samples of a signal as blocks.

    A gap is marked wherever the axis jumps, or the carrier or the sweep number changes.
    """
    carrier = first_with_role(columns, "frequency")
    labels = [i for i in (carrier, first_with_role(columns, "sweep")) if i is not None]
    gap_column = None if axis else _gap_column(columns, signal)
    indices = [*signal.indices, *labels, *([axis.index] if axis else [])]
    indices += [] if gap_column is None else [gap_column]
    tracker = AxisTracker(axis, context) if axis else None
    gap_finder = None if gap_column is None else GapFinder(columns[gap_column].name, context)
    frequency = context.options.frequency or named_carrier(signal.name) or table.frequency
    stream = None if axis else context.stream(signal.input, table.rate, frequency)
    last_labels = np.full((len(labels), 1), np.inf)
    last_placed = False
    rows = missing = 0
    for batch in _batches(table.read(indices)):
        samples = signal.samples(batch[: len(signal.indices)])
        label_values = np.array(batch[len(signal.indices) :][: len(labels)]).reshape(
            -1, len(samples)
        )
        placed = np.isfinite(label_values).all(axis=0) & (np.isfinite(batch[-1]) if axis else True)
        rows += len(placed)
        missing += int(np.count_nonzero(~placed | np.isnan(samples)))
        # A row without a valid axis value, carrier or sweep number is left out, and the next row
        # follows a gap.
        breaks = ~np.insert(placed[:-1], 0, last_placed)
        last_placed = placed[-1]
        if gap_finder:
            breaks[gap_finder.find(batch[-1])] = True
        if not placed.all():
            samples, label_values, breaks = samples[placed], label_values[:, placed], breaks[placed]
        if not len(samples):
            continue
        breaks |= (np.diff(label_values, prepend=last_labels) != 0).any(axis=0)
        last_labels = label_values[:, -1:]
        positions = None
        if tracker:
            positions, gaps = tracker.place(batch[-1][placed])
            breaks[gaps] = True
            stream = Stream(signal.input, tracker.step, tracker.unit, frequency)
        assert stream
        for start, end in pairwise(sorted({0, *np.flatnonzero(breaks), len(samples)})):
            if carrier is not None and not context.options.frequency:
                hertz = in_hertz(columns[carrier], label_values[0, start : start + 1], context)[0]
                stream = replace(stream, frequency=positive(hertz))
            position = None if positions is None else float(positions[start])
            yield Block(samples[start:end], stream, not breaks[start], position)
    _report_missing(signal, missing, rows, context)
    if stream and stream.axis_unit == "sample":
        _suggest_axis(table, columns, signal, context)
    if context.empty_line and not (tracker or gap_finder):
        context.note(
            f"Empty rows were skipped, the first in line {context.empty_line}. If they stand for "
            "lost samples or divide sweeps, give --gap-at-empty-rows."
        )


def _gap_column(columns: list[Column], signal: Signal) -> int | None:
    """Return a column whose jumps show the gaps, for a table that is read without an axis."""
    for role in ("time", "stirrer", "index"):
        index = first_with_role(columns, role)
        if index is not None and index not in signal.indices:
            return index
    return None


def _suggest_axis(
    table: Table, columns: list[Column], signal: Signal, context: ReadContext
) -> None:
    """Add a note for each unused column that rises as an axis would."""
    for index, (column, values) in enumerate(zip(columns, table.preview, strict=True)):
        if column.role is None and index not in signal.indices and mostly_rises(values):
            context.note(
                f"{column.name!r} rises steadily but was not used. If it is time or angle, give "
                "--axis and --axis-unit. If it is frequency, this is not a stir sweep."
            )


def _report_missing(signal: Signal, missing: int, rows: int, context: ReadContext) -> None:
    if missing == rows:
        raise FileError(f"{signal.name!r} holds no numbers" if rows else "it holds no samples")
    if missing:
        context.warnings["missing_values"] = (
            f"Rows with an empty or invalid cell count as gaps: {missing} of {rows}."
        )


def _batches(pieces: Iterator[list[Array]]) -> Iterator[list[Array]]:
    """Regroup rows into batches of at least BLOCK_SAMPLES, unless the table is shorter.

    The step is fitted and the gaps are found batch by batch, which needs many rows.
    """
    held: list[list[Array]] = []
    rows = 0
    for piece in pieces:
        held.append(piece)
        rows += len(piece[0])
        if rows >= 2 * BLOCK_SAMPLES:
            columns = join_rows(held)
            cut = rows - BLOCK_SAMPLES
            yield [column[:cut] for column in columns]
            held, rows = [[column[cut:] for column in columns]], BLOCK_SAMPLES
    if rows:
        yield join_rows(held)


def join_rows(pieces: list[list[Array]]) -> list[Array]:
    """Join consecutive pieces of a table, each a list of columns, into one list of columns."""
    return [np.concatenate(parts) for parts in zip(*pieces, strict=True)]
