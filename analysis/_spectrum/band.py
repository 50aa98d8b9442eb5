"""Find where the stirred spectrum ends, the noise floor beside it, and the tail under the floor."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._stream.periodogram import BINS, MIRROR, Floats, Periodogram

_DYNAMIC_RANGE = 1e-9  # Below this share of the power, the stages' own leakage shows.
_STEEP = -3.0  # Stirred power falls faster than ϖ⁻³ in the end, and floors do not.
_CLIFF = -7.0
_STEP = 2 ** (1 / 12)
_ROOT2 = math.sqrt(2)


@dataclass(frozen=True)
class CombinedSpectrum:
    """All the stages as one spectrum over positive frequency: the mean of both sides."""

    edges: Floats
    level: Floats
    odd: Floats
    """Half the difference of the two sides."""
    pseudo: NDArray[np.complex128]
    averages: Floats
    """How many independent values each bin adds."""

    @classmethod
    def of(cls, stages: list[Periodogram], field: bool) -> "CombinedSpectrum":
        """Take each frequency from the stage that resolves it best."""
        edges, level, odd, pseudo, averages = [np.zeros(1)], [], [], [], []
        for stage in reversed(stages):
            last = min(int(stage.passband / stage.bin_width + 1e-6), BINS // 2)
            bins = np.arange(int(edges[-1][-1] / stage.bin_width + 0.5), last + 1)
            tops = np.minimum((bins + 0.5) * stage.bin_width, np.pi)
            widths = tops - np.concatenate([edges[-1][-1:], tops[:-1]])
            positive, negative = stage.density[bins], stage.density[MIRROR[bins]]
            edges.append(tops)
            level.append((positive + negative) / 2)
            odd.append((positive - negative) / 2)
            pseudo.append(stage.pseudo[bins])
            averages.append(widths * stage.length / (2 * np.pi) * (1 + field))
        columns: list[list[NDArray[Any]]] = [edges, level, odd, pseudo, averages]
        return cls(*(np.concatenate(column) for column in columns))

    @cached_property
    def omega(self) -> Floats:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @cached_property
    def widths(self) -> Floats:
        return np.diff(self.edges)

    @cached_property
    def top(self) -> float:
        """Nyquist, or less where an analyser's filter rolls off before it."""
        rolls_off = self.mean(0.9 * np.pi, np.pi) < 0.6 * self.mean(0.7 * np.pi, 0.8 * np.pi)
        return 0.8 * np.pi if rolls_off else np.pi

    @cached_property
    def leakage(self) -> float:
        """The level below which the stages' own leakage shows."""
        return _DYNAMIC_RANGE * float(self.area(0, np.pi)) / np.pi

    @cached_property
    def _area_above(self) -> Floats:
        return _sum_above(self.level * self.widths)

    @cached_property
    def _averages_above(self) -> Floats:
        return _sum_above(self.averages)

    def area(self, low: ArrayLike, high: ArrayLike) -> Floats:
        """Integrate the level between frequencies."""
        return self._between(self._area_above, low, high)

    def mean(self, low: ArrayLike, high: ArrayLike) -> Floats:
        """Average the level between frequencies."""
        return np.asarray(self.area(low, high) / np.subtract(high, low))

    def scatter(self, low: ArrayLike, high: ArrayLike) -> Floats:
        """Return the relative standard deviation of `mean`."""
        return np.asarray(np.maximum(self._between(self._averages_above, low, high), 1) ** -0.5)

    def share_above(self, omega: float, order: int, floor: float = 0.0) -> float:
        """Return the share of a moment that lies above a frequency."""
        terms = np.maximum(self.level - floor, 1e-300) * self.widths * self.omega**order
        return float(terms[self.omega > omega].sum() / terms.sum())

    def power_law(self, cut: float, floor: float) -> float:
        """Return n if the spectrum ends as ϖ⁻ⁿ, or infinity if it steepens as a stirrer's does."""
        edges = cut * 2.0 ** np.arange(-2.5, 0.1, 0.5)
        levels = np.maximum(self.mean(edges[:-1], edges[1:]) - floor, 1e-300)
        inner, outer = np.log2(levels[:3:2] / levels[2::2])
        return float(outer) if inner > 1.5 and 0.8 * inner < outer < 1.2 * inner else math.inf

    def _between(self, above: Floats, low: ArrayLike, high: ArrayLike) -> Floats:
        start, end = np.interp(np.array([low, high], float), self.edges, above)
        return np.asarray(start - end)


def _sum_above(terms: Floats) -> Floats:
    # Summed from the top, the faint end of the spectrum keeps its digits.
    return np.append(np.cumsum(terms[::-1])[::-1], 0.0)


