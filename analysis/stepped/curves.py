"""What a report draws beside the figures: delay profiles, uniformity and the stir spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .decay import DelayProfile
from .revolution import as_readings
from .sums import Array, fill_gaps, row_means, squared
from .sweep import Band, Sweep, frequency_range
from .uniformity import UniformityCurve

_COLUMNS, _MOST_ROWS = 64, 256
_MOST_AVERAGED = 200
"""More frequencies than this in one column would make it no smoother to the eye."""


@dataclass(frozen=True)
class StirMap:
    """The share of the varying power in each harmonic, both signs together, noise included."""

    low: float
    """The carrier in Hz at the left edge."""
    high: float
    highest_harmonic: float
    """In cycles per revolution. The rows divide the range from 0.5 to this plus 0.5 evenly."""
    shares: Array
    """Rows by columns. NaN where nothing was measured."""


@dataclass(frozen=True)
class ChannelCurves:
    """The curves of one channel."""

    profiles: list[tuple[Band, DelayProfile | None]]
    stir_map: StirMap


@dataclass
class SteppedCurves:
    """The curves of a measurement."""

    channels: dict[str | None, ChannelCurves] = field(default_factory=dict)
    uniformity: UniformityCurve | None = None


def stir_map(sweeps: Sequence[Sweep]) -> StirMap:
    """Average the spectra of one channel in columns of equal width."""
    low, high = frequency_range(sweeps)
    highest = max(max(round(180 / sweep.step) for sweep in sweeps), 1)
    rows = min(highest, _MOST_ROWS)
    totals, counts = np.zeros((2, _COLUMNS, rows))
    for sweep in sweeps:
        columns = ((sweep.frequencies - low) / (high - low or 1) * _COLUMNS).astype(int)
        columns = np.minimum(columns, _COLUMNS - 1)
        for column in np.unique(columns):
            values = sweep.values[columns == column]
            shares = _shares(values[:: 1 + len(values) // _MOST_AVERAGED])
            cycles = np.arange(1, len(shares) + 1) * 360 / (sweep.step * values.shape[1])
            places = np.clip(((cycles - 0.5) / highest * rows).astype(int), 0, rows - 1)
            totals[column] += np.bincount(places, shares, rows)
            counts[column] += np.bincount(places, minlength=rows)
    shares = totals / np.where(counts > 0, counts, np.nan)
    # Between sparse frequencies, a column repeats the nearest one that was measured.
    measured = np.flatnonzero(counts.any(axis=1))
    if len(measured):
        shares = shares[measured[np.abs(np.arange(_COLUMNS)[:, None] - measured).argmin(axis=1)]]
    return StirMap(low, high, highest, shares.T)


def _shares(values: Array) -> Array:
    readings = as_readings(values)
    power = squared(np.fft.fft(fill_gaps(readings - row_means(readings)[:, None]))).sum(axis=0)
    numbers = np.arange(1, len(power) // 2 + 1)
    return np.asarray((power[numbers] + power[-numbers]) / (power.sum() or 1))
