"""Reduces a quality log of any length to what its report shows."""

import heapq
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from ...acquire.log.excerpt import Excerpt
from ...acquire.log.reader import LogReader
from ...acquire.log.summaries import Summary
from ...acquire.log.timeline import Span
from ...acquire.log.times import duration_text, to_seconds
from ...acquire.wire.messages import with_defaults
from ...config.stream_key import StreamKey
from ..readings import Plain, event_text, in_stream_order, limits_of, moment_text
from .drawing import Drawing
from .history import (
    SPECTRA_KEPT,
    FigureTrends,
    HistoryKey,
    Spectrogram,
    against_frequency,
    channel_groups,
    history_key,
)
from .timeline import MARKED_CODES, share_rows

_EVENTS_LISTED = 200
_MARKS_LISTED = 5000
_LAPSES_LISTED = 200
_NOTES_OF_A_KIND = 20
RUNS_LISTED = 100
_STREAMS_DRAWN = 12
_MOST_SPECTRA_READ = 900
_MOST_RESULTS_DRAWN = 45_000
_ENOUGH_PERIODS = 200
"""With this many summaries, a trend gains little from the single results."""


@dataclass
class StreamSummary:
    """The history of one stream, with its last result and its last spectrum."""

    result: Plain
    spectrum: Plain | None = None
    trends: FigureTrends = field(default_factory=FigureTrends)
    spectrogram: Spectrogram = field(default_factory=Spectrogram)