@dataclass(frozen=True)
class Band:
    """Where the stirring lies. Frequencies are in rad per input sample; levels are two-sided."""

    dominant: float
    """The frequency with most power per octave."""
    cut: float
    """The moments use the measured spectrum up to here, and the extrapolated tail beyond."""
    floor: float
    floor_error: float
    has_floor: bool
    """Whether pure noise is visible beyond the stirred spectrum."""
    tail_level: float = 0.0
    """The tail is this times exp((cut − ϖ)/tail_length)."""
    tail_length: float = 1.0
    tail_skew: float = 0.0
    """From −1 for a tail only at negative frequencies, to 1 for one only at positive ones."""
    on_doubtful_shelf: bool = False
    """Whether the floor falls again further out, and the record cannot tell if it is stirring."""

    def widened(self, reach: float) -> "Band":
        """Move the cut outwards, for a spectrum that is more blurred than the combined one."""
        cut = min(self.cut + reach, np.pi)
        level = self.tail_level * math.exp((self.cut - cut) / self.tail_length)
        return replace(self, cut=cut, tail_level=level)


def find_band(combined: CombinedSpectrum, dominant: float, beyond: float = 0.0) -> Band:
    """Follow the spectrum upwards, from the dominant frequency or `beyond`, to a floor."""
    top, unseen, start = combined.top, combined.leakage, max(dominant, beyond)
    grid = start * _STEP ** np.arange(max(math.log(top / start / 1.1, _STEP), 1))
    for knee in _knees(combined, grid, top, unseen):
        if band := _with_floor(combined, grid, knee, top, unseen):
            return replace(band, dominant=dominant)
    return Band(dominant, np.pi, *_hidden_floor(combined, start, top), has_floor=False)


def _hidden_floor(combined: CombinedSpectrum, dominant: float, top: float) -> tuple[float, float]:
    """Fit a floor beneath an exponential tail that folds at Nyquist. Return it and its error."""
    edges = np.linspace(min(max(2 * dominant, top / 2), 0.6 * top), top, 11)
    levels, middles = combined.mean(edges[:-1], edges[1:]), (edges[:-1] + edges[1:]) / 2
    scatter = np.hypot(combined.scatter(edges[:-1], edges[1:]), 0.02)
    tails = np.cosh((np.pi - middles) / np.geomspace(0.08, 3, 120)[:, None])
    terms = np.stack([tails / tails[:, :1], np.ones_like(tails)], axis=2)
    terms *= (levels[-1] / levels / scatter)[:, None]
    gram = terms.transpose(0, 2, 1) @ terms
    fits = np.linalg.solve(gram, ((1 / scatter) @ terms)[..., None])
    misfits = (((terms @ fits)[..., 0] - 1 / scatter) ** 2).sum(axis=1)
    floors = np.clip(fits[:, 1, 0], 0, 1)
    best = int(misfits.argmin())
    as_good = floors[misfits < misfits[best] + max(misfits[best] / 3, 2)]
    error = math.hypot(np.ptp(as_good) / 2, 0.2 + 0.3 * floors[best])
    return float(floors[best] * levels[-1]), float(error * levels[-1])


def find_dominant_frequency(combined: CombinedSpectrum, repeats: float) -> float | None:
    """Return the frequency with most power per octave above the noise, if any stands out."""
    top = combined.top
    lowest = min(combined.edges[1], top / 8)
    grid = lowest * _STEP ** np.arange(0, math.log(top / 1.5 / lowest, _STEP), 2)
    low, high = grid / _ROOT2, grid * _ROOT2
    beyond = np.linspace(top / 2, top, 5)
    noise = float(np.sort(combined.mean(beyond[:-1], beyond[1:]))[1])
    level = combined.mean(low, high)
    scatter = np.minimum(combined.scatter(low, high) * math.sqrt(repeats), 1.0)
    scatter = np.hypot(scatter, 2 * combined.scatter(top / 2, top))
    stands_out = level > noise * np.maximum(2.0, (1 + 1.6 * scatter) ** 3)
    if not stands_out.any():
        return None
    return float(grid[np.argmax(np.where(stands_out, (level - noise) * grid, 0))])


def _knees(combined: CombinedSpectrum, grid: Floats, top: float, unseen: float) -> Iterator[float]:
    """Yield frequencies at which the floor may begin, the likeliest first.

    That is the end of the last steep fall before the first plateau. If no floor fits there, the
    next is the foot of the steepest fall.
    """
    half_octave = np.minimum(grid * _ROOT2, top)
    behind = combined.mean(grid / _ROOT2, grid) + unseen
    here = combined.mean(grid, half_octave) + unseen
    ahead = combined.mean(np.minimum(half_octave, top / 1.1), np.minimum(2 * half_octave, top))
    peak = np.maximum.accumulate(behind)
    # A shoulder near the peak is stirring, unless it is as low as the spectrum gets.
    lowest = here < 4 * combined.mean(top / 2, top)
    plateau = (peak > np.where(lowest, 4, 100) * here) & (here < 1.3 * (ahead + unseen))
    # Far down, a gentle slope is a floor too: an IF filter colours the noise.
    following = np.interp(grid * _ROOT2, grid, here, right=0)
    steepest = np.minimum.accumulate(here / behind)
    plateau |= (peak > 3000 * here) & (steepest < 0.18) & (here < 2.4 * following)
    end = int(np.argmax(plateau)) + 1 if plateau.any() else len(grid)
    slope = (np.log(here / behind) / np.log(np.sqrt(half_octave * _ROOT2 / grid)))[:end]
    steep = np.flatnonzero(slope <= max(_STEEP, 0.6 * slope.min(), slope.min()))
    yield float(grid[steep[-1]])
    # A stir spectrum only steepens, so a long, slack slope below a cliff is a sloping floor.
    foot = float(grid[np.flatnonzero(slope <= max(0.6 * slope.min(), slope.min()))[-1]])
    if slope.min() < _CLIFF and foot < np.pi / 2.4:
        yield foot


