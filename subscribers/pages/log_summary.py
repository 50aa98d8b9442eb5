"""Reduces a quality log of any length to what its report shows."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from datetime import datetime

from ...acquire.log.reader import LogReader
from ...acquire.wire.messages import format_time, with_defaults
from ..readings import Plain, in_stream_order
from .drawing import Drawing
from .history import (
    SPECTRA_KEPT,
    HistoryKey,
    StreamHistory,
    against_frequency,
    by_channel,
    history_key,
)

_EVENTS_LISTED = 500
_MARKS_LISTED = 5000
_STREAMS_DRAWN = 12


@dataclass(kw_only=True)
class StreamSummary(StreamHistory):
    """The history of one stream, with its last result and its last spectrum."""

    result: Plain
    spectrum: Plain | None = None


@dataclass
class SourceSummary:
    """What the log holds of one source. Times are ISO 8601 texts, which sort as times do."""

    first: str = "~"
    last: str = ""
    streams: dict[HistoryKey, StreamSummary] = field(default_factory=dict)
    verdicts: Counter[str] = field(default_factory=Counter)
    warnings: Counter[str] = field(default_factory=Counter)
    warning_texts: dict[str, str] = field(default_factory=dict)
    """The last message for each code."""
    event_counts: Counter[str] = field(default_factory=Counter)
    events: deque[Plain] = field(default_factory=lambda: deque(maxlen=_EVENTS_LISTED))
    marks: deque[Plain] = field(default_factory=lambda: deque(maxlen=_MARKS_LISTED))
    runs: list[Plain] = field(default_factory=list)
    holes: list[Plain] = field(default_factory=list)

    def last_results(self) -> list[Plain]:
        """Return each stream's last result, in order of carrier and channel."""
        return in_stream_order(stream.result for stream in self.streams.values())

    def against_frequency(self) -> list[dict[str, Drawing]]:
        """Return drawings of the last results, for each channel that has several carriers."""
        return [against_frequency(group) for group in by_channel(self.last_results()).values()]

    def drawn_streams(self) -> list[StreamSummary]:
        """Return the streams that get plots of their own: all, or an even choice from many."""
        ordered = [self.streams[history_key(result)] for result in self.last_results()]
        if len(ordered) <= _STREAMS_DRAWN:
            return ordered
        stride = (len(ordered) - 1) / (_STREAMS_DRAWN - 1)
        return [ordered[round(index * stride)] for index in range(_STREAMS_DRAWN)]

    def add_result(self, result: Plain) -> None:
        """Take the next result."""
        self._extend_time_span(result["time"])
        if (key := history_key(result)) not in self.streams:
            self.streams[key] = StreamSummary(result=result)
        self.streams[key].result = result
        self.streams[key].trends.add(result)
        self.verdicts[result["verdict"]] += 1
        texts = {warning["code"]: warning["message"] for warning in result["warnings"]}
        self.warnings.update(texts.keys())
        self.warning_texts |= texts

    def add_spectrum(self, spectrum: Plain) -> None:
        """Take the next spectrum, once all results are in."""
        if stream := self.streams.get(history_key(spectrum)):
            stream.spectrum = spectrum
            stream.spectrogram.add(spectrum)

    def add_event(self, event: Plain) -> None:
        """Take the next event."""
        self._extend_time_span(event["time"])
        kind = "marks" if event["code"] == "mark" else "events"
        self.event_counts[kind] += 1
        (self.marks if kind == "marks" else self.events).append(event)

    def _extend_time_span(self, time: str) -> None:
        self.first, self.last = min(self.first, time), max(self.last, time)


def summarise_log(
    reader: LogReader, source: str | None, start: datetime | None, end: datetime | None
) -> dict[str, SourceSummary]:
    """Return each source's part of the log. Every result is read, so the counts are exact."""
    chambers: defaultdict[str, SourceSummary] = defaultdict(SourceSummary)
    for result in reader.results(source, start, end):
        chambers[result["source"]].add_result(with_defaults("result", result))
    for event in reader.events(source, start, end):
        chambers[event["source"]].add_event(event)
    runs = [
        run
        for run in reader.runs()
        if not (start and run["last_time"] < format_time(start))
        and not (end and run["started"] >= format_time(end))
    ]
    for name, chamber in chambers.items():
        for spectrum in reader.spectra(name, start, end, most=SPECTRA_KEPT):
            chamber.add_spectrum(with_defaults("spectrum", spectrum))
        chamber.holes += reader.holes(name, start, end)
        chamber.runs += [run for run in runs if run["source"] == name]
    return dict(sorted(chambers.items()))
