"""Streams CSV and other text tables, including the exports of Keysight and R&S instruments."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from ..reading import MAX_HEADER_LINES, Array, FileError, ReadContext, ReadOptions, Table
from .cells import COMMENT, NumberCells, is_value, split
from .columns import describe
from .decoding import read_lines, stated_carrier, stated_rate
from .layout import Layout, find_layout

_SECTION = re.compile(r'[\s;,"]*(BEGIN \w+|TRACE \d+:?)[\s;,"]*$', re.IGNORECASE)
_END = re.compile(r'[\s;,"]*END\b', re.IGNORECASE)
_SUMMARY = (
    r"(?i:(grand )?(totals?|sum|summe|mean|average|mittelwert|median|(min|max)(imum)?|std|count))\b"
)
_NEW_SWEEP = re.compile(r"\W*(sweep|run|trace|segment|scan)\W*\d+\W*", re.IGNORECASE)
_NOT_A_SAMPLE = re.compile(rf"^\W?([#!%/]|{_SUMMARY})", re.MULTILINE)
_SUMMARY_CELL = re.compile(rf"{_SUMMARY}\W*")
_REMARK = re.compile(r"(?<=\d)\s+[#!] ")
_PREVIEW_ROWS = 1000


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
        # R&S keeps the names I and Q for magnitude and phase.
        names = [re.sub("_I$", " (V)", re.sub("_Q$", " phase (rad)", name)) for name in names]
    first = start + layout.first_row
    is_lost = _rule_for_empty_rows(layout, head[layout.first_row :], context.options)

    def read(indices: Sequence[int]) -> Iterator[list[Array]]:
        rows = _Rows(layout, indices, is_lost)
        for number, lines in _lines_from(path, first, context.progress):
            yield rows.parse(lines, number)
            rows.check(context)
            if rows.ended:
                break

    preview = _Rows(layout, range(len(names)))
    count = min(_PREVIEW_ROWS, 50_000 // len(names))
    columns = preview.parse(head[layout.first_row :][:count], first)
    return Table(names, columns, read, stated_carrier(preamble), stated_rate(preamble))


def _rule_for_empty_rows(
    layout: Layout, lines: list[str], options: ReadOptions
) -> Callable[[str], bool]:
    """Return the test of whether a line without a sample stands for a gap."""
    if options.gap_at_empty_rows is not None:
        return lambda line: bool(options.gap_at_empty_rows)
    # An axis shows for itself what is lost.
    axes = ("time", "frequency", "stirrer", "angle", "index")
    if options.axis or any(describe(name).role in axes for name in layout.names):
        return lambda line: False
    is_filled = [bool(line.strip()) for line in lines[:_PREVIEW_ROWS]]
    is_double_spaced = sum(a and b for a, b in pairwise(is_filled)) < sum(is_filled) / 10
    is_one_cell = len(layout.names) == 1 and not is_double_spaced
    return lambda line: is_one_cell or bool(line.strip(" ").strip("\0\x1a"))


def _find_section(path: Path, head: list[str], section: int | None) -> tuple[int, list[str]]:
    """Return the first lines of a channel or trace, and the number of the first of them."""
    starts = [number for number, line in enumerate(head) if _SECTION.match(line)]
    if section is None or section == 1:
        return 0, head[: starts[1]] if len(starts) > 1 else head
    every_line = enumerate(chain.from_iterable(read_lines(path)))
    starts = [number for number, line in every_line if _SECTION.match(line)]
    if section > len(starts):
        raise FileError(f"--section is {section}, but the file has {max(len(starts), 1)}")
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


class _Rows:
    """Turns lines into columns: with NumPy where they are regular, else cell by cell."""

    def __init__(
        self,
        layout: Layout,
        indices: Sequence[int],
        is_lost: Callable[[str], bool] = lambda line: False,
    ) -> None:
        self.ended = False
        self._is_lost = is_lost
        self._lost = 0
        """Empty rows that become a gap if a sample follows them."""
        self._first_empty = self._last_row = 0
        self._layout = layout
        self._indices = list(indices)
        self._parsers = [layout.parsers[index] for index in indices]
        self._is_complex = [isinstance(p, NumberCells) and p.is_complex for p in self._parsers]
        self._converters: dict[int | str, Callable[[str], complex]] = {
            index: parser
            for index, parser in zip(indices, self._parsers, strict=True)
            if parser != NumberCells(layout.decimal)
        }
        self._dtype = complex if any(self._is_complex) else float
        self._count = self._unreadable = 0
        self._first_unreadable = ""
        self._notes: dict[str, str] = {}

    def parse(self, lines: list[str], number: int) -> list[Array]:
        """Return the wanted columns of lines, the first of which has the index `number`."""
        values = self._parse(lines, number)
        self._count += len(values)
        return [
            column if is_complex else column.real
            for column, is_complex in zip(values.T, self._is_complex, strict=True)
        ]

    def check(self, context: ReadContext) -> None:
        """Report what was not a number, and refuse a file in which that is common."""
        for note in self._notes.values():
            context.note(note)
        if 0 < self._first_empty < self._last_row:
            context.empty_line = self._first_empty
        if self._unreadable > max(3, 0.01 * self._count):
            raise FileError(
                f"{self._unreadable} cells are not numbers, the first {self._first_unreadable}"
            )
        if self._unreadable:
            context.warnings["unreadable_cells"] = (
                f"Cells that are not numbers count as gaps: {self._unreadable}, "
                f"the first {self._first_unreadable}."
            )

    def _parse(self, lines: list[str], number: int) -> Array:
        with suppress(ValueError):
            values = self._parse_regular(lines)
            self._last_row = number + len(lines)
            return self._after_lost(values, number + 1)
        if not self._is_lost("") and "" in lines:
            # Programs on Windows often leave an empty line after every row.
            with suppress(ValueError):
                values = self._parse_regular([line for line in lines if line])
                self._first_empty = self._first_empty or number + lines.index("") + 1
                self._last_row = number + max(i for i, line in enumerate(lines, 1) if line)
                return self._after_lost(values, number + 1)
        if len(lines) <= 256:
            parts = [np.empty((0, len(self._indices)), self._dtype)]
            for place, line in enumerate(lines, number + 1):
                if row := self._parse_row(line, place):
                    parts.append(self._after_lost(np.array([row], self._dtype), place))
            return np.concatenate(parts)
        size = max(256, len(lines) // 16)
        starts = range(0, len(lines), size)
        return np.concatenate([self._parse(lines[i : i + size], number + i) for i in starts])

    def _after_lost(self, values: Array, number: int) -> Array:
        """Return rows that start in line `number`, after a NaN for each lost one before them."""
        lost, self._lost = self._lost, 0
        if not lost:
            return values
        self._notes.setdefault(
            "lost",
            f"Rows without a sample count as gaps, the first above line {number}. "
            "If nothing is missing there, give --skip-empty-rows.",
        )
        return np.concatenate([np.full((lost, values.shape[1]), np.nan), values])

    def _parse_regular(self, lines: list[str]) -> Array:
        layout, text = self._layout, "\n".join(lines)
        if self.ended or not lines or (layout.decimal == "," and "." in text):
            raise ValueError
        # NumPy does not mind rows of another length than the header's.
        cells = text.count(layout.delimiter) + len(lines) if layout.delimiter else len(text.split())
        ends = text.count(f"{layout.delimiter}\n") + text.endswith(layout.delimiter or "\n")
        if len(lines) * len(layout.names) not in (cells, cells - ends):
            raise ValueError
        # Nor does it look at the first cell, unless that is wanted.
        if 0 not in self._indices and _NOT_A_SAMPLE.search(text):
            raise ValueError
        if layout.decimal == ",":
            lines = text.replace(",", ".").split("\n")
        with warnings.catch_warnings(action="ignore"):
            values: Array = np.loadtxt(
                lines,
                self._dtype,
                comments=None,
                delimiter=layout.delimiter,
                converters=self._converters or None,
                usecols=self._indices,
                quotechar='"',
                ndmin=2,
            )
        if len(values) != len(lines):
            raise ValueError
        return values

    def _parse_row(self, line: str, number: int) -> list[complex] | None:
        if not self.ended and _NEW_SWEEP.fullmatch(line) and not _SECTION.match(line):
            self._lost += self._is_lost(line)
            return None
        if self.ended or COMMENT.match(line) or _END.match(line):
            return None
        if _SECTION.match(line):
            self.ended = True
            self._notes["section"] = (
                "The file goes on with another channel or trace: choose one with --section."
            )
            return None
        cells = split(_REMARK.split(line)[0], self._layout.delimiter)
        if not cells:
            if self._is_lost(line):
                self._lost += 1
            else:
                self._first_empty = self._first_empty or number
            return None
        if _SUMMARY_CELL.fullmatch(cells[0]):
            self._notes.setdefault("summary", f"Line {number} ({cells[0]}) is not a sample.")
            return None
        if any(map(is_value, cells[len(self._layout.names) :])):
            raise FileError(
                f"line {number} has {len(cells)} cells, but the table has "
                f"{len(self._layout.names)} columns"
            )
        # Between blanks, nothing shows which cell is missing.
        is_shifted = self._layout.delimiter is None and len(cells) < self._layout.width
        if is_shifted or cells == self._layout.names:
            return [np.nan] * len(self._indices)
        self._last_row = number
        cells += [""] * len(self._layout.names)
        pairs = zip(self._indices, self._parsers, strict=True)
        return [self._parse_cell(parser, cells[index], number) for index, parser in pairs]

    def _parse_cell(self, parser: Callable[[str], complex], cell: str, number: int) -> complex:
        try:
            return parser(cell)
        except ValueError:
            self._unreadable += 1
            self._first_unreadable = self._first_unreadable or f"{cell[:40]!r} in line {number}"
            return np.nan
