"""Splits lines into cells, and parses the numbers and time stamps in them.

A tidy cell is one that has passed through `tidy`.
"""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

from ..reading import FileError

# A pattern that is searched for must not start anew within a run of blanks: that is quadratic.
COMMENT = re.compile(r"(?<!\s)\s*\"?(#(?![A-Za-z/0]+[!?]|N/A)|[!%]|//|```)")
_MISSING = re.compile(
    r"|-+|\?|[-+]?(nan|inf|infinity|∞|1\.#\w+)|n/?a|n\.a\.|null|none|#[\w/]+[!?]?", re.IGNORECASE
)
_NUMBER = re.compile(
    r"(?P<sign>[-+(]?) ?(?P<digits>[.,]?\d(?:[\d.,]|[ '’](?=\d{3}(?!\d)))*)(?<![,])"
    r"(?:[eEdD](?P<exponent>[-+]?\d+))?(?P<closing>[-)]?) ?(?P<unit>[A-Za-zμ°][A-Za-zμ/]{0,6})?"
)
_PLAIN = re.compile(r"[-+]?\d{1,40}(\.\d{0,40})?([eE][-+]?\d{1,3})?")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIMESTAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:(?P<date>\d{8}|\d+ days?|"
    r"(?:\d{1,4}|[a-z]{3,9})[-/. ]+(?:\d{1,2}|[a-z]{3,9})[-/., ]+\d{1,4}),?[t_ ]+)?"
    r"(?P<first>\d{1,3}):(?P<second>\d\d)(?::(?P<third>\d\d))?(?:[.,:](?P<fraction>\d+))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|[a-z]{1,3}t|mes?z)?"
    r"(?:(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?"
)
_MOST_LABELS = 10_000
_MINUS_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")


