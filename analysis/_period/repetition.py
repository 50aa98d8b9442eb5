"""What the record shows of the stirrer's revolutions: their period, and how often they recur."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._stream.snapshot import Runs, Snapshot
from .._stream.trace import KEPT
from .._uncertain import Uncertain, interval, missing
from ..figures import Estimate
from .coherence import Pairs
from .matches import Matches
from .search import Search, search, stages_to_search
from .slopes import amplitude

_SAME_PERIOD = 0.04
"""A given period that is this near the measured one agrees with it, as a nominal speed would."""

_CLOCK_ERROR = 5e-4
"""Gaps are timed by a computer's clock, to about this share of a sweep."""
_STEADY = 0.9
"""A whole record that correlates this well at one lag was made by a steady drive."""
_TEMPLATE_WIDTHS = 24
"""A template is this many correlation widths long, or twice that for power, which has no phase."""

_NO_REPEAT = (
    "The signal has not repeated. That takes a little more than one revolution, and two stirrers "
    "that turn together may never repeat."
)
_PARTIAL = (
    "The signal has repeated only in part, as it does between a paddle's blades or with two "
    "stirrers."
)
_AMBIGUOUS = "The signal repeats, but the repeats seen so far fit more than one period."
_UNTIMED = (
    "The signal repeats, but gaps between sweeps or an uneven speed hide after how long. "
    "Give the revolution period, or use longer sweeps."
)
_UNCOMPARED = "No stretch has been measured whole in two successive revolutions."


class Repeat(NamedTuple):
    """What later steps need of a correlogram's `Peak`."""

    lag: float
    lag_error: float
    turn: float


@dataclass(frozen=True)
class Repetition:
    """Lengths are in input samples."""

    period: Estimate
    """As measured, or else as given."""
    repeatability: Estimate
    is_measured: bool = False
    """Whether the period comes from the data."""
    contradicts_given: bool = False
    """Whether a period was given, and the data disagree with it."""
    repeat: Repeat | None = None
    """The first whole repeat, where the drive is steady enough for one lag to fit all of it."""
    shortest: float | None = None
    """The shortest period that the record allows, where it shows any."""
    least_repeats: float = 1.0
    """The repeats that the record shows, or cannot rule out, apart from those of a period."""
    first_partial: float | None = None
    """The lag from one blade to the next, where they are alike."""
    blades: float = 1.0
    """By what factor partial repeats overstate the length of one revolution."""

    @property
    def comb_period(self) -> float | None:
        """The lag whose harmonics would stand out in a fine spectrum, and look like lines."""
        return self.first_partial or self.shortest

    def repeats(self, snapshot: Snapshot, share: float = 1.0) -> float:
        """Return by what factor repeats of the field overstate the length of the record.

        `share` is the middle part of each run that counts, which is less than 1 under a window.
        """
        least, runs = 1 + (self.least_repeats - 1) * share, snapshot.runs
        if self.shortest is None:
            return least
        turns = snapshot.raw.count * share / self.shortest
        if not runs.is_timed:  # The sweeps fall anywhere in the revolution.
            return max(1 + turns * min(turns, 1), least) * self.blades
        unlisted = snapshot.raw.count / float(runs.lengths.sum())
        return _mean_visits(runs, self.shortest, share) * unlisted * self.blades


def find_repetition(snapshot: Snapshot, dominant: float, given: float | None) -> Repetition:
    """Measure the period, check a `given` one against it, and count the repeats."""
    found = search(snapshot, dominant)
    matches = None if found.is_settled else _matches(snapshot, found, dominant)

    def agrees(period: float | None) -> bool:
        return bool(given and period and abs(period / given - 1) < _SAME_PERIOD)

    periods = list(filter(agrees, found.periods)) or found.periods
    if matches and snapshot.gapped:
        # Badly timed pauses weaken each repeat that several pairs of sweeps share.
        periods = [period for period in periods if not matches.contradict(period)]
    measured = _of_uneven_drive(found, matches) if matches else None
    if not measured and len(periods) == 1:
        measured = _of_steady_drive(snapshot, found, periods[0])
    ruled_out = bool(given and found.rules_out(given, 2 * _SAME_PERIOD))
    if measured and _is_multiple(measured.shortest, given) and not (found.is_settled or ruled_out):
        measured, periods = None, []  # An uneven speed has hidden the first repeat.
    if measured:
        return replace(measured, contradicts_given=bool(given and not agrees(measured.shortest)))

    repeatability = matches.pairs().correlation() if matches else missing(_NO_REPEAT)
    matched = 1 + snapshot.raw.count / matches.distinct if matches else 1.0
    shown = max(_near_repeats(snapshot, found), matched)
    if given:
        wrong = bool(periods) or (ruled_out and not matches)
        return Repetition(interval(given), repeatability, False, wrong, None, given, shown)
    if periods:
        return Repetition(missing(_AMBIGUOUS), repeatability, shortest=periods[-1])
    # A repeat further back than the search reaches cannot be ruled out.
    searched = max((one.searched for one in found.correlograms), default=0.0)
    least = max(shown, snapshot.raw.count / max(searched, KEPT) / 2 if snapshot.gapped else 1.0)
    reason = _PARTIAL if found.partial else _UNTIMED if matches else _NO_REPEAT
    return Repetition(missing(reason), repeatability, least_repeats=least)


