"""Replace rare spikes, as from a relay or a discharge, before they enter any sum."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_RATIO = 10.0
"""A spike bends the signal this many times more than the RMS. Gaussian noise never does."""
SUSPECT_RATIO = _RATIO / 2
"""A chunk has no spike if neither part of any bend exceeds the RMS of its new ones this much."""
_LOCAL_RATIO = 15.0
"""It also bends it this many times more than the median nearby, which a peak of power does not."""
_NEARBY = 24
_WIDEST = 8  # samples
_MOST = 512  # in a chunk, which bounds the work


def remove_spikes(samples: NDArray[Any], first: int) -> int:
    """Interpolate over the spikes from sample `first` on, in place, and return their number."""
    start = max(first - _NEARBY, 0)
    part = samples[start:]
    if len(part) < _NEARBY:
        return 0
    bends = np.diff(part, 2)
    numbers = bends.view(bends.real.dtype)
    largest = max(float(numbers.max()), -float(numbers.min()))
    if not largest:
        return 0
    numbers *= 1 / largest if not 1e-15 < largest < 1e15 else 1
    limit = _RATIO * np.sqrt(np.vdot(bends, bends).real / len(bends))
    if max(numbers.max(), -numbers.min()) < limit * 0.7:
        return 0
    sizes = np.pad(np.abs(bends), 1)
    # Large spikes inflate the RMS, and must not hide smaller ones.
    limit = min(limit, _RATIO * float(np.quantile(sizes[:: len(sizes) // 512 + 1], 0.95)))
    count, done = 0, 0
    for place in np.flatnonzero(sizes > limit)[:_MOST].tolist():
        if place >= done and (span := _extent(sizes, place)):
            count += _repair(part, *span) and span[1] > first - start
            done = span[1] + 2
    return count


def _extent(sizes: NDArray[Any], place: int) -> tuple[int, int] | None:
    """Return the first spoilt sample and the one after the last, if the bend is a spike's."""
    around = np.sort(sizes[max(place - _NEARBY, 0) : place + _NEARBY])
    least = _LOCAL_RATIO * around[len(around) // 2]
    if not 0 < least < sizes[place]:
        return None
    low = max(place - 2, 0)
    near = sizes[low : place + _WIDEST + 2]
    bent = low + np.flatnonzero(near > max(least / 2, near.max() / 30))
    first, last = int(bent[0]), int(bent[-1])
    # A sharp resonance fades gradually into the signal, and a spike ends at once.
    outside = sizes[[max(first - 1, 0), min(last + 1, len(sizes) - 1)]]
    if (outside * 4 > sizes[[first, last]]).any():
        return None
    # A sample bends its two neighbours too, unless it lies at an end.
    begin, end = (first + 1) * (first > 1), last if last < len(sizes) - 2 else len(sizes)
    return (begin, end) if begin < end else None


def _repair(samples: NDArray[Any], begin: int, end: int) -> bool:
    """Put a cubic through the neighbours, unless the signal has stepped to a new level."""
    known = np.array([at for at in (begin - 2, begin - 1, end, end + 1) if 0 <= at < len(samples)])
    values, wanted = samples[known], np.arange(end - begin)
    curve = np.vander(wanted, len(known)) @ np.linalg.solve(np.vander(known - begin), values)
    if np.abs(samples[begin:end] - curve).max() < abs(values[-1] - values[0]):
        return False
    samples[begin:end] = curve
    return True
