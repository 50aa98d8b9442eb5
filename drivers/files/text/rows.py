"""Parses the rows of a text table whose layout is known."""

import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from ..reading import Array, FileError, ReadContext, without_absurd
from .cells import COMMENT, LabelParser, NumberParser, is_value, split
from .layout import Layout

SECTION_START = re.compile(r'[\s;,"]*(BEGIN \w+|TRACE \d+:?)[\s;,"]*$', re.IGNORECASE)
"""The line that starts a channel in a Keysight export, or a trace in an R&S one."""
_END = re.compile(r'[\s;,"]*END\b', re.IGNORECASE)
_SUMMARY = (
    r"(?i:(grand )?(totals?|sum|summe|mean|average|mittelwert|median|(min|max)(imum)?|std|count))\b"
)
_NEW_SWEEP = re.compile(r"\W*(sweep|run|trace|segment|scan)\W*\d+\W*", re.IGNORECASE)
_NOT_A_SAMPLE = re.compile(rf"^\W?([#!%/]|{_SUMMARY})", re.MULTILINE)
_SUMMARY_CELL = re.compile(rf"{_SUMMARY}\W*")
_TRAILING_COMMENT = re.compile(r"(?<=\d)\s+[#!] ")


class RowParser:
    """Turns lines into columns of numbers.

    Regular lines are parsed by NumPy, which is fast. Where that fails, the lines are split into
    smaller groups, and at last parsed cell by cell. `indices` selects the columns, and `is_gap`
    tells whether a line without a sample stands for a gap.
    """

    def __init__(
        self,
        layout: Layout,
        indices: Sequence[int],
        is_gap: Callable[[str], bool] = lambda line: False,
    ) -> None:
        self.ended = False
        self._is_gap = is_gap
        self._pending_gaps = 0
        """The number of empty rows that become a gap if a sample follows them."""
        self._first_empty_line = self._last_sample_line = 0
        self._layout = layout
        self._indices = list(indices)
        self._parsers = [layout.parsers[index] for index in indices]
        self._is_complex = [isinstance(p, NumberParser) and p.is_complex for p in self._parsers]
        self._converters: dict[int | str, Callable[[str], complex]] = {
            index: parser
            for index, parser in zip(indices, self._parsers, strict=True)
            if parser != NumberParser(layout.decimal)
        }
        self._dtype = complex if any(self._is_complex) else float
        self._row_count = self._unreadable = 0
        self._first_unreadable = ""
        self._notes: dict[str, str] = {}

    def parse(self, lines: list[str], number: int) -> list[Array]:
        """Return the selected columns. `number` is the index of the first line in its file."""
        values = without_absurd(self._parse(lines, number))
        self._row_count += len(values)
        return [
            column if is_complex else column.real
            for column, is_complex in zip(values.T, self._is_complex, strict=True)
        ]

    def report(self, context: ReadContext) -> None:
        """Add the notes and warnings so far to `context`.

        Raises FileError if more than three cells, and more than one in 100 rows, are not numbers.
        """
        for note in self._notes.values():
            context.note(note)
        if 0 < self._first_empty_line < self._last_sample_line:
            context.empty_line = self._first_empty_line
        if self._unreadable > max(3, 0.01 * self._row_count):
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
            values = self._parse_with_numpy(lines)
            self._last_sample_line = number + len(lines)
            return self._prepend_gaps(values, number + 1)
        if not self._is_gap("") and "" in lines:
            # Programs on Windows often leave an empty line after every row.
            with suppress(ValueError):
                values = self._parse_with_numpy([line for line in lines if line])
                self._first_empty_line = self._first_empty_line or number + lines.index("") + 1
                self._last_sample_line = number + max(i for i, line in enumerate(lines, 1) if line)
                return self._prepend_gaps(values, number + 1)
        if len(lines) <= 256:
            parts = [np.empty((0, len(self._indices)), self._dtype)]
            for place, line in enumerate(lines, number + 1):
                if row := self._parse_row(line, place):
                    parts.append(self._prepend_gaps(np.array([row], self._dtype), place))
            return np.concatenate(parts)
        size = max(256, len(lines) // 16)
        starts = range(0, len(lines), size)
        return np.concatenate([self._parse(lines[i : i + size], number + i) for i in starts])

    def _prepend_gaps(self, values: Array, number: int) -> Array:
        """Put a row of NaN for each pending gap before `values`, which start in line `number`."""
        gaps, self._pending_gaps = self._pending_gaps, 0
        if not gaps:
            return values
        self._notes.setdefault(
            "lost",
            f"Rows without a sample count as gaps, the first above line {number}. "
            "If nothing is missing there, give --skip-empty-rows.",
        )
        return np.concatenate([np.full((gaps, values.shape[1]), np.nan), values])

    def _parse_with_numpy(self, lines: list[str]) -> Array:
        """Parse lines that are all complete rows of samples. Raises ValueError if any is not."""
        layout, text = self._layout, "\n".join(lines)
        if self.ended or not lines or (layout.decimal == "," and "." in text):
            raise ValueError
        # NumPy accepts rows with more or fewer cells than the header, so they are counted here.
        cells = text.count(layout.delimiter) + len(lines) if layout.delimiter else len(text.split())
        ends = text.count(f"{layout.delimiter}\n") + text.endswith(layout.delimiter or "\n")
        if len(lines) * len(layout.names) not in (cells, cells - ends):
            raise ValueError
        # A comment mark or a word such as "Total" passes unless the first cell is read as a number.
        is_checked = 0 in self._indices and not isinstance(layout.parsers[0], LabelParser)
        if not is_checked and _NOT_A_SAMPLE.search(text):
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
        """Return the selected values of line `number`, or None if it is not a row of samples."""
        if not self.ended and _NEW_SWEEP.fullmatch(line) and not SECTION_START.match(line):
            self._pending_gaps += self._is_gap(line)
            return None
        if self.ended or COMMENT.match(line) or _END.match(line):
            return None
        if SECTION_START.match(line):
            self.ended = True
            self._notes["section"] = (
                "The file goes on with another channel or trace: choose one with --section."
            )
            return None
        cells = split(_TRAILING_COMMENT.split(line)[0], self._layout.delimiter)
        if not cells:
            if self._is_gap(line):
                self._pending_gaps += 1
            else:
                self._first_empty_line = self._first_empty_line or number
            return None
        if _SUMMARY_CELL.fullmatch(cells[0]):
            self._notes.setdefault("summary", f"Line {number} ({cells[0]}) is not a sample.")
            return None
        if any(map(is_value, cells[len(self._layout.names) :])):
            raise FileError(
                f"line {number} has {len(cells)} cells, but the table has "
                f"{len(self._layout.names)} columns"
            )
        # If blanks separate the cells, a short row does not show which cell is missing. The whole
        # row then counts as missing, as does a repeated header.
        is_shifted = self._layout.delimiter is None and len(cells) < self._layout.width
        if is_shifted or cells == self._layout.names:
            return [np.nan] * len(self._indices)
        self._last_sample_line = number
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
