"""Correlate all the sweeps of a trace with each other, on one time axis with the gaps masked."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._stream.periodogram import Floats
from .._stream.trace import Trace, squared
from .lag_sums import lag_sums
from .slopes import smoothed_slopes, without_lines

_FALSE_ALARM = 1e-4
"""The chance that a field which never repeats shows a peak, in one correlogram."""
_WEAKEST = 0.12
"""A lower correlation is not counted as a repeat, however significant it is."""
_FEWEST_IN_PERIOD = 5
"""A lag of fewer independent values than this belongs to the peak at lag 0."""
_LONGEST_AXIS = 1 << 17  # Bounds the cost where the gaps are much longer than the sweeps.
_MOST_PEAKS = 256

_SUBSTEPS = np.linspace(-0.625, 0.625, 11)
_TAPS = np.arange(-6, 7)
_DISTANCES = _TAPS[:, None] - _SUBSTEPS
_INTERPOLATOR = np.sinc(_DISTANCES) * np.cos(np.pi * _DISTANCES / 14) ** 2


class Peak(NamedTuple):
    """A lag at which the signal resembles itself by more than chance allows."""

    lag: float
    """In input samples."""
    correlation: float
    independent: float
    """How many independent real values the correlation rests on."""
    source: "Correlogram"

    def fisher(self, deviations: float) -> float:
        """Return atanh of the correlation, moved by so many of its standard deviations."""
        return math.atanh(min(self.correlation, 0.9999)) + deviations / math.sqrt(self.independent)

    @property
    def turn(self) -> float:
        """The radians by which a field's phase has turned at this lag. It is 0 for power."""
        product = self.source.correlation[round(self.lag / self.source.stride)]
        return float(np.angle(product)) if np.iscomplexobj(product) else 0.0

    @property
    def lag_error(self) -> float:
        """One standard deviation. A drive whose speed wanders lowers the peak as it widens it."""
        mismatch = math.sqrt(max(1 - self.correlation**2, 0.0))
        return self.source.width * (0.03 + 0.4 * mismatch)


@dataclass(frozen=True, eq=False)
class Correlogram:
    """The correlation of the averaged samples with all earlier ones, at each lag of a stage."""

    stride: int
    correlation: NDArray[Any]
    independent: Floats
    """How many independent real values overlap at each lag."""
    width: float
    """The lag at which a peak has fallen to a half, in input samples."""
    shortest: float
    """The shortest lag that could be a period, in input samples."""
    searched: float
    """How many input samples the time axis holds."""

    @classmethod
    def of(
        cls, trace: Trace, values: NDArray[Any], first: float, dominant: float
    ) -> "Correlogram | None":
        """Correlate the values from input sample `first` on with all of them."""
        axis = _Axis.of(trace, values, first)
        slopes = without_lines(axis.slopes, dominant * trace.stride)
        slopes[~axis.valid] = 0
        count = min(axis.longest, len(slopes))
        products, of_later, of_earlier, overlap = lag_sums(slopes, axis.valid, axis.start, count)
        energies = np.sqrt(np.abs(of_later * of_earlier))
        if overlap[0] < 4 * _FEWEST_IN_PERIOD or not energies[0] > 1e-12:
            return None
        # Rounding would leave a large ratio where next to nothing overlaps.
        weights = (overlap > 0.5) / np.maximum(energies, 1e-4 * energies[0])
        correlation = products * weights.astype(np.float32)
        half = int(np.argmax(np.abs(correlation[:1024]) < 0.5))
        if not half:
            return None
        near = squared(products[: 8 * half] / energies[0])
        spacing = 2 * float(near.sum()) - 1
        parts = 2 if np.iscomplexobj(values) else 1
        independent = overlap / _chance_spacing(correlation, overlap, spacing, parts) * parts
        stride = trace.stride
        shortest = max(_FEWEST_IN_PERIOD * spacing, 3 * half) * stride
        searched = axis.samples * stride
        return cls(stride, correlation, independent, half * stride, shortest, searched)

    @property  # Peaks refer to their source, so a cache would keep both alive in a cycle.
    def peaks(self) -> list[Peak]:
        """The significant peaks, in order of lag."""
        size = np.abs(self.correlation)
        lags = np.flatnonzero(size[: -len(_TAPS)] > _WEAKEST)
        lags = lags[lags * self.stride > self.shortest]
        lags = lags[(size[lags] > size[lags - 1]) & (size[lags] >= size[lags + 1])]
        # Between two samples a peak can be a tenth higher than it is at either.
        lags = lags[self.independent[lags] > self.needed(size[lags] * 1.15)][:_MOST_PEAKS]
        if not len(lags):
            return []
        finer = np.abs(self.correlation[lags[:, None] + _TAPS] @ _INTERPOLATOR)
        best = finer[:, 1:-1].argmax(axis=1) + 1
        before, at, after = (finer[np.arange(len(lags)), best + shift] for shift in (-1, 0, 1))
        shifts = np.clip((after - before) / (2 * (2 * at - before - after) + 1e-12), -1, 1)
        heights = np.minimum(at + (after - before) * shifts / 4, 1.0)
        places = lags + _SUBSTEPS[best] + shifts * (_SUBSTEPS[1] - _SUBSTEPS[0])
        real = self.independent[lags] > self.needed(heights)
        rows = np.array([places * self.stride, heights, self.independent[lags]]).T[real]
        return [Peak(lag, height, count, self) for lag, height, count in rows.tolist()]

    def needed(self, correlation: Any) -> Any:
        """Return how many independent real values make this correlation significant.

        By chance, 1 − r² of n values falls below x with a probability of about x^(n/2). Scale,
        phase and lag are all fitted, which costs four of the values.
        """
        mismatch = 1 - np.minimum(correlation, 0.998) ** 2
        trials = len(self.correlation) * self.stride / self.width
        return 4 + 2 * math.log(_FALSE_ALARM / trials) / np.log(mismatch)

    def would_show(self, lags: Floats, correlation: float) -> NDArray[np.bool_]:
        """Tell at which lags, in input samples, a repeat with this correlation would be found."""
        places = np.rint(lags / self.stride).astype(int)
        enough = self.independent.take(places, mode="clip") > 1.3 * self.needed(correlation)
        return np.asarray(enough & (places < len(self.independent) - len(_TAPS)))

    def highest_near(self, lag: float) -> float:
        """Return the correlation of the best peak within a tenth of a lag, or 0 if none shows."""
        near = (peak for peak in self.peaks if abs(peak.lag / lag - 1) < 0.1)
        return max((peak.correlation for peak in near), default=0.0)


