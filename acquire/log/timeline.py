"""Works out when a chamber had which verdict, and when there were no data. See docs/log.md."""

import heapq
import math
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from ...config.instrument import USUAL_SWEEP_TIME
from ..wire.messages import Verdict
from .times import to_seconds

State = Verdict | Literal["no data"]
STATES: tuple[State, ...] = ("pass", "warn", "fail", "unknown", "no data")
_RANKS: dict[str, int] = {"no data": 0, "pass": 1, "warn": 2, "unknown": 3, "fail": 4}

_AWAY = "The instrument was away."
_OVERDUE = "No usable samples"
OUTAGE_CODES = ("connected", "disconnected", "stale")
"""Events that interrupt the data: there are none from the result before to the result after."""

LEAST_PAUSE = 5.0
# A result and the event that announces its verdict are this close, and count as one moment.
_MOMENT_SECONDS = 0.05


class Span(NamedTuple):
    """A stretch of time in one state. Times are in seconds since 1970."""

    start: float
    end: float
    state: State
    reason: str = ""


class Beat(NamedTuple):
    """What a timeline needs to know of a result."""

    run: str
    sequence: int
    time: float
    stream: str
    verdict: Verdict
    reason: str
    pause: float | None
    """Seconds since the run's previous result, or None if that is the previous beat."""

    @classmethod
    def of(cls, result: Mapping[str, Any], pause: float | None = None) -> "Beat":
        """Return the beat of a result in its JSON form."""
        stream = f"{result.get('frequency')} {result.get('channel')}"
        verdict: Verdict = result["verdict"] if result.get("verdict") in _RANKS else "unknown"
        reason = next(iter(result.get("verdict_reasons") or ()), "")
        time = to_seconds(result["time"])
        return cls(result["run"], result["sequence"], time, stream, verdict, reason, pause)


def longest_pause(settings: Mapping[str, Any], spacing: float = 0.0) -> float:
    """Return the seconds between two results beyond which data were missing.

    `settings` are the daemon's, and `spacing` is the usual time between its results.
    """
    for section, name, default in (
        ("instrument", "sweep_time", USUAL_SWEEP_TIME),
        ("publish", "result_interval", 0.0),
    ):
        value = table.get(name) if isinstance(table := settings.get(section), dict) else None
        spacing = max(spacing, value if isinstance(value, int | float) else default)
    return LEAST_PAUSE + 2 * spacing


def outage_of(event: Mapping[str, Any]) -> str | None:
    """Return why there were no data at the time of an event, if it tells of an outage."""
    # The first release had no event `stale`, but gave the reason with the verdict.
    if event["code"] in ("stale", "verdict") and _OVERDUE in event["message"]:
        return _OVERDUE + str(event["message"]).partition(_OVERDUE)[2]
    return _AWAY if event["code"] in OUTAGE_CODES else None


def is_chamber_verdict(event: Mapping[str, Any]) -> bool:
    """Whether an event announces the verdict of the whole chamber, and not of one stream."""
    details = event.get("details") or {}
    whole = "frequency" not in details and "channel" not in details
    return event["code"] == "verdict" and whole and details.get("verdict") in _RANKS


