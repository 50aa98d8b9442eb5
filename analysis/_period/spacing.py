"""Work out the revolution period from the places where a stretch recurs."""

import numpy as np

from .._stream.periodogram import Floats
from .._stream.trace import Trace
from .._uncertain import interval
from ..result import Estimate

_CLOCK_ERROR = 0.02  # of a sweep's length: gaps are timed by a computer's clock
_MOST_UNSEEN = 48  # revolutions, between the stretch and its latest repeat


def find_period(trace: Trace, start: int, size: int, places: Floats) -> Estimate | None:
    """Return the period in input samples, or None while the gaps leave more than one possible."""
    time = trace.index + trace.paused
    middle = start + size // 2
    # A match that is cut in half by a gap does not say on which side it lies.
    places = places[trace.unbroken(places.astype(int) + size // 5, size * 3 // 5)] + size // 2
    whole = places.astype(int)
    distances = (time[middle] - time[whole] - (places - whole) * trace.stride)[::-1]
    in_run = distances[trace.run[whole][::-1] == trace.run[middle]]
    if len(in_run):
        return _within_run(in_run, trace.stride)
    return _across_gaps(trace, middle, size, distances) if len(distances) else None


def _within_run(distances: Floats, stride: int) -> Estimate:
    apart = np.diff(distances, prepend=0)
    for missed in range(4):  # Repeats may have been missed, even between the two closest.
        multiples = apart / apart.min() * (missed + 1)
        if np.abs(multiples - np.rint(multiples)).max() < 0.2:
            break
    else:
        multiples = apart / apart.min()
    turns = np.rint(multiples)
    periods, period = apart / turns, float(distances[-1] / turns.sum())
    spread = 3 * float(periods.std()) / np.sqrt(len(periods)) + 0.25 * stride
    return interval(period, period - spread, period + spread)


def _across_gaps(trace: Trace, middle: int, size: int, distances: Floats) -> Estimate | None:
    time = trace.index + trace.paused
    sweep = len(trace) / len(trace.runs()) * trace.stride
    slack = _CLOCK_ERROR * sweep + trace.stride
    possible = []
    for unseen in range(1, int(min(max(distances[0] / sweep, 1), _MOST_UNSEEN)) + 1):
        period, turns = distances[0] / unseen, []
        for distance in distances:  # Each repeat refines the period for the next.
            turns.append(max(round(distance / period), 1))
            period = distance / turns[-1]
        misfit = np.abs(distances - np.multiply(turns, period)).max()
        if misfit > 2 * slack + 0.01 * period:
            continue
        # A period is ruled out if repeats are missing where they would have been seen whole.
        absent = np.setdiff1d(np.arange(1, (time[middle] - time[0]) // period + 1)[:512], turns)
        wanted = time[middle] - absent * period
        places = np.searchsorted(time, wanted)
        margin = size // 2 + int(2 * slack / trace.stride)
        seen = trace.unbroken(places - margin, 2 * margin)
        if seen.sum() <= max(len(turns) // 4, len(turns) < 2):
            spread = (slack + misfit + 0.003 * period) / turns[-1]
            possible.append(interval(period, period - spread, period + spread))
    return possible[0] if len(possible) == 1 else None
