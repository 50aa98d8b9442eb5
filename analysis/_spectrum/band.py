"""Find where the stirred spectrum ends, the noise floor beside it, and the tail under the floor."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._stream.periodogram import Floats
from .combined import CombinedSpectrum

_STEP = 2 ** (1 / 12)
_ROOT2 = math.sqrt(2)
_STEEP = -3.0  # Stirred power falls faster than ϖ⁻³ in the end, and floors do not.
_CLIFF = -7.0  # Only the end of a stir spectrum falls as steeply as ϖ⁻⁷.
_STILL_STEEP = 0.6  # A fall goes on while it keeps this share of its steepest slope.
_LEAST_HEIGHT = 2.0  # Stirring stands this many times above the noise; coloured noise does not.
_LEVEL = 1.3  # A plateau falls by less than this factor in an octave.
_BELOW_SHOULDERS = 100  # A plateau that is nearer the peak than this factor may be stirring.
_NEAR_NOISE = 4  # Within this factor of the level at Nyquist, a plateau is the noise itself.
_FAR_DOWN = 3000  # This far below the peak, noise that an IF filter colours may slope...
_GENTLE = 2.4  # ...by up to this factor in half an octave...
_ENDED = 0.18  # ...once the stirring has fallen to this share in half an octave.
_FLOOR_REACH = 2.6  # The floor is measured from the knee up to this multiple of it.
_LEAST_FLOOR = 1.12  # A floor that ends before this multiple is too narrow to measure.
_RIPPLE = 0.02  # Even an endless record shows a flat floor only to this share.
_AGREEMENT = 3.5  # standard deviations, which flat stretches pass in 1 record of 500
_MOST_TAIL = 0.25  # If the tail is this share of the floor's far end, there is no floor.
_FOLD_LENGTHS = 3.4  # decay lengths before Nyquist, within which a folded tail looks flat
_SUNK = 0.6  # The band ends where the stirring adds less than this share to the floor.
_SLOWEST_TAIL = 1 / 3  # of the cut; an ideal stirrer's tail is this slow only at 0 dB SNR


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
    scatter = np.hypot(combined.scatter(edges[:-1], edges[1:]), _RIPPLE)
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
    # The cube root of an averaged power is near Gaussian, and this is 4.8 of its deviations.
    stands_out = level > noise * np.maximum(_LEAST_HEIGHT, (1 + 1.6 * scatter) ** 3)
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
    lowest = here < _NEAR_NOISE * combined.mean(top / 2, top)
    plateau = peak > np.where(lowest, _NEAR_NOISE, _BELOW_SHOULDERS) * here
    plateau &= here < _LEVEL * (ahead + unseen)
    following = np.interp(grid * _ROOT2, grid, here, right=0)
    steepest = np.minimum.accumulate(here / behind)
    plateau |= (peak > _FAR_DOWN * here) & (steepest < _ENDED) & (here < _GENTLE * following)
    end = int(np.argmax(plateau)) + 1 if plateau.any() else len(grid)
    slope = (np.log(here / behind) / np.log(np.sqrt(half_octave * _ROOT2 / grid)))[:end]
    falling = max(_STILL_STEEP * slope.min(), slope.min())
    yield float(grid[:end][slope <= max(_STEEP, falling)][-1])
    # A stir spectrum only steepens, so a long, slack slope below a cliff is a sloping floor.
    foot = float(grid[:end][slope <= falling][-1])
    if slope.min() < _CLIFF and foot < np.pi / 2.4:  # That leaves an octave for the floor.
        yield foot


def _with_floor(
    combined: CombinedSpectrum, grid: Floats, knee: float, top: float, unseen: float
) -> Band | None:
    """Measure the floor just above the knee. Return None if what lies there is not a floor."""
    start = min(1.15 * knee, knee + 0.2)
    end = min(_FLOOR_REACH * start, top)
    if end < _LEAST_FLOOR * start:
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
        if tail[-1] > _MOST_TAIL * levels[-1]:
            return None
    if np.pi - band.cut < _FOLD_LENGTHS * band.tail_length and band.tail_level > 0.2 * band.floor:
        return None  # This floor could be the tail itself, folded back at Nyquist.
    last = (combined.omega > 0.6 * band.cut) & (combined.omega < band.cut)
    excess = (combined.level[last] - band.floor) @ combined.widths[last]
    skew = combined.odd[last] @ combined.widths[last] / excess if excess > 0 else 0.0
    return replace(band, tail_skew=min(max(float(skew), -1.0), 1.0))


def _floor(levels: Floats, scatter: Floats) -> tuple[float, float]:
    """Average the nearest stretches that agree. A slope or a bump adds to the error."""
    stretches = list(zip(levels.tolist(), scatter.tolist(), strict=True))
    for count in range(len(levels), 0, -1):
        near = stretches[:count]
        weight = sum(spread**-2 for _, spread in near)
        floor = sum(level / spread**2 for level, spread in near) / weight
        if all(abs(level - floor) < (_AGREEMENT * s + _RIPPLE) * floor for level, s in near):
            break
    error = floor / math.sqrt(weight)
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
    lost = floor * np.maximum(_SUNK, 3 * combined.scatter(cuts - width, cuts)) + unseen
    # The first dip may be chance; the cut follows the last stretch that stands out.
    standing = np.flatnonzero(excess > lost)
    last = min(standing[-1] + 1, len(cuts) - 1) if len(standing) else len(cuts) - 1
    cut, span, outer = float(cuts[last]), float(width[last]), float(excess[last])
    inner = float(combined.mean(cut - 2.5 * span, cut - span)) - floor
    if outer <= 0 or inner <= 0:
        return Band(float(cuts[0]), cut, floor, error, has_floor=True)
    length = slowest = cut * _SLOWEST_TAIL
    for _ in range(3):  # Solve for the exponential that has these two means.
        bend = _mean_of_exponential(1.5 * span / length) / _mean_of_exponential(span / length)
        apart = 1.25 * span
        length = apart / max(math.log(inner / outer / bend), apart / slowest)
    level = outer / _mean_of_exponential(span / length) * math.exp(-span / length / 2)
    return Band(float(cuts[0]), cut, floor, error, True, level, length)


def _mean_of_exponential(lengths: float) -> float:
    """Return the mean over so many decay lengths, relative to the value in the middle."""
    half = min(lengths / 2, 3.0)
    return math.sinh(half) / half