def tidy(cell: str) -> str:
    """Return a cell without padding, and with typographic characters made plain."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_MINUS_SIGNS).replace("\ufeff", "")
    return cell.strip(" \t\0\x1a")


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


def is_missing(cell: str) -> bool:
    """Whether a tidy cell is empty, or says that it has no value."""
    return bool(_MISSING.fullmatch(cell))


def split_number(cell: str, decimal: str = ".") -> tuple[float, str] | None:
    """Return the number in a tidy cell and the unit after it, or None if it holds no number.

    `decimal` is the decimal mark. Thousands separators are accepted, and so are negative numbers
    written as `(5)` or `5-`.
    """
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell), ""
    match = _NUMBER.fullmatch(cell) if len(cell) < 100 else None
    if not match or (match["sign"] == "(") != (match["closing"] == ")"):
        return None
    digits = re.sub("[ '’]", "", match["digits"])
    if "." in digits and "," in digits:
        decimal = max(".,", key=digits.rfind)
    grouping = "," if decimal == "." else "."
    whole, mark, fraction = digits.partition(decimal)
    if _GROUPED[grouping].fullmatch(whole):
        digits = whole.replace(grouping, "") + mark + fraction
    try:
        value = float(f"{digits.replace(',', '.')}e{match['exponent'] or 0}")
    except ValueError:
        return None
    negative = match["sign"] == "-" or match["closing"]
    return -value if negative else value, match["unit"] or ""


def parse_complex(cell: str) -> complex | None:
    """Return the value of a tidy cell such as `1-2i` or `(1+2j)`."""
    if not re.search(r"\d[ij]\)?$", cell):
        return None
    try:
        return complex(cell.replace(" ", "").replace("+-", "-").replace("i", "j"))
    except ValueError:
        return None


def is_value(cell: str) -> bool:
    """Whether a tidy cell holds a number or a time stamp."""
    return bool(split_number(cell)) or is_timestamp(cell) or parse_complex(cell) is not None


def decimal_mark(cells: Iterable[str], default: str | None = None) -> str:
    """Return the decimal mark, a point or a comma, that most of these tidy cells use.

    If no cell shows it, `default` is used. Without a default, a cell such as `1,234` then raises
    FileError.
    """
    votes = {".": 0, ",": 0}
    doubtful = None
    for cell in cells:
        digits = match["digits"] if (match := _NUMBER.fullmatch(cell)) else ""
        marks = [mark for mark in digits if mark in votes]
        if not match or not marks or not split_number(cell):
            continue
        if match["exponent"] or not _GROUPED[marks[-1]].fullmatch(digits):
            votes[marks[-1]] += 1
        elif len(marks) > 1:
            votes["." if marks[0] == "," else ","] += 1
        elif marks == [","]:
            doubtful = cell
    if default and not any(votes.values()):
        return default
    if doubtful and not any(votes.values()):
        raise FileError(
            f"the comma in {doubtful!r} may mark decimals or thousands: "
            "give --decimal comma or --decimal point"
        )
    return max(votes, key=lambda mark: votes[mark])


@dataclass(frozen=True)
class NumberParser:
    """Parses the cells of a column of numbers.

    A missing value gives NaN, and any other text raises ValueError.
    """

    decimal: str
    unit: str = ""
    """The unit that may follow the number. A cell with another unit raises ValueError."""
    is_complex: bool = False

    def __call__(self, cell: str) -> complex:
        cell = tidy(cell)
        if is_missing(cell):
            return math.nan
        if self.is_complex and (value := parse_complex(cell)) is not None:
            return value
        number = split_number(cell, self.decimal)
        if not number or number[1] not in ("", self.unit):
            raise ValueError(cell)
        return number[0]


@dataclass
class LabelParser:
    """Numbers the texts of a column, such as the names of antennas, in the order they appear."""

    texts: list[str] = field(default_factory=list)
    _numbers: dict[str, int] = field(default_factory=dict)

    def __call__(self, cell: str) -> float:
        cell = tidy(cell)
        if cell and cell not in self._numbers and len(self.texts) < _MOST_LABELS:
            self._numbers[cell] = len(self.texts)
            self.texts.append(cell[:60])
        return self._numbers.get(cell, math.nan)


@dataclass
class TimestampParser:
    """Parses a column of time stamps into seconds since the start of the first one's day."""

    _first_day: list[date | None] | None = None
    _days: dict[str, int] = field(default_factory=dict)

    def __call__(self, cell: str) -> float:
        cell = tidy(cell)
        match = _TIMESTAMP.fullmatch(cell.lower())
        if not match:
            if is_missing(cell):
                return math.nan
            raise ValueError(cell)
        hours, minutes, seconds = match.group("first", "second", "third")
        if seconds is None and match["fraction"]:
            hours, minutes, seconds = "0", hours, minutes
        hour = int(hours) % 12 + 12 * (match["half"] == "pm") if match["half"] else int(hours)
        minute = (self._day(match["date"]) * 24 + hour) * 60 + int(minutes)
        if zone := match["zone"]:
            minute -= int(zone) * 60 + int(zone[0] + (match["zone_minutes"] or "0"))
        return minute * 60 + float(f"{seconds or 0}.{match['fraction'] or 0}")

    def _day(self, text: str | None) -> int:
        """Return the number of days since the column's first date.

        A date such as 01/02 can be read in several ways. The one nearest to the first date is used.
        """
        if text is None:
            return 0
        if "day" in text:
            return int(text.split()[0])
        if text not in self._days:
            days = _dates(text)
            first = self._first_day or days
            spans = [(b - a).days for a, b in zip(first, days, strict=True) if a and b]
            self._days[text] = min(spans, key=abs)
            self._first_day = first
        return self._days[text]


def is_timestamp(cell: str) -> bool:
    """Whether a tidy cell holds a time of day, with or without a date."""
    return bool(_TIMESTAMP.fullmatch(cell.lower()))


def _dates(text: str) -> list[date | None]:
    """Read a date as year-month-day, day-month-year and month-day-year; None where invalid."""
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\w+", text)
    a, b, c = (_MONTHS.index(part[:3]) + 1 if part.isalpha() else int(part) for part in parts)
    dates: list[date | None] = []
    for year, month, day in ((a, b, c), (c, b, a), (c, a, b)):
        try:
            dates.append(date(year if year > 99 else 2000 + year, month, day))
        except ValueError:
            dates.append(None)
    return dates
