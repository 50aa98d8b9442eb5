"""The types, errors and size limits that all file readers share."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...config.stream_key import StreamKey
from ..source import Stream

MAX_LINE_LENGTH = 100_000
MAX_COLUMNS = 2_000
MAX_HEADER_LINES = 1_000
MAX_MEMBERS = 1_000
MAX_FILES = 50_000
"""The limit for the files below a folder, and for the data sets of an HDF5 or Octave file."""
MAX_LOADED_TEXT = 128_000_000
"""The size limit in bytes of a Touchstone, CITI, Octave or metadata file, which is parsed whole."""
MAX_LOADED_BINARY = 2_000_000_000
"""The size limit in bytes of a .npz, .mat or HDF5 file once it is unpacked."""
MAX_NESTING = 30
MAX_STEPPED_VALUES = 20_000_000
MAX_STREAMS = 256
"""The limit for the channels of a measurement, and for the carriers or set-ups of a record."""
BLOCK_SAMPLES = 1 << 17
PREVIEW_ROWS = 1_000
LOWEST_CARRIER = 1e6
"""In Hz. Frequencies without a unit that do not exceed this are likelier to be in MHz or GHz."""
SMALLEST, LARGEST = 1e-30, 1e30
"""No step or carrier lies outside these, and no number in a measurement is larger."""
_LONGEST_MESSAGE = 1000

Array = NDArray[Any]


class FileError(ValueError):
    """A file cannot be analysed. The text names the cause, and the flag that helps."""

    def __init__(self, message: str) -> None:
        # What it quotes from the file may be of any length. The cause and the advice stay.
        if len(message) > _LONGEST_MESSAGE:
            message = f"{message[:200]} … {message[-400:]}"
        super().__init__(message.replace("\n", " "))


class DamageError(FileError):
    """A file breaks a rule of its format. `expecting` adds the format's name to the text."""


class FrequencySweepError(FileError):
    """The file is a single frequency sweep, so it can only serve as one stirrer position."""