class SourceSummary:
    """What the log holds of one source. Times are in seconds since 1970."""

    def __init__(self, excerpt: Excerpt, *, for_plots: bool) -> None:
        self.name, self.first, self.last = excerpt.source, excerpt.first, excerpt.last
        self.runs = excerpt.runs
        self.limits = limits_of(self.runs[-1]["settings"]) if self.runs else {}
        logs = [run["settings"].get("log") or {} for run in self.runs]
        self.result_interval = max((log.get("result_interval", 0) for log in logs), default=0)
        """The most seconds for which a daemon left steady results out of its own log."""
        self.results = 0
        self.warnings: Counter[str] = Counter()
        self.warning_texts: dict[str, str] = {}
        """The last message for each code."""
        self.streams: dict[HistoryKey, StreamSummary] = {}
        self._periods = self._unreadable = 0
        self._sampled = False
        self.spans = excerpt.timeline(self._tally(excerpt.summaries()))
        for key, stream in list(self.streams.items()):
            if result := excerpt.result(stream.result["run"], stream.result["sequence"]):
                stream.result = stream.trends.newest = with_defaults("result", result)
            else:
                del self.streams[key]
        self.marks, self.mark_count = excerpt.events(_MARKS_LISTED, MARKED_CODES)
        self.events, self.event_count = excerpt.events(_EVENTS_LISTED)
        self.notes = self._notes(excerpt)
        if for_plots:
            self._read_for_plots(excerpt)

    def lapses(self) -> tuple[list[Span], int]:
        """Return the spans that did not pass, or the longest of many, and how many there are."""
        found = [span for span in self.spans if span.state != "pass"]
        # A failure is listed before anything else, however short it was.
        listed = heapq.nlargest(
            _LAPSES_LISTED, found, lambda s: (s.state == "fail", s.end - s.start)
        )
        return sorted(listed), len(found)

    def _notes(self, excerpt: Excerpt) -> list[str]:
        """Return what a reader must know about the completeness of the log."""
        holes = excerpt.holes
        notes = [_hole_text(hole) for hole in holes[-_NOTES_OF_A_KIND:]]
        if earlier := len(holes[:-_NOTES_OF_A_KIND]):
            notes.append(f"The log has {earlier:,} earlier holes.")
        jumps, _ = excerpt.events(_NOTES_OF_A_KIND, ["clock_jump"])
        notes += [f"{moment_text(jump['time'])}: {jump['message']}" for jump in jumps]
        if self._unreadable:
            notes.append(f"{self._unreadable:,} results are damaged, and were left out.")
        if self._sampled:
            notes.append(
                "The log is long and has no summaries yet, so the trends, extremes and counts of "
                "warnings come from a sample of its results. The timeline has every verdict and "
                "outage that the daemon announced. A daemon adds the summaries while it logs."
            )
        return notes

    def last_results(self) -> list[Plain]:
        """Return each stream's last result, in order of carrier and channel."""
        return in_stream_order(stream.result for stream in self.streams.values())

    def against_frequency(self) -> list[dict[str, Drawing]]:
        """Return drawings of the last results, a few channels at a time."""
        groups = channel_groups(self.last_results())
        return [against_frequency(group, limits=self.limits) for group in groups]

    def drawn_streams(self) -> list[StreamSummary]:
        """Return the streams that get plots of their own: all, or an even choice from many."""
        ordered = [self.streams[history_key(result)] for result in self.last_results()]
        if len(ordered) <= _STREAMS_DRAWN:
            return ordered
        stride = (len(ordered) - 1) / (_STREAMS_DRAWN - 1)
        return [ordered[round(index * stride)] for index in range(_STREAMS_DRAWN)]

    def _read_for_plots(self, excerpt: Excerpt) -> None:
        """Read the spectra of the drawn streams, and for a short time their single results."""
        drawn = {history_key(stream.result): stream for stream in self.drawn_streams()}
        if self.results <= _MOST_RESULTS_DRAWN and self._periods < _ENOUGH_PERIODS:
            for stream in drawn.values():
                stream.trends.clear()
            for result in excerpt.results():
                with suppress(LookupError, TypeError, ValueError, AttributeError):  # It is damaged.
                    drawn[history_key(result)].trends.add(with_defaults("result", result))
        for key, stream in drawn.items():
            most = min(SPECTRA_KEPT - 2, _MOST_SPECTRA_READ // len(drawn))
            for spectrum in excerpt.spectra(StreamKey.of(stream.result), most):
                if history_key(spectrum) == key:
                    stream.spectrum = with_defaults("spectrum", spectrum)
                    stream.spectrogram.add(stream.spectrum)

    def lines(self) -> Iterator[str]:
        """Yield the summary as plain text."""
        period = f"{moment_text(self.first)} to {moment_text(self.last)} UTC"
        yield f"{self.name}: {period}, {duration_text(self.last - self.first)}"
        for row in share_rows(self.spans):
            yield f"  {row.state:8}{row.share:>10}  {row.duration}"
        yield f"  logged results: {self.results:,}; changes and marks: {self.mark_count:,}"
        for code, count in self.warnings.most_common():
            yield f"  warning {code} in {count:,} results"
        for event in self.marks:
            yield f"  {moment_text(event['time'])}  {event['code']}: {event_text(event)}"
        for note in self.notes:
            yield f"  note: {note}"

    def _tally(self, summaries: Iterator[Summary]) -> Iterator[Summary]:
        for summary in summaries:
            self._periods += 1
            self.results += summary.results
            self._unreadable += summary.unreadable
            self._sampled |= summary.sampled
            for code, (count, text) in summary.warnings.items():
                self.warnings[code] += count
                self.warning_texts[code] = text
            for last in summary.streams:
                if (key := history_key(last)) not in self.streams:
                    self.streams[key] = StreamSummary(result=last)
                self.streams[key].result = last
                self.streams[key].trends.add_point(to_seconds(last["time"]), last["figures"])
            yield summary


def read_log(
    database: str | Path,
    source: str | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
    *,
    for_plots: bool = False,
) -> dict[str, SourceSummary]:
    """Return each source's part of a log, by name. Raises ValueError if there is nothing."""
    with LogReader(database) as reader:
        try:
            excerpts = Excerpt.each(reader, source, start, end)
            chambers = {one.source: SourceSummary(one, for_plots=for_plots) for one in excerpts}
        except (KeyError, TypeError) as error:
            raise ValueError(f"{database} is damaged: a message is not whole ({error})") from None
    if not chambers:
        raise ValueError(f"{database} holds no results or events{' then' if start or end else ''}")
    return chambers


def _hole_text(hole: Plain) -> str:
    lost = "the end of a run is missing"
    if hole["last_sequence"] is not None:
        lost = f"up to {hole['last_sequence'] - hole['first_sequence'] + 1} messages are missing"
    return f"The log has a hole at {moment_text(hole['time'])}: {lost}."