class _Axis(NamedTuple):
    """A trace's slopes at even steps of time, with zeros in the gaps."""

    slopes: NDArray[Any]
    valid: NDArray[np.bool_]
    start: int
    """The place of the first value that is within the memory."""
    longest: int
    """Lags from this one on would pair one epoch with another."""
    samples: int

    @classmethod
    def of(cls, trace: Trace, values: NDArray[Any], first: float) -> "_Axis":
        start = min(int(np.searchsorted(trace.index, first)), len(trace) - 1)
        if trace.is_one_run:
            return cls(*smoothed_slopes(trace, values), start, len(trace), len(trace))
        places, delays, longest = _time_axis(trace)
        oldest = int(np.searchsorted(places, places[-1] - _LONGEST_AXIS))
        trace, places = trace[oldest:], places[oldest:] - places[oldest]
        slopes, valid = smoothed_slopes(trace, values[oldest:], delays[oldest:])
        axis, mask = np.zeros(places[-1] + 1, slopes.dtype), np.zeros(places[-1] + 1, bool)
        axis[places[valid]], mask[places[valid]] = slopes[valid], True
        return cls(axis, mask, int(places[max(start - oldest, 0)]), longest, len(trace))


def _time_axis(trace: Trace) -> tuple[NDArray[np.int64], Floats, int]:
    """Return each value's next place on an even axis, the delay to it, and the longest valid lag.

    Epochs are set so far apart that no valid lag pairs one with another.
    """
    time = trace.time / trace.stride
    starts = np.flatnonzero(np.diff(trace.epoch, prepend=-1))
    counts = np.diff(starts, append=len(time))
    time = np.round(time - np.repeat(time[starts], counts), 6)
    longest = math.ceil(min(time.max(), 1e12)) + 1
    places = np.ceil(np.minimum(time, 1e12))
    spans = places[starts + counts - 1] + longest
    offsets = np.repeat(np.cumsum(spans) - spans, counts)
    return (places + offsets).astype(np.int64), places - time, longest


def _chance_spacing(
    correlation: NDArray[Any], overlap: NDArray[Any], least: float, parts: int
) -> float:
    """Return the samples per independent value, from the typical correlation at other lags.

    This exceeds the width of the central peak where revolutions repeat the same chance likeness.
    """
    some = slice(round(2 * least), None, len(overlap) // 1000 + 1)
    scaled = (squared(correlation[some]) * overlap[some])[overlap[some] > 4 * least]
    median_of_chance = math.log(2) if parts == 2 else 0.455  # of χ²/ν, with ν = `parts`
    return max(_median(scaled) / median_of_chance, least) if len(scaled) else least


def _median(values: Floats) -> float:
    ordered = np.sort(values)  # This is many times quicker than np.median on short arrays.
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2
