"""Finds the table in the first lines of a text file: its separator, first row and kinds of cell."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress

from ..reading import MAX_COLUMNS, MAX_HEADER_LINES, FileError, ReadOptions, require_at_most
from .cells import (
    COMMENT,
    LabelParser,
    NumberParser,
    TimestampParser,
    decimal_mark,
    is_missing,
    is_timestamp,
    is_value,
    parse_complex,
    split,
    split_number,
)
from .columns import describe
from .header import axis_name_places, find_names, is_numeric_header

_SAMPLE_ROWS = 200
_SAMPLE_CELLS = 20_000


@dataclass(frozen=True)
class Layout:
    """How to read the rows of a text table."""

    delimiter: str | None
    """The character between cells, or None if runs of blanks separate them."""
    decimal: str
    first_row: int
    """The index of the first line of data."""
    width: int
    """The number of cells in a typical row."""
    names: list[str]
    parsers: list[Callable[[str], complex]]


def find_layout(lines: list[str], options: ReadOptions) -> Layout:
    """Work out the layout from the first lines of a file or section."""
    lines = lines[: MAX_HEADER_LINES + _SAMPLE_ROWS]
    # Titles and comments stand at the top, so the last lines are the most likely to be data.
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
    """Return the layout for one delimiter. `body` holds lines that are most likely data."""
    pattern = _value_pattern([split(line, delimiter) for line in body])
    rows = {
        number: cells
        for number, line in enumerate(lines)
        if not COMMENT.match(line) and (cells := split(line, delimiter))
    }
    first_row = _first_row(rows, pattern)
    sample = [cells for number, cells in rows.items() if number >= first_row]
    sample = sample[: min(_SAMPLE_ROWS, _SAMPLE_CELLS // len(pattern))]
    names = options.column_names or find_names(
        lines[:first_row], sample[0], delimiter, len(pattern)
    )
    require_at_most(len(names), MAX_COLUMNS, "columns")
    decimal = options.decimal or _decimal(sample, names)
    parsers = []
    for index in range(max(len(pattern), len(names))):
        column = [cells[index] for cells in sample if index < len(cells)]
        # Each column has its own decimal mark, since a spreadsheet may have converted only some.
        parser, unit = _parser(column, options.decimal or decimal_mark(column, decimal))
        if index < len(names) and _holds_labels(names[index], column):
            parser, unit = LabelParser(), ""
        parsers.append(parser)
        if unit and index < len(names):
            if isinstance(parser, TimestampParser) and describe(names[index]).role != "time":
                names[index] += " time"
            names[index] = f"{names[index]} ({unit})".strip()
    return Layout(delimiter, decimal, first_row, len(pattern), names, parsers)


def _holds_labels(name: str, cells: list[str]) -> bool:
    """Whether a column holds texts, and its name does not call for numbers."""
    column = describe(name)
    texts = sum(not (is_value(cell) or is_missing(cell)) for cell in cells)
    return column.role in (None, "stirrer", "sweep") and not column.unit and 2 * texts > len(cells)


def _decimal(rows: list[list[str]], names: list[str]) -> str:
    """Return the decimal mark of the table as a whole."""
    # Decibels and angles never reach the thousands, so a comma in them marks decimals.
    small = [describe(name).role in ("level", "phase", "angle") for name in names]
    if any("," in cell for cells in rows for cell in compress(cells, small) if split_number(cell)):
        return ","
    return decimal_mark(cell for cells in rows for cell in cells)


def _delimiter(body: list[str]) -> str | None:
    """Return the delimiter that splits the lines into the most values; None for blanks."""

    def score(delimiter: str | None) -> float:
        cells = [cell for line in body for cell in split(line, delimiter)[:50] if cell]
        return sum(1 if is_value(cell) else -0.1 for cell in cells)

    present = [mark for mark in "\t;|," if 2 * sum(mark in line for line in body) >= len(body)]
    best = max(present or ",", key=score)
    return None if best == "," and score(None) > score(best) else best


def _has_split_decimals(layout: Layout, body: list[str]) -> bool:
    """Whether the decimal commas of a single column were mistaken for delimiters."""
    halves = [re.fullmatch(r"\s*[-+−]?\d+(,\d+([eE][-+]?\d+)?)?\s*", line) for line in body]
    return (
        layout.delimiter == ","
        and len(layout.names) == 1 < len(layout.parsers)
        and (sum(map(bool, halves)) > 0.8 * len(body) - 1)
    )


def _value_pattern(rows: list[list[str]]) -> tuple[bool, ...]:
    """Return, for each cell of a typical row, whether it holds a number or a time stamp."""
    require_at_most(max(map(len, rows), default=0), MAX_COLUMNS, "columns")
    patterns = Counter(tuple(map(is_value, cells)) for cells in rows)
    pattern = max(patterns, key=lambda pattern: patterns[pattern] * sum(pattern) ** 2, default=())
    if not any(pattern):
        raise FileError(f"it has no rows of numbers (within its first {MAX_HEADER_LINES:,} lines)")
    return pattern


def _first_row(rows: dict[int, list[str]], pattern: tuple[bool, ...]) -> int:
    """Return the number of the line that starts the first run of data rows."""

    def is_data(cells: list[str]) -> bool:
        # In a header, a name stands where the rows have their first number.
        if is_numeric_header(cells) and not any(map(is_value, cells[: pattern.index(True) + 1])):
            return False
        if len(cells) == len(pattern) and any(pattern[i] for i in axis_name_places(cells)):
            return False
        wanted = [cell for cell, is_number in zip(cells, pattern, strict=False) if is_number]
        values = sum(map(is_value, wanted))
        if not values:
            return any(wanted) and all(map(is_missing, wanted))
        return 2 * values > sum(pattern) or all(is_value(c) or is_missing(c) for c in wanted)

    run: list[int] = []
    longest: list[int] = []
    for number, cells in rows.items():
        # Dashes right below the header underline it or stand for no unit. They are not missing
        # samples.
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
    if 2 * sum(map(is_timestamp, cells)) > len(cells):
        return TimestampParser(), "s"
    if any(parse_complex(cell) is not None for cell in cells):
        return NumberParser(decimal, is_complex=True), ""
    units = Counter(number[1] for cell in cells if (number := split_number(cell)))
    unit = units.most_common(1)[0][0] if units else ""
    return NumberParser(decimal, unit), unit
