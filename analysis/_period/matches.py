"""Find repeats where the time axis cannot, by looking for short stretches all over a trace.

Gaps of unknown length break the time axis, and an uneven speed bends it. A short stretch still
matches its repeats, because the speed hardly changes within it.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import fft, ifft
from scipy.special import stdtrit

from .._stream.periodogram import Floats
from .._stream.trace import Trace, squared
from .._uncertain import interval
from ..figures import Estimate
from .coherence import Pairs
from .slopes import smoothed_slopes, without_lines

_FIRST_TEMPLATES, _MOST_TEMPLATES = 4, 20
"""If none of the first templates has a match, no more are tried."""
_FEWEST_MATCHES, _ENOUGH_MATCHES = 3, 16
"""Chance gives a lone match in about one search of 25, and three in one of 2,500."""
_SHORTEST = 8  # samples in a template
_NEAREST = 4
"""Matches lie at least a template over this apart. A revolution may be shorter than a template."""
_STRETCHES = np.linspace(0.88, 1.12, 25)
_FALSE_ALARM = 1e-2
"""The chance of one false match for each template. It takes several to give a period."""
_WORST_MISMATCH = 0.5
"""Of 1 − r². Short stretches resemble each other more than this through a paddle's blades."""
_MOST_RISE = 2.0
"""Of r² between two samples. Beside a null, a parabola through its logarithm would claim more."""
_CLOSE = 0.03
"""A match with less 1 − r² than this is as good as any."""
_SAME_TURN = 0.15
"""The revolutions of an uneven drive differ in length by less than this share."""
_PRIMES = 2, 3, 5, 7
"""If gaps can hide any number of revolutions between two matches, they can hide one of these."""
_MISTIMED = 0.06
"""The repeats of a steady drive lie within this share of a period of where they are due."""
_LEAST_AGREEMENT = 0.8
"""This share of the distances between matches must be whole numbers of periods."""

_Candidates = tuple[int, NDArray[np.int64], Floats]
"""A template's start, the places that match it beyond chance, and 1 − r² at each."""