class Limit(NamedTuple):
    """A place on a record's axis."""

    value: float
    unit: Literal["s", "deg"] | None = None
    """None stands for the unit of the axis, whichever that is."""


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file. Each field is a flag of `stirscope analyze`.

    `rate` and `frequency` are in Hz, `angle_step` is in degrees, and `section` counts from 1. None
    leaves the matter to the file.
    """

    rate: float | None = None
    angle_step: float | None = None
    frequency: float | None = None
    column: str | None = None
    axis: str | None = None
    axes: str | None = None
    header: str | None = None
    unit: str | None = None
    axis_unit: str | None = None
    phase_unit: str | None = None
    decimal: str | None = None
    section: int | None = None
    ensemble: bool = False
    gap_at_empty_rows: bool | None = None
    start: Limit | None = None
    end: Limit | None = None
    frequency_unit: str | None = None
    frequency_span: tuple[float, float] | None = None
    """The first and the last frequency in Hz, if --frequency gives two."""

    @property
    def column_names(self) -> list[str]:
        """The names given with --header, or an empty list."""
        return [name.strip() for name in self.header.split(",")] if self.header else []

    @property
    def axis_names(self) -> list[str]:
        """The names given with --axes, or an empty list. Windows passes their quotes on."""
        return [name.strip(" '") for name in self.axes.split(",")] if self.axes else []


@dataclass
class ReadContext:
    """The options for reading one measurement, and what the readers report about it.

    Blocks are read on demand, so the notes and warnings are complete only after the last block.
    """

    options: ReadOptions = field(default_factory=ReadOptions)
    progress: Callable[[float], None] = lambda fraction: None
    """Called with the fraction that has been read, from 0 to 1."""
    notes: list[str] = field(default_factory=list)
    """A sentence for each assumption that the readers had to make."""
    warnings: dict[str, str] = field(default_factory=dict)
    """A message for each fault in the data, keyed by its warning code."""
    channel_warnings: dict[str | None, dict[str, str]] = field(default_factory=dict)
    """The same for the faults that concern one channel only."""
    signal: str | None = None
    """The column or variable that was chosen."""
    is_one_of_series: bool = False
    """Whether the file is a part of a stepped measurement, so that it is read as a grid."""
    has_own_axis: bool = False
    """Whether `Block.start` is a value in the file's column of times or angles, and no clock's."""
    origins: dict[StreamKey, float] = field(default_factory=dict)
    """Where the first sample of each stream lies on the axis that --start and --end refer to."""
    empty_line: int | None = None
    """The number of the first empty line that was skipped between two rows of a text table."""
    bare_frequencies: set[str] = field(default_factory=set)
    """The names of the frequencies that have no unit, and are too low to be likely in Hz."""

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def warn(self, code: str, message: str) -> None:
        """Add a sentence to a warning that may have several causes."""
        if message not in (earlier := self.warnings.get(code, "")):
            self.warnings[code] = f"{earlier} {message}".lstrip()

    def stream(
        self, kind: Literal["field", "power"], rate: float | None, frequency: float | None
    ) -> Stream:
        """Describe samples that have no axis column.

        `rate` and `frequency` are what the file states, in Hz. The user's options override them.
        """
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


@dataclass(frozen=True)
class Table:
    """Named columns of numbers, whatever format they came in. NaN marks a missing value."""

    names: list[str]
    """The name of each column, or an empty string where the file gives none."""
    preview: list[Array]
    """The first rows of each column."""
    read: Callable[[Sequence[int]], Iterator[list[Array]]]
    """Yields the columns with these indices, some rows at a time."""
    frequency: float | None = None
    """The carrier in Hz, if the file states it outside the columns."""
    rate: float | None = None
    """The sample rate in Hz, if the file states it outside the columns."""
    real_is_power: bool = False
    """Whether a real column is taken as linear power when its name does not say what it holds."""
    labels: dict[int, list[str]] = field(default_factory=dict)
    """The texts that the numbers stand for in each column of text. They grow as rows are read."""
    clocks: Sequence[int] = ()
    """The columns that hold dates or times of day."""

    @classmethod
    def of(
        cls, columns: dict[str, Array], frequency: float | None = None, rate: float | None = None
    ) -> "Table":
        """Wrap columns of equal length that are already in memory."""
        arrays = list(columns.values())

        def read(indices: Sequence[int]) -> Iterator[list[Array]]:
            for start in range(0, len(arrays[0]), BLOCK_SAMPLES):
                yield [arrays[index][start : start + BLOCK_SAMPLES] for index in indices]

        return cls(list(columns), [array[:PREVIEW_ROWS] for array in arrays], read, frequency, rate)

    def load(self, indices: Sequence[int]) -> list[Array]:
        """Read whole columns into memory, as a stepped measurement needs them."""
        pieces, rows = [], 0
        for piece in self.read(indices):
            rows += len(piece[0])
            require_stepped_size(rows)
            pieces.append(piece)
        if not rows:
            raise FileError("it holds no samples")
        return join_rows(pieces)


def join_rows(pieces: list[list[Array]]) -> list[Array]:
    """Join consecutive pieces of a table, each a list of columns, into one list of columns."""
    return [np.concatenate(parts) for parts in zip(*pieces, strict=True)]


def natural_key(name: object) -> list[str | float]:
    """Return a sort key that compares the numbers in names by value, so that 10 follows 9."""
    pieces = re.split(r"(\d+(?:\.\d+)?)", str(name).lower())
    return [float(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def positive(value: float | None) -> float | None:
    """Return a value that a file states, or None unless it can be a step or a frequency."""
    return float(value) if value is not None and SMALLEST < value < LARGEST else None


def without_absurd(values: Array) -> Array:
    """Return real or complex values with NaN for each that is too large to calculate with."""
    parts = (values.real, values.imag) if np.iscomplexobj(values) else (values,)
    with np.errstate(invalid="ignore"):
        if not values.size or all(p.min() > -LARGEST and p.max() < LARGEST for p in parts):
            return values
        return np.where(np.logical_and.reduce(np.abs(parts) < LARGEST), values, np.nan)


def finite(values: Array) -> Array:
    """Return the values that are neither NaN nor infinite."""
    return values[np.isfinite(values)]


def listing(names: Iterable[str], most: int = 8) -> str:
    """Quote up to `most` names for a message, and say how many more there are."""
    quoted = [repr(name[:60]) for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def require_at_most(count: float, limit: int, what: str) -> None:
    """Raise FileError if `count` exceeds `limit`. `what` names the things that were counted."""
    if count > limit:
        raise FileError(f"it has more than {limit:,} {what}, which is the limit")


def require_section(section: int, count: int) -> None:
    """Raise FileError if --section, which counts from 1, is beyond the file's `count` sections."""
    if section > count:
        raise FileError(f"--section is {section}, but the file has {count}")


def require_stepped_size(count: int) -> None:
    """Raise FileError if a stepped measurement of `count` readings is too large to load."""
    require_at_most(count, MAX_STEPPED_VALUES, "readings of a stepped measurement")


@contextmanager
def expecting(format_name: str) -> Iterator[None]:
    """Name the format in a DamageError from one of our own parsers."""
    try:
        yield
    except DamageError as error:
        raise FileError(f"it is damaged, or not {format_name}: {error}") from error


@contextmanager
def parsing(format_name: str, diagnose: Callable[[], str] | None = None) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a FileError.

    `diagnose` returns the cause, for a library whose own words would not help.
    """
    try:
        yield
    except FileError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise
        own_words = " ".join(str(error).split())[:200] or type(error).__name__
        cause = diagnose() if diagnose else own_words
        raise FileError(f"it is damaged, or not {format_name}: {cause}") from error
