"""Finds the table in the first lines of a text file: its separator, first row and kinds of cell."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress

from ..reading import MAX_COLUMNS, MAX_HEADER_LINES, FileError, ReadOptions, require_at_most
from .cells import (
    COMMENT,
    NumberCells,
    StampCells,
    decimal_mark,
    is_missing,
    is_stamp,
    is_value,
    parse_complex,
    split,
    split_number,
)
from .columns import describe
from .header import find_names, heads_numbers

_SAMPLE_ROWS = 200
_SAMPLE_CELLS = 20_000


@dataclass(frozen=True)
class Layout:
    """How to read the rows of a text table."""

    delimiter: str | None
    """None for runs of blanks."""
    decimal: str
    first_row: int
    width: int
    """The cells of a typical row."""
    names: list[str]
    parsers: list[Callable[[str], complex]]


def find_layout(lines: list[str], options: ReadOptions) -> Layout:
    """Work out the layout from the first lines of a file or section."""
    lines = lines[: MAX_HEADER_LINES + _SAMPLE_ROWS]
    # The last lines are the surest to be data, whatever stands above the table.
    body = [line for line in lines if re.search(r"\d", line) and not COMMENT.match(line)][-30:]
    layout = _layout(lines, body, _delimiter(body), options)
    if _has_split_decimals(layout, body):
        layout = _layout(lines, body, ";", options)
    if len(layout.names) < len(layout.parsers):
        raise FileError(
            f"its rows have {len(layout.parsers)} cells, but there are names for "
            f"{len(layout.names)}. Decimal commas need another separator than the comma; "
            "otherwise name every column with --header"
        )
    return layout


def _layout(
    lines: list[str], body: list[str], delimiter: str | None, options: ReadOptions
) -> Layout:
    shape = _shape([split(line, delimiter) for line in body])
    rows = {
        number: cells
        for number, line in enumerate(lines)
        if not COMMENT.match(line) and (cells := split(line, delimiter))
    }
    first_row = _first_row(rows, shape)
    sample = [cells for number, cells in rows.items() if number >= first_row]
    sample = sample[: min(_SAMPLE_ROWS, _SAMPLE_CELLS // len(shape))]
    if options.header:
        names = [name.strip() for name in options.header.split(",")]
    else:
        names = find_names(lines[:first_row], sample[0], delimiter, len(shape))
    require_at_most(len(names), MAX_COLUMNS, "columns")
    decimal = options.decimal or _decimal(sample, names)
    parsers = []
    for index in range(max(len(shape), len(names))):
        column = [cells[index] for cells in sample if index < len(cells)]
        # A spreadsheet may have converted only some of the columns.
        parser, unit = _parser(column, options.decimal or decimal_mark(column, decimal))
        parsers.append(parser)
        if unit and index < len(names):
            if isinstance(parser, StampCells) and describe(names[index]).role != "time":
                names[index] += " time"
            names[index] = f"{names[index]} ({unit})".strip()
    return Layout(delimiter, decimal, first_row, len(shape), names, parsers)


def _decimal(rows: list[list[str]], names: list[str]) -> str:
    # Decibels and angles never run to thousands.
    small = [describe(name).role in ("level", "phase", "angle") for name in names]
    if any("," in cell for cells in rows for cell in compress(cells, small) if split_number(cell)):
        return ","
    return decimal_mark(cell for cells in rows for cell in cells)


def _delimiter(body: list[str]) -> str | None:
    def score(delimiter: str | None) -> float:
        cells = [cell for line in body for cell in split(line, delimiter)[:50] if cell]
        return sum(1 if is_value(cell) else -0.1 for cell in cells)

    present = [mark for mark in "\t;|," if 2 * sum(mark in line for line in body) >= len(body)]
    best = max(present or ",", key=score)
    return None if best == "," and score(None) > score(best) else best


def _has_split_decimals(layout: Layout, body: list[str]) -> bool:
    """Whether the comma cuts the numbers of a single column in two."""
    halves = [re.fullmatch(r"\s*[-+−]?\d+(,\d+([eE][-+]?\d+)?)?\s*", line) for line in body]
    return (
        layout.delimiter == ","
        and len(layout.names) == 1 < len(layout.parsers)
        and (sum(map(bool, halves)) > 0.8 * len(body) - 1)
    )


def _shape(rows: list[list[str]]) -> tuple[bool, ...]:
    """Return which cells of a typical row hold values."""
    require_at_most(max(map(len, rows), default=0), MAX_COLUMNS, "columns")
    shapes = Counter(tuple(map(is_value, cells)) for cells in rows)
    shape = max(shapes, key=lambda shape: shapes[shape] * sum(shape) ** 2, default=())
    if not any(shape):
        raise FileError(f"it has no rows of numbers (within its first {MAX_HEADER_LINES:,} lines)")
    return shape


def _first_row(rows: dict[int, list[str]], shape: tuple[bool, ...]) -> int:
    """Return the number of the line that starts the first run of data rows."""

    def is_data(cells: list[str]) -> bool:
        if shape[0] and heads_numbers(cells):
            return False
        wanted = [cell for cell, is_number in zip(cells, shape, strict=False) if is_number]
        values = sum(map(is_value, wanted))
        if not values:
            return any(wanted) and all(map(is_missing, wanted))
        return 2 * values > sum(shape) or all(is_value(c) or is_missing(c) for c in wanted)

    run: list[int] = []
    longest: list[int] = []
    for number, cells in rows.items():
        # Dashes right below the header are a rule, or say that a column has no unit.
        if is_data(cells) and (run or "".join(cells).strip("-")):
            run.append(number)
            longest = max(longest, run, key=len)
        elif describe(" ".join(cells)).role or len(run) < 2:
            run = []
        if len(run) == 10:
            break
    if not longest:
        raise FileError("it has no rows of numbers")
    return longest[0]


def _parser(cells: list[str], decimal: str) -> tuple[Callable[[str], complex], str]:
    """Return the parser for a column that starts with these cells, and the unit they show."""
    if 2 * sum(map(is_stamp, cells)) > len(cells):
        return StampCells(), "s"
    if any(parse_complex(cell) is not None for cell in cells):
        return NumberCells(decimal, is_complex=True), ""
    units = Counter(number[1] for cell in cells if (number := split_number(cell)))
    unit = units.most_common(1)[0][0] if units else ""
    return NumberCells(decimal, unit), unit
