"""Find the period among the peaks of the correlograms.

The finest stage times a repeat best. Slower stages reach further back, and an uneven speed blurs
them less, because they keep only the slow part of the stirring.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .._stream.periodogram import Floats
from .._stream.snapshot import Snapshot
from .correlogram import Correlogram, Peak
from .slopes import amplitude

_FULL = math.atanh(0.98)
"""A repeat whose correlation is surely above this is taken as perfect."""
_BEST = math.atanh(0.997)
"""Interpolation between samples cannot rank correlations above this."""
_SAME_STRENGTH = 0.5
"""Repeats are equally good within this much of atanh r, which is a factor of e in 1 − r."""
_WEAKEST_REVOLUTION = 0.5
"""If less than half of the field repeats after a lag, that lag is not the chamber's period."""
_SAME_PLACE = 0.12
"""A peak within this share of a period from one of its multiples is that multiple."""
_JITTER = 0.004
"""A drive whose speed wanders by a few percent still shows in peaks this wide, in periods."""
_MOST_BLADES = 8
_MOST_UNSEEN = 48
"""Up to this many revolutions may have fallen into gaps before the first repeat that shows."""
_AMPLE = 1024
"""A stage with fewer samples than this has lost too much of the record to its filter's edges."""
_FINEST = 0.5
"""The search starts in the slowest stage that sees the stirring at this many rad per sample."""


@dataclass
class Search:
    """What the correlograms show. Lags are in input samples."""

    correlograms: list[Correlogram] = field(default_factory=list)
    peaks: list[Peak] = field(default_factory=list)
    """One for each repeat, whole or partial, in order of lag."""
    periods: list[float] = field(default_factory=list)
    """Every period that fits the peaks, the longest first. Only gaps can leave more than one."""

    @property
    def whole(self) -> list[Peak]:
        """The repeats that are as good as the best. The others are those of a paddle's blades."""
        least = max(map(_strength, self.peaks), default=0.0) - _SAME_STRENGTH
        return [peak for peak in self.peaks if peak.fisher(0) >= min(least, _FULL)]

    @property
    def partial(self) -> list[Peak]:
        """The clear repeats before the first whole one, or all of them if there is no period."""
        end = self.whole[0].lag if self.periods else math.inf
        return [p for p in self.peaks if p.lag < end and p.correlation >= _WEAKEST_REVOLUTION / 2]

    @property
    def is_perfect(self) -> bool:
        """Whether the first whole repeat is perfect in the finest stage that reaches it."""
        if not self.peaks:
            return False
        first = self.whole[0]
        finer = self.correlograms[: self.correlograms.index(first.source)]
        return _strength(first) >= _FULL and not any(
            one.would_show(np.array([first.lag]), 0.9)[0] for one in finer
        )

    @property
    def is_settled(self) -> bool:
        """Whether neither a slower stage nor short templates could find a shorter period.

        An uneven drive can weaken the first repeats, and make a later one perfect by luck, above
        all where little of the record overlaps.
        """
        if len(self.periods) != 1 or not self.is_perfect:
            return False
        first = self.whole[0]
        return first is self.peaks[0] and first.independent > first.source.independent[0] / 4

    def rules_out(self, period: float, tolerance: float) -> bool:
        """Tell whether a repeat after `period`, give or take a share of it, would have shown."""
        lags = period * (1 + tolerance * np.array([-1, 0, 1]))
        # An uneven speed can hide a repeat from a correlogram whose peaks are narrow.
        robust = (one for one in self.correlograms if one.width > _JITTER * period)
        seen = any(one.would_show(lags, 0.7).all() for one in robust)
        near = (peak for peak in self.peaks if abs(peak.lag / period - 1) < tolerance)
        return seen and all(peak.correlation < _WEAKEST_REVOLUTION for peak in near)


def search(snapshot: Snapshot, dominant: float) -> Search:
    """Go through the stages until the period is settled, or none is left."""
    found = Search()
    for correlogram in _correlograms(snapshot, dominant):
        found.correlograms.append(correlogram)
        found.peaks = _distinct([*found.peaks, *correlogram.peaks])
        found.periods = _periods(found) if found.peaks else []
        if found.is_settled:
            break
    return found


