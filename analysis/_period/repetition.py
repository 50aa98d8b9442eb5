"""Recognise the stirrer's revolutions: their period, their likeness, and how often they recur."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._stream.periodogram import Floats
from .._stream.snapshot import Snapshot
from .._stream.trace import KEPT, Trace
from .._uncertain import Z95, interval, missing
from ..result import Estimate
from .matches import LEAST_INDEPENDENT, LONGEST, Searched
from .spacing import find_period

_STEADY_LIKENESS = 0.995
_MARGIN = 5  # samples at the ends of a sweep, so that a repeat can be shifted

_NOT_YET = "The signal has not repeated yet: that takes a little more than one revolution."
_UNRECOGNISABLE = (
    "The sweeps are too short to recognise a repeat, so unless the period is given the intervals "
    "assume that there is none. Lengthen the sweeps, or give the revolution period."
)
_AMBIGUOUS = "The signal repeats, but the repeats seen so far fit more than one period."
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


def find_repetition(snapshot: Snapshot, dominant: float) -> Repetition:
    """Look for the latest stretch of signal in the past, further back with each slower stage."""
    views = [view for view in snapshot.stages if view.periodogram.blur < 5] or snapshot.stages[:1]
    strides = [view.periodogram.stride for view in views]
    ample = [view.periodogram.stride for view in views if view.periodogram.blur < 2]
    first = max((stride for stride in ample if stride * dominant <= 0.5), default=strides[0])
    best = Repetition.none(_NOT_YET)
    strides = [stride for stride in strides if stride >= first]
    # Without gaps, every third stage covers all periods.
    for stride in strides[:4] if snapshot.gapped else sorted({*strides[::3], strides[-1]}):
        trace = snapshot.trace(stride)
        for found in _searches(trace, snapshot, dominant):
            best = _better(best, found)
            if best.period.value and (best.likeness.value or 0) > _STEADY_LIKENESS:
                break
        if best.period.value:
            break
        if len(trace) < KEPT or (best.distinct < math.inf and not _is_timed(trace, snapshot)):
            break
    return best


def _better(best: Repetition, found: Repetition) -> Repetition:
    """Prefer a period to none. Where the speed is uneven, a long stretch misses some repeats."""
    if not found.period.value:
        return best if best.period.value or best.distinct < math.inf else found
    likeness = best.likeness if best.likeness.value else found.likeness
    shorter = found.period.value < 0.75 * (best.period.value or math.inf)
    return replace(found if shorter else best, likeness=likeness)


def _is_timed(trace: Trace, snapshot: Snapshot) -> bool:
    return bool(snapshot.last_untimed_gap <= trace.index[0])


def _searches(trace: Trace, snapshot: Snapshot, dominant: float) -> Iterator[Repetition]:
    """Look for one recent stretch after another, since a gap may have hidden the repeat of one."""
    runs = trace.runs()
    longest = max(run.stop - run.start for run in runs) - 2 * _MARGIN
    size = min(LONGEST, longest, len(trace) // 4)
    if size < 16:
        yield Repetition.none(_UNRECOGNISABLE if len(runs) > 4 else _NOT_YET)
        return
    # Slopes are blind to a drifting mean, and hold more independent values than the samples.
    # Those of the amplitude are Gaussian, unlike those of the power.
    slopes = (trace if snapshot.field else _amplitude(trace, snapshot.raw.mean.real)).slopes()
    slopes = (slopes * (1 / math.sqrt(np.vdot(slopes, slopes).real + 1e-300))).astype(np.complex64)
    # Smoothed, they match even when the period falls between two samples.
    slopes[1:-1] += (slopes[:-2] + slopes[2:]) * np.float32(0.5)
    searched = Searched(slopes, dominant * trace.stride)
    for start, length in _stretches(runs, size, wobbles=dominant * trace.stride < 2):
        places, independent = searched.matches(start, length, snapshot.field)
        if len(places):
            yield _of_matches(trace, snapshot, (start, length), places, independent)
        else:
            hopeless = independent < LEAST_INDEPENDENT and len(runs) > 4
            yield Repetition.none(_UNRECOGNISABLE if hopeless else _NOT_YET)


def _stretches(runs: list[slice], size: int, wobbles: bool) -> list[tuple[int, int]]:
    """Return starts and lengths. A sweep may repeat only in part, so half-lengths come first.

    Where the stirring is quick enough for an uneven speed to spoil a long match, it `wobbles`.
    """
    usable = [run for run in runs if run.stop - run.start - 2 * _MARGIN >= 0.7 * size]
    start, end = usable[-1].start + _MARGIN, usable[-1].stop - _MARGIN
    size = min(size, end - start)
    stretches = [(end - size, size)]
    if len(runs) == 1 and wobbles:
        stretches += [(end - size // 4, size // 4), (end - size // 2, size // 8)]
    if len(runs) > 1:
        # The middle of a whole sweep is the last place that a gap hides if the two are in step.
        whole = max(usable[:-3:-1], key=lambda run: run.stop - run.start)
        middle = (whole.start + whole.stop) // 2 - size // 4
        stretches = [(middle, size // 2), (end - size // 2, size // 2), *stretches]
    return [(first, length) for first, length in stretches if first > length]


def _of_matches(
    trace: Trace, snapshot: Snapshot, stretch: tuple[int, int], places: Floats, independent: float
) -> Repetition:
    start, size = stretch
    whole = places[trace.unbroken(places.astype(int) - 3, size + 7)]
    likeness = _likeness(trace, start, size, whole, independent)
    timed = int(np.searchsorted(trace.index, snapshot.last_untimed_gap))
    period = None
    if timed <= start:
        period = find_period(trace[timed:], start - timed, size, places[places >= timed] - timed)
    runs = trace.runs()
    if period and len(runs) == 1:
        return Repetition(period, likeness)
    # Places where the template would straddle a gap could not have shown a match.
    searchable = sum(max(run.stop - run.start - 0.6 * size, 0) for run in runs)
    covered = searchable * trace.stride * start / len(trace)
    period = period or missing(_AMBIGUOUS if _is_timed(trace, snapshot) else _UNTIMED)
    return Repetition(period, likeness, max(covered / len(places), size * trace.stride))


def _amplitude(trace: Trace, mean: float) -> Trace:
    lowest = min(float(trace.values.min()), -mean)
    return replace(trace, values=np.sqrt(trace.values - lowest))


def _likeness(trace: Trace, start: int, size: int, places: Floats, independent: float) -> Estimate:
    """Correlate the stretch with its latest repeat, shifted by whatever fraction fits best."""
    if not len(places):
        return missing("Every repeat so far is cut by a gap between sweeps.")
    latest = int(places[-1])

    def centred(first: int) -> NDArray[Any]:
        stretch = trace.values[first : first + size]
        return np.asarray(stretch - stretch.mean())

    template = centred(start)
    shifted = np.array([centred(latest + shift) for shift in range(-3, 5)])
    gram, products = shifted.conj() @ shifted.T, shifted.conj() @ template
    if not (gram.any() and template.any()):
        return missing("The signal is constant for long stretches.")
    gram += 1e-9 * gram.trace() * np.eye(len(gram))
    explained = np.vdot(products, np.linalg.solve(gram, products)) / np.vdot(template, template)
    fisher = math.atanh(min(math.sqrt(abs(explained)), 1 - 1e-9))
    reach = Z95 / math.sqrt(independent)
    return interval(*(math.tanh(fisher + shift) for shift in (0, -reach, reach)))


def repeat_count(snapshot: Snapshot, period: float | None, distinct: float) -> float:
    """Return by what factor repeats of the field overstate the length of the record."""
    count = snapshot.raw.count
    if period is None:
        return max(count / distinct, 1.0)
    duty = 1.0
    if snapshot.gapped:
        trace = snapshot.trace(snapshot.stages[0].periodogram.stride)
        if snapshot.last_untimed_gap > snapshot.start:
            return max(1 + count / period * min(count / period, 1), count / distinct / 2)
        duty = len(trace) / (len(trace) + trace.paused[-1] - trace.paused[0])
    turns, part = divmod(count / duty / period, 1)
    unbroken = (turns**2 * (1 - part) + (turns + 1) ** 2 * part) / (turns + part)
    # Sweeps in step with the stirrer see the same sector every time.
    return float(max(1 + duty * (unbroken - 1), count / distinct / 2))
