"""Recognise the stirrer's revolutions: their period, their likeness, and how often they recur."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft, ifft, next_fast_len

from ._periodogram import Floats
from ._snapshot import Snapshot
from ._trace import KEPT, Trace
from ._uncertain import Z95, interval, missing
from .result import Estimate

_TEMPLATE = 1024
_LEAST_LIKENESS = 0.5
_FALSE_ALARM = 1e-4
_LEAST_INDEPENDENT = 5

_NOT_YET = "The signal has not repeated yet: that takes a little more than one revolution."
_UNRECOGNISABLE = (
    "The sweeps are too short to recognise a repeat, so unless the period is given the intervals "
    "assume that there is none. Lengthen the sweeps, or give the revolution period."
)
_UNTIMED = (
    "The signal repeats, but the gaps between sweeps hide after how long. "
    "Give the revolution period, or use longer sweeps."
)


@dataclass(frozen=True)
class Repetition:
    """What the data show of the revolution. Lengths are in input samples."""

    period: Estimate
    likeness: Estimate
    distinct: float = math.inf
    """How many of the acquired samples are not repeats of others."""

    @classmethod
    def none(cls, reason: str) -> "Repetition":
        """No repeat was found."""
        return cls(missing(reason), missing(reason))


def find_repetition(snapshot: Snapshot, bulk: float) -> Repetition:
    """Look for the latest stretch of signal in the past, further back with each slower stage."""
    views = [view for view in snapshot.stages if view.periodogram.blur < 5] or snapshot.stages[:1]
    strides = [view.periodogram.stride for view in views]
    ample = [view.periodogram.stride for view in views if view.periodogram.blur < 2]
    first = max((stride for stride in ample if stride * bulk <= 0.5), default=strides[0])
    found = Repetition.none(_NOT_YET)
    for stride in [stride for stride in strides if stride >= first][:3]:
        trace = snapshot.trace(stride)
        found = _search(trace, snapshot)
        if found.likeness.value is not None or len(trace) < KEPT:
            break
    return found


def _search(trace: Trace, snapshot: Snapshot) -> Repetition:
    runs = trace.runs()
    longest = max(run.stop - run.start for run in runs)
    size = min(_TEMPLATE, longest - 1, len(trace) // 4)
    if size < 16:
        return Repetition.none(_UNRECOGNISABLE if len(runs) > 4 else _NOT_YET)
    run = next(run for run in reversed(runs) if run.stop - run.start > 0.7 * size)
    size = min(size, run.stop - run.start - 1)
    start = run.stop - size
    # Slopes are blind to a drifting mean, and hold more independent values than the samples.
    slopes = trace.slopes()
    slopes *= 1 / max(float(np.abs(slopes).max()), 1e-300)
    slopes = slopes.astype(np.complex64)
    # A sweep may repeat only in part, so its halves are looked for too.
    tries = [(start, size)] if len(runs) == 1 else [(start + size // 2, size // 2), (start, size)]
    searched = _Searched(slopes)
    for begin, length in tries:
        places, independent = searched.matches(begin, length, snapshot.field)
        if len(places):
            break
    else:
        hopeless = independent < _LEAST_INDEPENDENT and len(runs) > 4
        return Repetition.none(_UNRECOGNISABLE if hopeless else _NOT_YET)
    whole = [place for place in places if _is_whole(trace, int(place) - 3, length + 7)]
    likeness = _likeness(trace, begin, length, whole, independent)
    timed = trace.index[int(places[0])] >= snapshot.last_untimed_gap
    period = _period(trace, begin, length, places) if timed else missing(_UNTIMED)
    if len(runs) == 1:
        return Repetition(period, likeness)
    # Places where the template would straddle a gap could not have shown a match.
    searchable = sum(max(r.stop - r.start - 0.6 * length, 0) for r in runs)
    covered = searchable * trace.stride * begin / len(trace)
    return Repetition(period, likeness, max(covered / len(places), size * trace.stride))


class _Searched:
    def __init__(self, slopes: NDArray[np.complex64]) -> None:
        self._slopes = slopes
        self._size = next_fast_len(len(slopes))
        self._spectrum = fft(slopes, self._size)
        self._energy = np.append(0.0, np.cumsum(slopes.real**2 + slopes.imag**2, dtype=float))

    def matches(self, start: int, size: int, field: bool) -> tuple[Floats, float]:
        """Return where the stretch occurs earlier, and how many independent values it holds."""
        template = self._slopes[start : start + size]
        last = start - size // 2
        products = ifft(self._spectrum * fft(template, self._size).conj(), overwrite_x=True)[:last]
        energies = self._energy[size : last + size] - self._energy[:last]
        own = self._energy[start + size] - self._energy[start]
        likeness = (products.real**2 + products.imag**2) / (energies * own + 1e-9 * own**2 + 1e-300)
        sampled = np.sort(likeness[:: len(likeness) // 500 + 1])
        # Power is real, and its few peaks make chance likenesses commoner.
        independent = (0.69 if field else 0.12) / max(float(sampled[len(sampled) // 2]), 1e-9)
        independent = min(independent, size)
        if independent < _LEAST_INDEPENDENT:
            return np.empty(0), independent
        by_chance = 1 - (_FALSE_ALARM / last) ** (1 / (independent - 1))
        least = max(by_chance, _LEAST_LIKENESS**2, 0.45 * float(likeness.max()))
        middle = likeness[1:-1]
        peaks = np.flatnonzero(middle > least) + 1
        peaks = peaks[
            (likeness[peaks] > likeness[peaks - 1]) & (likeness[peaks] >= likeness[peaks + 1])
        ]
        # Side lobes of a match lie within a few correlation lengths of it.
        reach = math.ceil(4 * size / independent)
        places = []
        for peak in peaks[-256:]:
            if likeness[peak] >= likeness[max(peak - reach, 0) : peak + reach + 1].max():
                before, at, after = np.log(likeness[peak - 1 : peak + 2] + 1e-12)
                places.append(peak + (after - before) / (2 * (2 * at - before - after)))
        return np.array(places), independent


def _is_whole(trace: Trace, start: int, size: int) -> bool:
    return start >= 0 and bool(trace.run[start] == trace.run[min(start + size, len(trace) - 1)])


def _likeness(
    trace: Trace, start: int, size: int, places: list[float], independent: float
) -> Estimate:
    """Correlate the stretch with its latest repeat, shifted by whatever fraction fits best."""
    if not places:
        return missing("Every repeat so far is cut by a gap between sweeps.")
    latest = int(places[-1])

    def centred(first: int) -> NDArray[Any]:
        stretch = trace.values[first : first + size]
        return np.asarray(stretch - stretch.mean())

    template = centred(start)
    shifted = np.array([centred(latest + shift) for shift in range(-3, 5)])
    gram, products = shifted.conj() @ shifted.T, shifted.conj() @ template
    gram += 1e-9 * gram[0, 0] * np.eye(len(gram))
    explained = np.vdot(products, np.linalg.solve(gram, products)) / np.vdot(template, template)
    fisher = math.atanh(min(math.sqrt(abs(explained)), 1 - 1e-9))
    reach = Z95 / math.sqrt(independent)
    return interval(*(math.tanh(fisher + shift) for shift in (0, -reach, reach)))


def _period(trace: Trace, start: int, size: int, places: Floats) -> Estimate:
    """Return the longest period of which all the repeats' distances are multiples."""
    time = trace.index + trace.dead
    middles = places + size // 2
    whole = middles.astype(int)
    distances = (time[start + size // 2] - time[whole] - (middles - whole) * trace.stride)[::-1]
    if trace.run[whole[-1]] == trace.run[start]:
        divisors = [1]
        distances = distances[trace.run[whole][::-1] == trace.run[start]]
    else:
        divisors = list(range(1, 7)) if len(distances) > 3 else [1]
    shortest = float(np.diff(distances, prepend=0).min())
    for divisor in divisors:
        turns = np.cumsum(np.diff(distances, prepend=0) * divisor / shortest).tolist()
        steps = np.diff(turns, prepend=0)
        if (np.abs(steps - np.rint(steps)) > 0.02 * np.sqrt(steps) + 0.01).any():
            continue
        periods = np.diff(distances, prepend=0) / np.rint(steps)
        period = float(distances[-1] / np.rint(steps).sum())
        if len(distances) <= 3 and not _fractions_were_seen(trace, start + size // 2, size, period):
            break
        spread = 3 * float(periods.std()) / math.sqrt(len(periods)) + 0.25 * trace.stride
        if trace.run[whole[-1]] != trace.run[start]:
            spread += 2e-3 * period / len(periods)  # The gaps are timed by a computer's clock.
        return interval(period, period - spread, period + spread)
    return missing(_UNTIMED)


def _fractions_were_seen(trace: Trace, middle: int, size: int, period: float) -> bool:
    """Tell whether a repeat after a half or a third of the period would have been found."""
    time = trace.index + trace.dead

    def seen(fraction: float) -> bool:
        wanted = time[middle] - fraction * period
        place = int(np.searchsorted(time, wanted))
        return time[place] - wanted <= trace.stride and _is_whole(trace, place - size // 2, size)

    return trace.run[0] == trace.run[middle] or (seen(1 / 2) and (seen(1 / 3) or seen(2 / 3)))


def repeat_count(snapshot: Snapshot, period: float | None, distinct: float) -> float:
    """Return by what factor repeats of the field overstate the length of the record."""
    count = snapshot.plain.count
    if period is None:
        return max(count / distinct, 1.0)
    duty = 1.0
    if snapshot.gapped:
        trace = snapshot.trace(snapshot.stages[0].periodogram.stride)
        if snapshot.last_untimed_gap > snapshot.start:
            return max(1 + count / period * min(count / period, 1), count / distinct / 2)
        duty = len(trace) / (len(trace) + trace.dead[-1] - trace.dead[0])
    turns, part = divmod(count / duty / period, 1)
    unbroken = (turns**2 * (1 - part) + (turns + 1) ** 2 * part) / (turns + part)
    # Sweeps in step with the stirrer see the same sector every time.
    return float(max(1 + duty * (unbroken - 1), count / distinct / 2))
