"""Streams CSV and other text tables, including the exports of Keysight and R&S instruments."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, pairwise
from pathlib import Path

from ..reading import (
    MAX_HEADER_LINES,
    PREVIEW_ROWS,
    Array,
    FileError,
    ReadContext,
    ReadOptions,
    Table,
    require_section,
)
from ..text.cells import LabelParser, TimestampParser
from ..text.columns import describe
from ..text.decoding import read_lines
from ..text.layout import Layout, find_layout
from ..text.metadata import stated_carrier, stated_rate
from ..text.rows import SECTION_START, RowParser
from .analyser_traces import with_stated_settings


def read_delimited(path: Path, context: ReadContext) -> Table:
    """Open a text table. Only its first lines are read now."""
    head = next(read_lines(path), [])
    if not any(line.strip() for line in head):
        raise FileError("it is empty")
    start, head = _find_section(path, head, context.options.section)
    layout = find_layout(head, context.options)
    preamble = head[: layout.first_row]
    names = layout.names
    if any(re.match(r"format\W+polar", line, re.IGNORECASE) for line in preamble):
        # In polar format, R&S still names the columns I and Q, but they hold magnitude and phase.
        names = [re.sub("_I$", " (V)", re.sub("_Q$", " phase (rad)", name)) for name in names]
    first = start + layout.first_row
    is_gap = _rule_for_empty_rows(layout, head[layout.first_row :], context.options)

    def read(indices: Sequence[int]) -> Iterator[list[Array]]:
        rows = RowParser(layout, indices, is_gap)
        for number, lines in _lines_from(path, first, context.progress):
            yield rows.parse(lines, number)
            rows.report(context)
            if rows.ended:
                break

    preview = RowParser(layout, range(len(names)))
    count = min(PREVIEW_ROWS, 50_000 // len(names))
    columns = preview.parse(head[layout.first_row :][:count], first)
    parsers: dict[int, object] = dict(enumerate(layout.parsers))
    labels = {i: parser.texts for i, parser in parsers.items() if isinstance(parser, LabelParser)}
    clocks = [i for i, parser in parsers.items() if isinstance(parser, TimestampParser)]
    carrier, rate = stated_carrier(preamble), stated_rate(preamble)
    table = Table(names, columns, read, carrier, rate, labels=labels, clocks=clocks)
    return with_stated_settings(table, preamble, context)


def _rule_for_empty_rows(
    layout: Layout, lines: list[str], options: ReadOptions
) -> Callable[[str], bool]:
    """Return a function that tells whether a line without a sample stands for a gap."""
    if options.gap_at_empty_rows is not None:
        return lambda line: bool(options.gap_at_empty_rows)
    # Lost samples show as a jump in the axis column, so empty rows can be skipped.
    axes = ("time", "frequency", "stirrer", "angle", "index")
    if options.axis or any(describe(name).role in axes for name in layout.names):
        return lambda line: False
    is_filled = [bool(line.strip()) for line in lines[:PREVIEW_ROWS]]
    is_double_spaced = sum(a and b for a, b in pairwise(is_filled)) < sum(is_filled) / 10
    blank_is_empty_cell = len(layout.names) == 1 and not is_double_spaced
    return lambda line: blank_is_empty_cell or bool(line.strip(" ").strip("\0\x1a"))


def _find_section(path: Path, head: list[str], section: int | None) -> tuple[int, list[str]]:
    """Return the line index at which a channel or trace starts, and its first lines."""
    starts = [number for number, line in enumerate(head) if SECTION_START.match(line)]
    if section is None or section == 1:
        return 0, head[: starts[1]] if len(starts) > 1 else head
    every_line = enumerate(chain.from_iterable(read_lines(path)))
    starts = [number for number, line in every_line if SECTION_START.match(line)]
    require_section(section, max(len(starts), 1))
    start, end = [*starts, None][section - 1 : section + 1]
    assert start is not None
    pieces = _lines_from(path, start, lambda fraction: None)
    lines = [line for _ in range(2) for line in next(pieces, (0, []))[1]]
    # What stands above the first section, such as the units, holds for all of them.
    shared = head[: min(starts[0], MAX_HEADER_LINES)]
    return start - len(shared), shared + lines[: end and end - start]


def _lines_from(
    path: Path, first: int, progress: Callable[[float], None]
) -> Iterator[tuple[int, list[str]]]:
    """Yield the lines from number `first` on, each piece with the number of its first line."""
    number = 0
    for lines in read_lines(path, progress):
        if number + len(lines) > first:
            yield max(first, number), lines[max(first - number, 0) :]
        number += len(lines)