def _is_multiple(lag: float | None, period: float | None) -> bool:
    turns = (lag or 0) / (period or math.inf)
    return turns > 1.5 and abs(turns / round(turns) - 1) < _SAME_PERIOD


def _of_uneven_drive(found: Search, matches: Matches) -> Repetition | None:
    """Take the period from short stretches, if they match much better than the whole record."""
    period = matches.period()
    if period is None or period.value is None or period.limits()[1] < period.value / 2:
        return None
    same_stage = (one for one in found.correlograms if one.stride == matches.trace.stride)
    whole_record = max((one.highest_near(period.value) for one in same_stage), default=0.0)
    if whole_record > _STEADY or matches.mismatch > (1 - whole_record**2) / 3:
        return None
    return Repetition(period, matches.pairs().correlation(), True, shortest=period.value)


def _of_steady_drive(snapshot: Snapshot, found: Search, period: float) -> Repetition:
    whole, error = found.whole, period
    clock_error = _CLOCK_ERROR * float(snapshot.runs.lengths.max()) * snapshot.gapped
    for peak in whole:  # Each repeat refines the period enough to count the turns to the next.
        turns = max(round(peak.lag / period), 1)
        own_error = math.hypot(peak.lag_error, clock_error) / turns
        if abs(peak.lag - turns * period) < 0.1 * period and own_error < error:
            period, error = peak.lag / turns, own_error
    first = whole[0]
    pairs = Pairs.apart(snapshot.trace(first.source.stride), first.lag, first.lag_error)
    partial = [peak for peak in found.partial if peak.lag < period]
    return Repetition(
        Uncertain(period, np.array([error])).positive_estimate(),
        pairs.correlation() if pairs else missing(_UNCOMPARED),
        is_measured=True,
        repeat=Repeat(first.lag, first.lag_error, first.turn),
        first_partial=partial[0].lag if partial else None,
        shortest=period,
        blades=1 + sum(peak.correlation**2 for peak in partial),
    )


def _matches(snapshot: Snapshot, found: Search, dominant: float) -> Matches | None:
    """Look in the finest stage, and in the next if that reaches further back."""
    for stride in stages_to_search(snapshot, dominant)[:2]:
        trace = snapshot.trace(stride)
        values = trace.values if snapshot.field else amplitude(trace.values, snapshot.raw.mean)
        widths = [one.width / stride for one in found.correlograms if one.stride == stride]
        size = _TEMPLATE_WIDTHS * (1 if snapshot.field else 2) * min(widths, default=KEPT)
        if (matches := Matches.find(trace, values, round(size), dominant)) or len(trace) < KEPT:
            return matches
    return None


def _near_repeats(snapshot: Snapshot, found: Search) -> float:
    """Return the factor by which repeats that are no period overstate the record's length."""
    runs = snapshot.runs
    span = runs.times[-1] + runs.lengths[-1] - runs.times[0]
    overlaps = (peak.correlation**2 * max(1 - peak.lag / span, 0) for peak in found.peaks)
    return float(1 + 2 * runs.lengths.sum() / span * sum(overlaps))


def _mean_visits(runs: Runs, period: float, share: float) -> float:
    """Fold the runs onto one revolution, and return how often a sample's angle was measured."""
    starts = (runs.times + runs.lengths * (1 - share) / 2) / period % 1
    turns, ends = np.divmod(starts + runs.lengths * share / period, 1)
    edges = np.concatenate([starts, ends])
    order = np.argsort(edges)
    visits = turns.sum() + np.concatenate([[0], np.where(order < len(starts), 1, -1).cumsum()])
    edges = np.concatenate([[0], edges[order], [1]])
    widths = edges[1:] - edges[:-1]
    return max(float(widths @ visits**2 / (widths @ visits + 1e-300)), 1.0)