@dataclass(frozen=True)
class Matches:
    """The places in a trace where a few templates of `size` samples occur again."""

    trace: Trace
    size: int
    places: list[NDArray[np.int64]]
    """For each template, its own start and those of its matches, in order."""
    mismatch: float
    """The typical 1 − r² of a match."""
    searched: int
    """At how many places a match could have shown."""

    @classmethod
    def find(
        cls, trace: Trace, values: NDArray[Any], size: int, dominant: float
    ) -> "Matches | None":
        """Take templates of up to `size` samples from the latest half of the trace."""
        size = min(size, max(run.stop - run.start for run in trace.runs()) // 2 - 2)
        if size < _SHORTEST:
            return None
        slopes, valid = smoothed_slopes(trace, values)
        slopes = without_lines(slopes, dominant * trace.stride)
        slopes[~valid] = 0
        count = len(slopes) - size + 1
        usable = valid[:count] & valid[size - 1 :] & (trace.run[:count] == trace.run[size - 1 :])
        blocks = _Blocks(slopes, size)
        totals = np.append(0.0, np.cumsum(squared(slopes), dtype=float))
        energies = totals[size:] - totals[:-size] + 1e-6 * totals[-1] / count + 1e-30
        weights, starts = (1 / energies).astype(np.float32), np.flatnonzero(usable)
        candidates: list[_Candidates] = []
        kept = np.empty(0)
        # Steps of the golden ratio spread any number of templates evenly.
        for share in np.arange(_MOST_TEMPLATES) * 0.618 % 1:
            if len(candidates) >= _FIRST_TEMPLATES and not 0 < len(kept) < _ENOUGH_MATCHES:
                break
            start = starts[-1 - int(share * len(starts) / 2)]
            template = slopes[start : start + size]
            # Reversed and conjugated, a template keeps its statistics but matches only by chance.
            both = np.stack([template, template[::-1].conj()]) * math.sqrt(1 / energies[start])
            likeness = blocks.squared_products(both)[:, :count] * weights
            elsewhere = usable.copy()
            elsewhere[max(start - size // _NEAREST, 0) : start + size // _NEAREST] = False
            found, mismatch = _beyond_chance(likeness, elsewhere, size)
            # A revolution at another speed must not pass for a blade's poorer repeat.
            for poor in np.flatnonzero(mismatch > _CLOSE)[-_ENOUGH_MATCHES:]:
                mismatch[poor] = min(mismatch[poor], _stretched(template, slopes, found[poor]))
            candidates.append((start, found, mismatch))
            worst = _worst_of_a_revolution(candidates)
            kept = np.concatenate([mismatch[mismatch < worst] for _, _, mismatch in candidates])
        if len(kept) < _FEWEST_MATCHES:
            return None
        places = [np.sort(np.append(at[of < worst], start)) for start, at, of in candidates]
        return cls(trace, size, places, float(np.median(kept)), len(starts))

    @property
    def distinct(self) -> float:
        """How many input samples are measured, on average, before the field repeats."""
        repeats = np.mean([len(places) - 1 for places in self.places])
        return float(max(self.searched / repeats, self.size) * self.trace.stride)

    def period(self) -> Estimate | None:
        """Return the mean time from a match to the next, if enough of them agree on it."""
        time, (starts, apart) = self.trace.time, self._intervals()
        if len(apart) < 3:
            return None
        # A repeat that fell into a gap, or passed at another speed, leaves a multiple.
        first_guess = np.median(apart[apart < (1 + 2 * _SAME_TURN) * apart.min()])
        turns = np.rint(apart / first_guess)
        fits = np.abs(apart / first_guess - turns) < _SAME_TURN * np.sqrt(turns)
        if fits.mean() < _LEAST_AGREEMENT or np.sum(fits & (turns == 1)) < 2:
            return None
        single = fits & (turns == 1)
        if any(self._could_hide(parts, starts[single], apart[single]) for parts in _PRIMES):
            return None
        period = float(apart[fits].sum() / turns[fits].sum())
        revolutions = min(turns[fits].sum(), (time[-1] - time[0]) / period)
        spread = (apart / turns)[fits].std() / math.sqrt(revolutions)
        reach = float(stdtrit(max(revolutions - 1, 1), 0.975) * spread) + self.trace.stride
        return interval(period, period - reach, period + reach) if reach < period / 2 else None

    def contradict(self, period: float) -> bool:
        """Tell whether close matches lie apart by what is no whole number of periods."""
        turns = self._intervals()[1] / period
        misfits = int(np.sum(np.abs(turns - np.rint(turns)) > _MISTIMED))
        return self.mismatch < _CLOSE and misfits > max((1 - _LEAST_AGREEMENT) * len(turns), 1)

    def _intervals(self) -> tuple[Floats, Floats]:
        """Return the time of each match, and that to the next, where the pauses are known."""
        time, epoch = self.trace.time, self.trace.epoch
        earlier, later = np.concatenate([[p[:-1], p[1:]] for p in self.places], axis=1)
        is_timed = epoch[earlier] == epoch[later]
        return time[earlier[is_timed]], (time[later] - time[earlier])[is_timed]

    def _could_hide(self, parts: int, starts: Floats, apart: Floats) -> bool:
        """Tell whether so many revolutions could lie between matches, with the others in gaps."""
        time = self.trace.time
        wanted = (starts + np.outer(np.arange(1, parts) / parts, apart)).ravel()
        places = np.searchsorted(time, wanted)
        is_measured = time[places] - wanted <= self.trace.stride
        return int(np.sum(is_measured & self.trace.unbroken(places, self.size))) < 2

    def pairs(self) -> Pairs:
        """Pair the last occurrence of each template with the one before."""
        earlier, later = np.array([places[-2:] for places in self.places if len(places) > 1]).T
        return Pairs.at(self.trace, later, earlier, self.size, 0)


class _Blocks:
    """The slopes in overlapping blocks, whose short transforms are quicker than one long one."""

    def __init__(self, slopes: NDArray[Any], size: int) -> None:
        self._length = 1 << (4 * size).bit_length()
        self._step = self._length - size + 1
        padded = np.concatenate([slopes, np.zeros(self._length, slopes.dtype)])
        windows = sliding_window_view(padded, self._length)
        self._spectra = fft(windows[: len(slopes) - size + 1 : self._step])

    def squared_products(self, templates: NDArray[Any]) -> NDArray[Any]:
        """Return, for each template and each place, the squared product with the slopes there."""
        spectra = self._spectra * fft(templates, self._length).conj()[:, None]
        products = squared(ifft(spectra, overwrite_x=True))
        return products[..., : self._step].reshape(len(templates), -1)


def _worst_of_a_revolution(candidates: list[_Candidates]) -> float:
    """Return the highest 1 − r² to accept. A match far worse than the best is another blade's."""
    best = [mismatch.min() for _, _, mismatch in candidates if len(mismatch)]
    return 2.5 * float(np.median(best)) + _CLOSE if best else 0.0


def _stretched(template: NDArray[Any], slopes: NDArray[Any], place: int) -> float:
    """Return the least 1 − r² of a template near a place, at any speed within `_STRETCHES`."""
    size = len(template)
    edge = math.ceil(size * (_STRETCHES[-1] - 1) / 2)
    middle = np.arange(edge, size - edge) - size / 2
    places = (middle * _STRETCHES[:, None] + size / 2 + np.array([[[0]], [[0.5]]])).ravel()
    shapes = np.interp(places, np.arange(size), template).reshape(-1, len(middle))
    windows = sliding_window_view(slopes[place : place + size], len(middle))
    energies = np.outer(squared(windows).sum(axis=1), squared(shapes).sum(axis=1))
    return 1 - float((squared(windows @ shapes.conj().T) / (energies + 1e-150)).max())


def _beyond_chance(
    likeness: Floats, allowed: NDArray[np.bool_], size: int
) -> tuple[NDArray[np.int64], Floats]:
    """Return the places and 1 − r² of the matches. Rows are r² of a template and its reverse."""
    middle = likeness[:, 1:-1]
    is_peak = (middle > likeness[:, :-2]) & (middle >= likeness[:, 2:]) & allowed[1:-1]
    places = np.flatnonzero(is_peak[0] & (middle[0] > (1 - _WORST_MISMATCH) / _MOST_RISE)) + 1
    chances = np.flatnonzero(is_peak[1]) + 1
    if len(chances) < 2 or not len(places):
        return places[:0], np.empty(0)
    heights = likeness[1, chances]
    rivals = chances[heights >= heights.max() / _MOST_RISE] + likeness.shape[1]
    both = _mismatch(likeness.ravel(), np.concatenate([places, rivals]))
    mismatch, best = both[: len(places)], float(both[len(places) :].min())
    # Near a perfect match, the count of chance peaks grows as a power of the mismatch.
    exponent = max(math.log(len(chances)) / -math.log(best), 1)
    matched = mismatch < min(best * _FALSE_ALARM ** (1 / exponent), _WORST_MISMATCH)
    places, mismatch = places[matched], mismatch[matched]
    apart = places - np.append(-size, places[:-1]) > size / _NEAREST
    return places[apart], mismatch[apart]


def _mismatch(likeness: Floats, places: NDArray[np.int64]) -> Floats:
    """Return 1 − r² at the top, between the samples, of the peaks of r² at these places."""
    before, at, after = np.log(likeness[places + np.array([[-1], [0], [1]])].astype(float) + 1e-12)
    rise = (after - before) ** 2 / (8 * (2 * at - before - after) + 1e-12)
    top = at + np.minimum(rise, math.log(_MOST_RISE))
    return np.asarray(np.maximum(1 - np.exp(top.clip(-20, 0)), 1e-4))