def stages_to_search(snapshot: Snapshot, dominant: float) -> list[int]:
    """Return the strides of the stages in which a sweep is long enough, the finest useful first."""
    stages = [view.periodogram for view in snapshot.stages]
    ample = [
        stage.stride for stage in stages if stage.blur < 8 and stage.length > _AMPLE * stage.stride
    ]
    first = max((stride for stride in ample if stride * dominant <= _FINEST), default=0)
    return [stage.stride for stage in stages if stage.stride >= first]


def _correlograms(snapshot: Snapshot, dominant: float) -> Iterator[Correlogram]:
    strides = stages_to_search(snapshot, dominant)
    attempts = [(stride, not snapshot.field) for stride in strides]
    # The amplitude still repeats where the phase jumps or wanders.
    for stride, by_amplitude in attempts + [(strides[0], True)] * snapshot.field:
        trace = snapshot.trace(stride)
        values = amplitude(trace.values, snapshot.raw.mean) if by_amplitude else trace.values
        if correlogram := Correlogram.of(trace, values, snapshot.start, dominant):
            yield correlogram


def _strength(peak: Peak) -> float:
    return min(peak.fisher(-2), _BEST)


def _distinct(peaks: list[Peak]) -> list[Peak]:
    """Drop each peak that is a side lobe of a stronger one, or the same one in another stage."""
    ranked = sorted(peaks, key=lambda peak: (-_strength(peak), peak.source.stride, -peak.fisher(0)))
    lags = np.array([peak.lag for peak in ranked])
    free, kept = np.ones(len(ranked), bool), []
    for place, peak in enumerate(ranked):
        if free[place]:
            kept.append(peak)
            free &= np.abs(lags - peak.lag) > 0.9 * peak.source.shortest
    return sorted(kept, key=lambda peak: peak.lag)


def _periods(found: Search) -> list[float]:
    """Return each whole fraction of the first repeat's lag that explains the peaks."""
    whole = found.whole
    first = whole[0]
    if not _is_a_revolution(first, found):
        return []
    lags = np.array([peak.lag for peak in whole if peak.lag < 4.5 * first.lag])
    source = first.source
    expected = math.tanh(max(_strength(first), 0.3))
    # Any shorter period has a multiple in the second half of this lag.
    hidden = not source.would_show(np.linspace(0.5, 1, 200) * first.lag, expected).all()
    # A row for each count of revolutions in the first lag, and a column for each later revolution.
    unseen = np.arange(1, min(int(first.lag / source.shortest), _MOST_UNSEEN * hidden) + 2)[:, None]
    periods, turns = first.lag / unseen, np.arange(1, 4 * len(unseen))
    is_absent = (turns < 4 * unseen) & (turns % unseen > 0)
    is_absent &= ~(np.rint(lags / periods)[..., None] == turns).any(axis=1)
    is_refuted = (is_absent & source.would_show(turns * periods, expected)).any(axis=1)
    return list(periods[_fits(lags, periods) & ~is_refuted, 0].tolist())


def _fits(lags: Floats, spacing: Floats | float) -> NDArray[np.bool_]:
    """Tell whether all lags are multiples of a spacing, or of each in a column of them."""
    return np.asarray((np.abs(lags / spacing - np.rint(lags / spacing)) < _SAME_PLACE).all(axis=-1))


def _is_a_revolution(first: Peak, found: Search) -> bool:
    """Tell a revolution from a blade's partial repeat, and from a near repeat of two stirrers."""
    if found.is_perfect:
        return True
    # The other peaks must be those of evenly spaced blades, and not of a second stirrer.
    rivals = [peak for peak in found.peaks if peak.correlation > first.correlation / 4]
    others = np.array([peak.lag for peak in rivals if peak.lag < 2.5 * first.lag])
    if not any(_fits(others, first.lag / blades) for blades in range(1, _MOST_BLADES + 1)):
        return False
    if first.correlation < _WEAKEST_REVOLUTION:
        return False
    # An imperfect repeat counts if it comes again just as well, which a near repeat does not.
    return _strength(first) >= _FULL or any(
        peak.fisher(2) > first.fisher(-2) - 0.1 and _fits(np.array([peak.lag]), first.lag)
        for peak in found.peaks
        if peak.lag > first.lag
    )