def _with_floor(
    combined: CombinedSpectrum, grid: Floats, knee: float, top: float, unseen: float
) -> Band | None:
    """Measure the floor just above the knee. Return None if what lies there is not a floor."""
    start = min(1.15 * knee, knee + 0.2)
    end = min(2.6 * start, top)
    if end < 1.12 * start:
        return None
    edges = start * (end / start) ** np.linspace(0, 1, 5)
    low, high = edges[:-1], edges[1:]
    levels, scatter = combined.mean(low, high), combined.scatter(low, high)
    cuts = grid[grid < start]
    tail = np.zeros(len(levels))
    # A tail must show in the first stretch of floor, or the spectrum has ended more abruptly.
    shown = max(levels[0] - levels[1:].mean(), 0.0)
    room = max(levels[0] * (1 + 2 * math.hypot(*scatter[:2])) - levels[1:].min(), 0.0)
    for _ in range(3):  # The tail reaches into the floor, and the floor defines the tail.
        floor, error = _floor(np.maximum(levels - tail, levels / 4), scatter)
        band = _with_tail(combined, cuts, start, floor, math.hypot(error, tail[-1]), unseen)
        fall = np.exp((band.cut - edges) / band.tail_length)
        tail = band.tail_level * band.tail_length * (fall[:-1] - fall[1:]) / (high - low)
        if tail[0] - tail[-1] > 1.5 * room:
            kept = shown / (tail[0] - tail[-1])
            band, tail = replace(band, tail_level=band.tail_level * kept), tail * kept
        if tail[-1] > 0.25 * levels[-1]:
            return None
    if np.pi - band.cut < 3.4 * band.tail_length and band.tail_level > 0.2 * band.floor:
        return None  # This floor could be the tail itself, folded back at Nyquist.
    last = (combined.omega > 0.6 * band.cut) & (combined.omega < band.cut)
    excess = (combined.level[last] - band.floor) @ combined.widths[last]
    skew = combined.odd[last] @ combined.widths[last] / excess if excess > 0 else 0.0
    return replace(band, tail_skew=float(np.clip(skew, -1, 1)))


def _floor(levels: Floats, scatter: Floats) -> tuple[float, float]:
    """Average the nearest stretches that agree. A slope or a bump adds to the error."""
    for count in range(len(levels), 0, -1):
        weights = scatter[:count] ** -2
        floor = float(levels[:count] @ weights / weights.sum())
        if (np.abs(levels[:count] / floor - 1) < 3.5 * scatter[:count] + 0.02).all():
            break
    error = floor / math.sqrt(weights.sum())
    if count < len(levels):
        error = math.hypot(error, 0.7 * min(abs(levels[count] - floor), floor))
    return floor, error


def _with_tail(
    combined: CombinedSpectrum,
    grid: Floats,
    start: float,
    floor: float,
    error: float,
    unseen: float,
) -> Band:
    """Cut where the spectrum sinks into the floor, and fit an exponential to its last part."""
    cuts = np.append(grid, start)
    width = cuts / 6
    excess = combined.mean(cuts - width, cuts) - floor
    lost = floor * np.maximum(0.6, 3 * combined.scatter(cuts - width, cuts)) + unseen
    # The first dip may be chance; the cut follows the last stretch that stands out.
    standing = np.flatnonzero(excess > lost)
    last = min(standing[-1] + 1, len(cuts) - 1) if len(standing) else len(cuts) - 1
    cut, span, outer = float(cuts[last]), float(width[last]), float(excess[last])
    inner = float(combined.mean(cut - 2.5 * span, cut - span)) - floor
    if outer <= 0 or inner <= 0:
        return Band(float(cuts[0]), cut, floor, error, has_floor=True)
    length = cut / 3
    for _ in range(3):  # Solve for the exponential that has these two means.
        bend = _mean_of_exponential(1.5 * span / length) / _mean_of_exponential(span / length)
        length = 1.25 * span / max(math.log(inner / outer / bend), 3.75 * span / cut)
    level = outer / _mean_of_exponential(span / length) * math.exp(-span / length / 2)
    return Band(float(cuts[0]), cut, floor, error, True, level, length)


def _mean_of_exponential(lengths: float) -> float:
    """Return the mean over so many decay lengths, relative to the value in the middle."""
    half = min(lengths / 2, 3.0)
    return math.sinh(half) / half
