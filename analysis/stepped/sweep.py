"""The readings of a stepped measurement, and their division into bands of frequency."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._options import Options
from .pool import independent_frequencies
from .sums import Array

TURN = 360.0
_MOST_BANDS = 12
_FEWEST_INDEPENDENT = 25
"""Independent frequencies in a default band. They give κ to about 0.1, and a decay time."""
_WIDEST_SHARE = 0.2
"""A default band is at most this share of its frequency wide, since the chamber changes."""


@dataclass(frozen=True)
class Band:
    """The frequencies that a result pools."""

    low: float
    """The lower edge in Hz."""
    high: float
    """The upper edge in Hz."""
    frequencies: int
    """How many were measured between the edges."""

    @property
    def centre(self) -> float:
        """In Hz."""
        return (self.low + self.high) / 2


@dataclass(frozen=True)
class BandWidth:
    """The width of each band, in Hz or as a share of its lower edge. The default is one band."""

    size: float = math.inf
    is_relative: bool = False

    def numbers(self, frequencies: Array, lowest: float, highest: float) -> Array:
        """Return the band of each frequency. A rest of under half a width joins the last band."""
        last = max(round(float(self._place(np.array(highest), lowest))) - 1, 0)
        return np.asarray(np.minimum(np.floor(self._place(frequencies, lowest) + 1e-6), last), int)

    def edge(self, number: int, lowest: float) -> float:
        """Return the lower edge of a band in Hz."""
        if not number:
            return lowest
        return (
            lowest * (1 + self.size) ** number if self.is_relative else lowest + number * self.size
        )

    def _place(self, frequencies: Array, lowest: float) -> Array:
        if self.is_relative:
            return np.asarray(np.log(frequencies / lowest) / math.log1p(self.size))
        return (frequencies - lowest) / self.size


@dataclass(frozen=True)
class Sweep:
    """One revolution at each of several frequencies, all at the same angles."""

    frequencies: Array
    """In Hz, ascending."""
    values: Array
    """Field or linear power, as frequencies by positions. NaN marks a missing reading."""
    step: float
    """Degrees between two positions."""
    reference_power: Array | None = None
    """For each frequency, the power that stands for a gain of 1, where that is known."""
    s11: Array | None = None
    """In the shape of `values`."""
    s22: Array | None = None

    def __getitem__(self, rows: Array | slice) -> Self:
        """Return the sweep at some of its frequencies."""
        arrays = {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, **{name: each[rows] for name, each in arrays.items()})  # type: ignore[arg-type]

    def options(self, threshold: float) -> Options:
        """Return the options with which its revolutions are analysed."""
        return Options(self.step, "deg", TURN / self.step, threshold)


def in_bands(sweeps: Sequence[Sweep], width: BandWidth) -> list[tuple[Band, Sweep]]:
    """Divide one channel's sweeps into bands, in order of frequency.

    Frequencies that were measured at different angles cannot be pooled, so they split a band.
    """
    limits = frequency_range(sweeps)
    parts = (part for sweep in sweeps for part in _parts(sweep, width, *limits))
    return sorted(parts, key=lambda part: part[0].centre)


def frequency_range(sweeps: Sequence[Sweep]) -> tuple[float, float]:
    """Return the lowest and the highest frequency in Hz."""
    ends = np.concatenate([sweep.frequencies[[0, -1]] for sweep in sweeps])
    return float(ends.min()), float(ends.max())


def _parts(
    sweep: Sweep, width: BandWidth, lowest: float, highest: float
) -> Iterator[tuple[Band, Sweep]]:
    numbers = width.numbers(sweep.frequencies, lowest, highest)
    distinct, starts = np.unique(numbers, return_index=True)
    for number, start, end in zip(distinct, starts, [*starts[1:], len(numbers)], strict=True):
        part = sweep[start:end]
        first, last = part.frequencies[[0, -1]].tolist()
        # An edge lies at most one step beyond the readings, so that it claims no unmeasured range.
        step = 1.001 * (last - first) / max(end - start - 1, 1)
        low = min(max(width.edge(int(number), lowest), first - step, sweep.frequencies[0]), first)
        high = max(
            min(width.edge(int(number) + 1, lowest), last + step, sweep.frequencies[-1]), last
        )
        yield Band(float(low), float(high), int(end - start)), part


def default_width(sweeps: Sequence[Sweep]) -> BandWidth:
    """Return a round width that gives a curve of several bands, each with enough to pool."""
    lowest, highest = frequency_range(sweeps)
    independent = sum(independent_frequencies(sweep.values) for sweep in sweeps)
    bands = min(max(independent / _FEWEST_INDEPENDENT, 1), _MOST_BANDS)
    least = (highest - lowest) / bands
    if least > _WIDEST_SHARE * lowest:
        return BandWidth(_WIDEST_SHARE, is_relative=True)
    if bands < 1.5 or least <= 0:
        return BandWidth()
    decade = 10.0 ** math.floor(math.log10(least))
    return BandWidth(next(n * decade for n in (1, 2, 2.5, 5, 10) if n * decade >= 0.999 * least))
