"""What all readers share: the user's hints, the remarks for the user, and the limits."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.typing import NDArray

from ..source import Stream

MAX_LINE_LENGTH = 100_000
MAX_COLUMNS = 2_000
MAX_HEADER_LINES = 1_000
MAX_MEMBERS = 1_000
MAX_LOADED_TEXT = 128_000_000
"""Bytes of a Touchstone, CITI or metadata file, which is parsed whole."""
MAX_LOADED_BINARY = 2_000_000_000
"""Bytes of a .npz or .mat file once unpacked."""
MAX_STEPPED_VALUES = 20_000_000
BLOCK_SAMPLES = 1 << 17

Array = NDArray[Any]


class FileError(ValueError):
    """A file cannot be analysed. The text names the cause, and the flag that helps."""


class FrequencySweepError(FileError):
    """The file is one frequency sweep, which is of use only as one of a stirrer's positions."""


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file. Each is a flag of `stirscope analyze`."""

    rate: float | None = None
    angle_step: float | None = None
    frequency: float | None = None
    column: str | None = None
    axis: str | None = None
    header: str | None = None
    unit: str | None = None
    axis_unit: str | None = None
    phase_unit: str | None = None
    decimal: str | None = None
    section: int | None = None
    ensemble: bool = False
    gap_at_empty_rows: bool | None = None


@dataclass
class ReadContext:
    """One pass over one measurement. The remarks are complete once its blocks have ended."""

    options: ReadOptions = field(default_factory=ReadOptions)
    progress: Callable[[float], None] = lambda fraction: None
    notes: list[str] = field(default_factory=list)
    """What was assumed."""
    warnings: dict[str, str] = field(default_factory=dict)
    """What is wrong with the data, by code."""
    signal: str | None = None
    """The column or variable that was chosen."""
    empty_line: int | None = None
    """The number of the first empty line that was skipped between two rows of a text table."""

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def stream(
        self, kind: Literal["field", "power"], rate: float | None, frequency: float | None
    ) -> Stream:
        """Describe samples that have no axis column. The flags override the file."""
        frequency = self.options.frequency or frequency
        if self.options.angle_step:
            return Stream(kind, self.options.angle_step, "deg", frequency)
        if rate := self.options.rate or rate:
            return Stream(kind, 1 / rate, "s", frequency)
        self.note(
            "The file has no time or angle axis, so the results are per sample. "
            "Give --rate (or --angle-step) to get physical units."
        )
        return Stream(kind, 1.0, "sample", frequency)


Reading = ReadContext


@dataclass(frozen=True)
class Table:
    """Named columns of numbers, whatever format they came in. NaN marks a missing value."""

    names: list[str]
    """Empty strings where the file gives none."""
    preview: list[Array]
    """The first rows of each column."""
    read: Callable[[Sequence[int]], Iterator[list[Array]]]
    """Yields the columns with these indices, some rows at a time."""
    frequency: float | None = None
    rate: float | None = None
    real_is_power: bool = False
    """Whether real values with no telling name are linear power, as they are to the estimator."""

    @classmethod
    def of(
        cls, columns: dict[str, Array], frequency: float | None = None, rate: float | None = None
    ) -> "Table":
        """Wrap columns of equal length that are already in memory."""
        arrays = list(columns.values())

        def read(indices: Sequence[int]) -> Iterator[list[Array]]:
            for start in range(0, len(arrays[0]), BLOCK_SAMPLES):
                yield [arrays[index][start : start + BLOCK_SAMPLES] for index in indices]

        return cls(list(columns), [array[:1000] for array in arrays], read, frequency, rate)


def positive(value: float | None) -> float | None:
    """Return a rate or frequency that a file states, unless it is zero or nonsense."""
    return float(value) if value is not None and 1e-30 < value < math.inf else None


def listing(names: Iterable[str], most: int = 8) -> str:
    """Quote some names for a message."""
    quoted = [repr(name[:60]) for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def require_at_most(count: float, limit: int, what: str) -> None:
    """Refuse what is beyond a limit."""
    if count > limit:
        raise FileError(f"it has more than {limit:,} {what}, which is the limit")


@contextmanager
def parsing(format_name: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a FileError."""
    try:
        yield
    except FileError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise FileError(f"it is damaged, or not {format_name}: {cause}") from error