class RunTimeline:
    """Follows one run through its results and events, in the order of their sequence numbers.

    The verdict is the last one announced, or a worse one that a result has had since. Results can
    be left out if they follow their predecessor closely and repeat their stream's verdict.
    """

    def __init__(self, start: float, longest_pause: float) -> None:
        self.longest_pause = longest_pause
        self._spans: list[Span] = []
        self._time = self._last_result = start
        self._measured = False
        self._outage: str | None = "There was no result yet."
        self._announced: tuple[Verdict, str] | None = None
        self._unannounced_from = 0
        """The first span for which no announcement has been seen."""
        self._streams: dict[str, tuple[Verdict, str]] = {}
        self._hole_start, self._hole_last = math.inf, -1
        """When a hole began since the last result, and the sequence number at which it ends."""

    def add_result(self, beat: Beat) -> None:
        """Take the next result."""
        if beat.sequence <= self._hole_last:
            return
        previous = self._last_result if beat.pause is None else beat.time - beat.pause
        if beat.time - previous > self.longest_pause:
            self.interrupt("No results came: the daemon was held up, or the clock jumped.")
        self._advance(beat.time)
        if self._outage:
            # A result's pause may count from one that was lost in a hole.
            since = min(previous, self._hole_start)
            since = max(since, self._last_result) if self._measured else self._last_result
            self._blank(self._spans, since, beat.time, self._outage)
        self._outage, self._last_result, self._measured = None, beat.time, True
        self._hole_start = math.inf
        self._streams[beat.stream] = beat.verdict, beat.reason

    def add_event(self, event: Mapping[str, Any]) -> None:
        """Take the next event."""
        self._advance(to_seconds(event["time"]))
        if outage := outage_of(event):
            self.interrupt(outage)
        if is_chamber_verdict(event):
            if not self._announced:
                self._backdate(event["details"].get("previous"))
            self._announced = event["details"]["verdict"], event["message"].partition(". ")[2]
            self._streams.clear()

    def add_hole(self, time: float, last: int) -> None:
        """Note that messages are missing up to number `last`, perhaps with a new verdict."""
        self._hole_start, self._hole_last = min(time, self._hole_start), max(last, self._hole_last)
        self.interrupt("The log has a hole.")
        self._announced, self._unannounced_from = None, len(self._spans)

    def interrupt(self, reason: str) -> None:
        """Note that there are no data from the last result to the next."""
        # The first reason counts, except that the daemon's own says more.
        self._outage = reason if reason.startswith(_OVERDUE) else self._outage or reason

    def spans(self, end: float, *, measuring: bool) -> list[Span]:
        """Return the spans up to `end`. `measuring` says that data are known to be fresh then."""
        spans, outage = self._spans.copy(), self._outage
        _extend(spans, Span(self._time, end, *self._verdict()))
        if not (outage or measuring) and end - self._last_result > self.longest_pause:
            outage = "No results came."
        if outage:
            self._blank(spans, self._last_result, end, outage)
        return spans

    def forget(self, keep: int) -> None:
        """Drop all but the last `keep` spans."""
        del self._spans[:-keep]

    def _verdict(self) -> tuple[Verdict, str]:
        known = [*filter(None, [self._announced]), *self._streams.values()]
        return max(known, key=lambda one: _RANKS[one[0]], default=("unknown", ""))

    def _advance(self, time: float) -> None:
        _extend(self._spans, Span(self._time, time, *self._verdict()))
        self._time = time

    def _backdate(self, verdict: Any) -> None:
        """Apply the verdict that the first announcement says it replaces."""
        for index in range(self._unannounced_from, len(self._spans)):
            span = self._spans[index]
            if 0 < _RANKS[span.state] < _RANKS.get(verdict, 0):
                self._spans[index] = span._replace(state=verdict, reason="")

    @staticmethod
    def _blank(spans: list[Span], start: float, end: float, reason: str) -> None:
        # After the clock has jumped back, spans may lie beyond `end`. They stay.
        while spans and start < spans[-1].end <= end:
            last = spans.pop()
            if last.start < start:
                spans.append(last._replace(end=start))
        _extend(spans, Span(start, end, "no data", reason))


def combine(spans: Iterable[Span], start: float, end: float) -> list[Span]:
    """Return spans that cover the time from `start` to `end` exactly once.

    Where spans overlap, as after a jump of the clock, the worst verdict counts.
    """
    waiting = sorted((s for s in spans if s.end > start and s.start < end), reverse=True)
    edges = {min(max(time, start), end) for span in waiting for time in span[:2]}
    begun: list[tuple[int, float, Span]] = []
    combined: list[Span] = []
    for left, right in pairwise(sorted(edges | {start, end})):
        while waiting and waiting[-1].start <= left:
            span = waiting.pop()
            heapq.heappush(begun, (-_RANKS[span.state], -span.start, span))
        while begun and begun[0][2].end <= left:
            heapq.heappop(begun)
        state, reason = begun[0][2][2:] if begun else ("no data", "Nothing was logged.")
        if combined and combined[-1].end - combined[-1].start < _MOMENT_SECONDS:
            left = combined.pop().start
        _extend(combined, Span(left, right, state, reason))
    return combined


def shares(spans: Iterable[Span]) -> dict[State, float]:
    """Return the seconds that were spent in each state."""
    seconds = dict.fromkeys(STATES, 0.0)
    for span in spans:
        seconds[span.state] += span.end - span.start
    return seconds


def _extend(spans: list[Span], span: Span) -> None:
    """Append a span, or lengthen the last one. A verdict keeps the reason with which it began."""
    if span.end <= span.start:
        return
    last = spans[-1] if spans else None
    joined = last and last.end == span.start and last.state == span.state
    if last and joined and (span.state != "no data" or span.reason == last.reason):
        spans[-1] = Span(last.start, span.end, span.state, last.reason or span.reason)
    else:
        spans.append(span)
