"""Finds the table in the first lines of a text file: its separator, header and first row."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress, pairwise, zip_longest

from .cells import (
    NumberCells,
    StampCells,
    decimal_mark,
    is_missing,
    is_stamp,
    is_value,
    parse_complex,
    split_number,
    tidy,
)
from .columns import SIZES, describe
from .reading import (
    MAX_COLUMNS,
    MAX_HEADER_LINES,
    FileError,
    ReadOptions,
    require_at_most,
)

COMMENT = re.compile(r"\s*\"?(#(?![A-Za-z/0]+[!?]|N/A)|[!%]|//|```)")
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


def split(line: str, delimiter: str | None) -> list[str]:
    """Return the tidy cells of a line, without the empty ones at its end."""
    if not line.strip(" \t,;|"):
        return []
    if '"' in line:
        line = line if delimiter else line.strip().replace("\t", " ")
        cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [tidy(cell) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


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
        names = _header(lines[:first_row], delimiter, len(shape)) or [""] * len(shape)
        names = _with_stated_units(_with_date(names, sample[0]), lines[:first_row])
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
        if shape[0] and _heads_numbers(cells):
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


def _heads_numbers(cells: list[str]) -> bool:
    """Whether a row is a header such as `freq_hz,0,15,30`, whose other names are numbers."""
    is_name = len(cells) > 3 and not is_value(cells[0])
    return is_name and describe(cells[0]).role in ("time", "frequency", "angle", "stirrer")


def _header(above: list[str], delimiter: str | None, width: int) -> list[str]:
    """Return the column names from the lines above the data, joined with a row of units."""
    text = "\n".join(above)
    if units := re.findall(r"^[xy]-Unit[;,\t]([^;,\t\n]*)", text, re.MULTILINE | re.IGNORECASE):
        # A trace of an R&S spectrum analyser; its auto peak detector adds the minima.
        return [f"({unit})" for unit in units[-2:]] + ["minimum"] * (width - 2)
    candidates = []
    for line in [line for line in above if split(line, delimiter)][:-6:-1]:
        names = _names(COMMENT.sub("", line, count=1) if line[0] != '"' else line, delimiter, width)
        if 2 * sum(map(is_value, names)) < len(names) or _heads_numbers(names):
            known = sum(describe(name).role is not None for name in names)
            is_comment = bool(COMMENT.match(line))
            if not is_comment or (known and len(names) == width):
                candidates.append((names, known, is_comment))
    if not candidates:
        return []
    nearest = candidates[0][0]
    if len(candidates) > 1 and _completes(candidates[1][0], nearest, width):
        upper = candidates[1][0]
        names = []
        for name, below in zip_longest(upper, nearest, fillvalue=""):
            # A spreadsheet leaves the second of two merged cells empty.
            is_merged = not name and names and describe(below).role in ("imaginary", "phase")
            names.append(f"{upper[len(names) - 1] if is_merged else name} {below}".strip())
        return names
    return max(candidates, key=lambda c: (len(c[0]) >= width, not c[2], c[1] > 0))[0]


def _completes(upper: list[str], lower: list[str], width: int) -> bool:
    """Whether a row gives the units of the names above it, or their parts such as `re`."""
    columns = [describe(name) for name in lower if name]
    if len(upper) >= max(len(lower), width) and all(column.is_only_unit for column in columns):
        return True
    starts_with_unit = columns[0].is_only_unit and columns[0].role in ("time", "frequency", "angle")
    is_header = len(upper) >= max(width - 1, 2) and describe(upper[0]).role is not None
    return starts_with_unit and is_header and not any(map(is_value, upper))


def _with_date(names: list[str], cells: list[str]) -> list[str]:
    """Add a name where blanks separate the cells, and so cut a time stamp in two."""
    if len(cells) == len(names) + 1:
        for index, (day, time) in enumerate(pairwise(cells)):
            if is_stamp(time) and is_stamp(f"{day} {time}"):
                return [*names[:index], "calendar", *names[index:]]
    return names


def _with_stated_units(names: list[str], above: list[str]) -> list[str]:
    """Add units from lines such as `# time in ms` or `Unit: dBm` to names that have none."""
    for line in above:
        if len(line) > 60 or not re.search(r"(?i)\bunits?\W+\w|\sin\s", line):
            continue
        stated = describe(re.sub(r"(?i)\b(units?|is|are)\b", " ", line))
        if stated.unit and not stated.trace:
            roles = SIZES if stated.role in SIZES else (stated.role,)
            found = [describe(name).role for name in names]
            fitting = [i for i, role in enumerate(found) if role in roles]
            if roles is SIZES and not fitting and "real" not in found:
                fitting = [i for i, role in enumerate(found) if role is None]
            if len(fitting) == 1 and not describe(names[fitting[0]]).unit:
                names[fitting[0]] = f"{names[fitting[0]]} ({stated.unit})".strip()
    return names


def _names(line: str, delimiter: str | None, width: int) -> list[str]:
    if delimiter is None and '"' not in line:
        # Names may hold single blanks, as in "Time (s)  Power (dBm)".
        for pattern in (r"\s+(?![\s(\[])", r"\s{2,}|\t", r"\s*[,;]\s*"):
            if len(names := re.split(pattern, line.strip())) == width:
                return [tidy(name) for name in names]
    if delimiter and len(split(line, delimiter)) == 1 < width:
        # NumPy writes the header as it is given, which may be with other separators.
        other = re.split(r"[\s,;]+(?![\s(\[])", line.strip())
        if len(other) == width and all(describe(name).role for name in other):
            return other
    return split(line, delimiter)


def _parser(cells: list[str], decimal: str) -> tuple[Callable[[str], complex], str]:
    """Return the parser for a column that starts with these cells, and the unit they show."""
    if 2 * sum(map(is_stamp, cells)) > len(cells):
        return StampCells(), "s"
    if any(parse_complex(cell) is not None for cell in cells):
        return NumberCells(decimal, is_complex=True), ""
    units = Counter(number[1] for cell in cells if (number := split_number(cell)))
    unit = units.most_common(1)[0][0] if units else ""
    return NumberCells(decimal, unit), unit
