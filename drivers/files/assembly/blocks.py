"""Cuts the rows of a table into blocks of evenly spaced samples."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from itertools import pairwise

import numpy as np

from ...source import Block, Stream
from ..reading import (
    BLOCK_SAMPLES,
    MAX_STREAMS,
    Array,
    FileError,
    ReadContext,
    Table,
    finite,
    join_rows,
    positive,
    require_at_most,
)
from ..text.columns import Column, first_with_role
from ..text.metadata import named_carrier
from .axes import AxisColumn, in_hertz
from .grid import Axis, channel_name, combined, separating
from .roles import mostly_rises
from .signals import Signal
from .spacing import AxisTracker, GapFinder


def cut_blocks(
    table: Table,
    columns: list[Column],
    axis: AxisColumn | None,
    signal: Signal,
    context: ReadContext,
) -> Iterator[Block]:
    """Yield the samples of a signal as blocks, with a stream for each channel in its rows.

    A gap is marked wherever the axis jumps, or the carrier or the sweep number changes.
    """
    carrier = first_with_role(columns, "frequency")
    labels = [i for i in (carrier, first_with_role(columns, "sweep")) if i is not None]
    ruler = axis.index if axis else _gap_column(columns, signal)
    channels = _channel_columns(table, columns, ruler, signal)
    indices = [*channels, *signal.indices, *labels, *([] if ruler is None else [ruler])]
    cutters: dict[str | None, _Cutter] = {}
    for batch in _batches(table.read(indices)):
        for parts, rows in _by_channel(table, columns, channels, batch[: len(channels)]):
            channel = channel_name([signal.quantity.channel, *parts])
            if channel not in cutters:
                require_at_most(len(cutters) + 1, MAX_STREAMS, "channels")
                cutters[channel] = _Cutter(table, columns, axis, ruler, signal, channel, context)
            yield from cutters[channel].cut([values[rows] for values in batch[len(channels) :]])
    missing = sum(cutter.missing for cutter in cutters.values())
    _report_missing(signal, missing, sum(cutter.rows for cutter in cutters.values()), context)
    if not (axis or table.rate or context.options.rate or context.options.angle_step):
        _suggest_axis(table, columns, signal, context)
    if context.empty_line and ruler is None:
        context.note(
            f"Empty rows were skipped, the first in line {context.empty_line}. If they stand for "
            "lost samples or divide sweeps, give --gap-at-empty-rows."
        )


def _channel_columns(
    table: Table, columns: list[Column], ruler: int | None, signal: Signal
) -> list[int]:
    """Return the columns that say which channel a row belongs to.

    Their name says so, or they tell apart the rows of one time or angle, which is in the column
    `ruler`. Numbers may do that by chance, so they count only where the signal bears it out.
    """
    named = [index for index, column in enumerate(columns) if column.role == "channel"]
    if ruler is None:
        return named
    samples = signal.samples([table.preview[index] for index in signal.indices])
    count = _signals_in_turn(table.preview[ruler], samples)
    others = [
        index
        for index, (column, values) in enumerate(zip(columns, table.preview, strict=True))
        if column.role == "label"
        or (column.role in (None, "index") and len(np.unique(values)) == count > 1)
    ]
    known = [table.preview[index] for index in (ruler, *named)]
    found = named + [others[i] for i in separating(known, [table.preview[i] for i in others])]
    if count > 1 and not found and not {"frequency", "sweep"} & {c.role for c in columns}:
        raise FileError(
            f"each value of {columns[ruler].name!r} has {count} rows, which hold different signals "
            "in turn: add a column named channel that tells them apart"
        )
    return found


def _signals_in_turn(stamps: Array, samples: Array) -> int:
    """Return how many signals take turns in the rows, as far as the first rows show it.

    Each stamp then has that many rows, and a sample is closer to the one that many rows later than
    to the next.
    """
    lengths = np.diff(np.flatnonzero(np.diff(stamps)))
    if len(lengths) < 30 or (count := int(np.median(lengths))) < 2:
        return 1
    near, far = (finite(np.abs(samples[lag:] - samples[:-lag])) for lag in (1, count))
    return count if len(far) and len(near) and far.mean() < 0.6 * near.mean() else 1


def _by_channel(
    table: Table, columns: list[Column], channels: list[int], batch: list[Array]
) -> Iterator[tuple[list[str], Array | slice]]:
    """Yield the names and the rows of each channel. `batch` holds the columns `channels`."""
    if not channels:
        yield [], slice(None)
        return
    axes = [
        Axis.further(columns[index].name, values, table.labels.get(index, ()))
        for index, values in zip(channels, batch, strict=True)
    ]
    codes = reduce(combined, [axis.labels for axis in axes])
    for code in np.unique(codes):
        rows = np.flatnonzero(codes == code)
        yield [axis.texts[axis.labels[rows[0]]] for axis in axes], rows


class _Cutter:
    """Cuts the rows of one channel, a batch at a time."""

    def __init__(
        self,
        table: Table,
        columns: list[Column],
        axis: AxisColumn | None,
        ruler: int | None,
        signal: Signal,
        channel: str | None,
        context: ReadContext,
    ) -> None:
        self.rows = self.missing = 0
        self._signal, self._context = signal, context
        carrier = None if context.options.frequency else first_with_role(columns, "frequency")
        self._carrier = None if carrier is None else columns[carrier]
        self._tracker = AxisTracker(axis, context) if axis else None
        self._gap_finder = (
            None if axis or ruler is None else GapFinder(columns[ruler].name, context)
        )
        frequency = context.options.frequency or named_carrier(signal.name) or table.frequency
        if self._tracker:
            stream = Stream(signal.input, 0.0, self._tracker.unit, frequency)
        else:
            stream = context.stream(signal.input, table.rate, frequency)
        unit = signal.quantity.level_unit
        self._stream = replace(stream, channel=channel, level_unit=None if unit == "dB" else unit)
        self._last_labels: Array | float = np.inf
        self._last_placed = False

    def cut(self, batch: list[Array]) -> Iterator[Block]:
        """Yield the blocks in the signal's columns, the carrier and sweep number, and the ruler."""
        tracker, width = self._tracker, len(self._signal.indices)
        samples = self._signal.samples(batch[:width])
        end = -1 if tracker or self._gap_finder else None
        labels = np.array(batch[width:end]).reshape(-1, len(samples))
        placed = np.isfinite(labels).all(axis=0) & (np.isfinite(batch[-1]) if tracker else True)
        self.rows += len(placed)
        self.missing += int(np.count_nonzero(~placed | np.isnan(samples)))
        # A row without a valid axis value, carrier or sweep number is left out, and the next row
        # follows a gap.
        breaks = ~np.insert(placed[:-1], 0, self._last_placed)
        self._last_placed = placed[-1]
        if self._gap_finder:
            breaks[self._gap_finder.find(batch[-1])] = True
        if not placed.all():
            samples, labels, breaks = samples[placed], labels[:, placed], breaks[placed]
        if not len(samples):
            return
        breaks |= (np.diff(labels, prepend=self._last_labels) != 0).any(axis=0)
        self._last_labels = labels[:, -1:]
        positions, stream = None, self._stream
        if tracker:
            positions, gaps = tracker.place(batch[-1][placed])
            breaks[gaps] = True
            stream = replace(stream, step=tracker.step)
        for start, end in pairwise(sorted({0, *np.flatnonzero(breaks), len(samples)})):
            if self._carrier:
                hertz = in_hertz(self._carrier, labels[0, start : start + 1], self._context)[0]
                stream = replace(stream, frequency=positive(hertz))
            position = None if positions is None else float(positions[start])
            yield Block(samples[start:end], stream, not breaks[start], position)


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
    """Add a note for each unused column that rises as an axis would.

    Raises FileError if one may hold the frequencies of a sweep, in a unit that it does not state.
    """
    for index, (column, values) in enumerate(zip(columns, table.preview, strict=True)):
        if column.role is None and index not in signal.indices and mostly_rises(values):
            if _may_be_swept(finite(values)) and not context.is_one_of_series:
                raise FileError(
                    f"{column.name!r} rises evenly from {finite(values)[0]:g}. If it is the "
                    "frequency, this is a single frequency sweep, not a stir sweep: give a folder "
                    "with one such file for each stirrer position. If it is time or angle, name "
                    "it with --axis and give its --axis-unit. If it is neither, give --rate"
                )
            context.note(
                f"{column.name!r} rises steadily but was not used. If it is time or angle, give "
                "--axis and --axis-unit. If it is frequency, this is not a stir sweep."
            )


def _may_be_swept(values: Array) -> bool:
    """Whether values rise evenly from well above 0, as frequencies in kHz, MHz or GHz do."""
    steps = np.diff(values)
    step = np.median(steps)
    return bool(np.all(np.abs(steps - step) < 0.6 * step) and 1.5 * step < values[0] < 1e8)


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
