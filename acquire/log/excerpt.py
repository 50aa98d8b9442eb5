"""One source's part of a log over a range of time, read by seeks so that years take seconds."""

import heapq
import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from ...config.stream_key import StreamKey
from ..wire.messages import format_time
from .reader import LogReader, Record
from .sampling import Stretch, count_results, stretches
from .schema import EVENT_CODE, PERIOD_DIGITS
from .summaries import Summary, periods, stored_periods
from .timeline import (
    OUTAGE_CODES,
    Beat,
    RunTimeline,
    Span,
    combine,
    is_chamber_verdict,
    longest_pause,
    outage_of,
)
from .times import to_seconds, to_text

_MOST_RESULTS_READ = 50_000
"""Of more results than this without a summary, only a sample is read."""
_TURNING_CODES = "verdict", *OUTAGE_CODES
_LEAST_SPACINGS = 10
_LAST_SEQUENCE = 2**62
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
_NO_ORDERLY_END = "The run has no orderly end: the daemon or its logger was killed, or lost power."
_CHOSEN = "time >= :start AND time < :end AND source = :source"


class Excerpt:
    """The messages of one source from `start` up to `end`. Methods raise LogError.

    `first` and `last` are the ends of the time that it covers, in seconds since 1970: the limits
    that were given, or else those of the log.
    """

    def __init__(
        self, reader: LogReader, source: str, start: datetime | None, end: datetime | None
    ) -> None:
        self._reader = reader
        self._start = format_time(start) if start else ""
        self._end = format_time(end) if end else "~"
        self._values = {"source": source, "start": self._start, "end": self._end}
        self._pause = "pause" if reader.version >= 2 else "NULL"
        self.source = source
        self._runs = {run["run"]: run for run in reader.runs() if run["source"] == source}
        self.runs = [
            run
            for run in self._runs.values()
            if run["last_time"] >= self._start and run["started"] < self._end
        ]
        self.holes = reader.holes(source, start, end)
        self._gaps: defaultdict[str, list[Record]] = defaultdict(list)
        """Both ends of the holes within each run, in the form of events."""
        for hole in reader.holes(source):
            if hole["last_sequence"] is not None:
                self._gaps[hole["run"]] += [
                    hole | {"code": "hole", "sequence": hole[end]}
                    for end in ("first_sequence", "last_sequence")
                ]
        times = [
            row[0]
            for table in ("results", "events")
            for order in ("ASC", "DESC")
            for row in self._rows(
                f"SELECT time FROM {table} WHERE {_CHOSEN} ORDER BY time {order} LIMIT 1"
            )
        ]
        self.is_empty = not times
        times += [max(run["last_time"] for run in self.runs)] if self.runs else []
        self.first = to_seconds(self._start or min(times, default=to_text(0)))
        self.last = to_seconds(max(times, default=to_text(0)))
        if end:
            self.last = min(end.timestamp(), max(self.last, time.time()))

    @classmethod
    def each(
        cls, reader: LogReader, source: str | None, start: datetime | None, end: datetime | None
    ) -> list["Excerpt"]:
        """Return the excerpts that hold anything, of one source or of all."""
        reader.check_source(source)
        names = {run["source"] for run in reader.runs()} if source is None else {source}
        excerpts = (cls(reader, name, start, end) for name in sorted(names))
        return [excerpt for excerpt in excerpts if not excerpt.is_empty]

    def summaries(self) -> Iterator[Summary]:
        """Yield summaries of all the results, mostly of ten minutes each, in order of time."""
        with self._reader.database() as database:
            stored = stored_periods(database, self.source) if self._reader.version >= 2 else set()
            stored -= {self._start[:PERIOD_DIGITS], self._end[:PERIOD_DIGITS]}
            found = dict(periods(database, self.source, self._start, self._end, stored))
        query = f"SELECT count(*) FROM results WHERE {_CHOSEN}"
        counts = count_results(found, lambda one: self._one(query, **self._within(one, one))[0])
        sampled: dict[str, Stretch] = {}
        if sum(counts.values()) > _MOST_RESULTS_READ:
            counts.pop(next(reversed(found)), None)  # It has the last result of each stream.
            query = f"SELECT time FROM events WHERE {_CHOSEN} AND {_has_code(_TURNING_CODES)}"
            announced = {moment[:PERIOD_DIGITS] for (moment,) in self._rows(query)}
            sampled = {stretch.first: stretch for stretch in stretches(counts, announced)}
        budget, done = _MOST_RESULTS_READ, ""
        query = "SELECT json FROM summaries WHERE source = :source AND period = :period"
        for index, period in enumerate(found):
            if period <= done:
                continue
            done = sampled[period].last if period in sampled else period
            if period in stored and (row := self._one(query, period=period)):
                yield Summary.parse(row[0])
                continue
            if (stretch := sampled.get(period)) and stretch.results > 3:
                sample = self._sample(stretch, index)
                # An outage or a second verdict of which no event tells is worth reading in full.
                odd = stretch.short or len({(one.run, one.verdict) for one in sample.beats}) > 1
                if stretch.announced or not odd or stretch.results > budget:
                    yield sample
                    continue
                budget -= stretch.results
            yield Summary.of(self._result_rows(period, done))

    def timeline(self, summaries: Iterable[Summary]) -> list[Span]:
        """Return the state at every moment from `first` to `last`, given all the summaries."""
        beats: defaultdict[str, dict[int, Beat]] = defaultdict(dict)
        spacings: defaultdict[str, list[tuple[float, int]]] = defaultdict(list)
        latest: dict[str, float] = {}
        for summary in summaries:
            for run, spacing in summary.spacings.items():
                spacings[run].append((spacing, summary.results))
            for beat in summary.beats:
                if beat.run in latest and beat.run not in summary.spacings:
                    spacings[beat.run].append((beat.time - latest[beat.run], 1))
                beats[beat.run][beat.sequence], latest[beat.run] = beat, beat.time
        # The state at an end of the range follows from the nearest result beyond it.
        before = self._beats("time < :start AND source = :source ORDER BY time DESC LIMIT 1")
        after = self._beats("time >= :end AND source = :source ORDER BY time LIMIT 1")
        for beat in (*before, *after):
            beats[beat.run][beat.sequence] = beat
        start = to_text(before[0].time) if before else ""
        end = to_text(after[0].time) if after else "~"
        spans: list[Span] = []
        for run in beats.keys() | {run["run"] for run in self.runs}:
            events = self._turning_events(run, start, end)
            spans += self._follow(run, beats.pop(run, {}), events, _usual(spacings[run]))
        ends = [run for run in self._runs.values() if run["last_time"] < self._end]
        for over in ends:
            reason = "The daemon was stopped." if over["ended"] else _NO_ORDERLY_END
            spans.append(Span(to_seconds(over["last_time"]), math.inf, "no data", reason))
        return combine(spans, self.first, self.last)

    def results(self) -> Iterator[Record]:
        """Yield every result that can be read."""
        for (text,) in self._rows(f"SELECT json FROM results WHERE {_CHOSEN} ORDER BY time"):
            with suppress(ValueError):
                yield self._reader.parse(text)

    def result(self, run: str, sequence: int) -> Record | None:
        """Return one result, unless it has been deleted meanwhile."""
        query = "SELECT json FROM results WHERE run = :run AND sequence = :sequence"
        row = self._one(query, run=run, sequence=sequence)
        return self._reader.parse(row[0]) if row else None

    def events(self, most: int, codes: Sequence[str] = ()) -> tuple[list[Record], int]:
        """Return the last `most` events, of these codes or of any, and how many there are."""
        chosen = f"FROM events WHERE {_CHOSEN}{f' AND {_has_code(codes)}' if codes else ''}"
        order = "+time" if codes else "time"  # The plus leaves the choice to the index of codes.
        rows = self._rows(f"SELECT json {chosen} ORDER BY {order} DESC, sequence DESC LIMIT {most}")
        events = [self._reader.parse(text) for (text,) in rows][::-1]
        total = self._one(f"SELECT count(*) {chosen}")[0] if len(events) == most else len(events)
        return events, total

    def spectra(self, stream: StreamKey, most: int) -> Iterator[Record]:
        """Yield at most `most` of a stream's spectra, evenly spread in time, and its last."""
        channel = "channel" if self._reader.version >= 2 else "json_extract(json, '$.channel')"
        query = f"""SELECT time, json FROM spectra WHERE {_CHOSEN}
            AND frequency IS :frequency AND {channel} IS :channel ORDER BY time {{}} LIMIT 1"""
        values = {"frequency": stream.frequency, "channel": stream.channel}
        if not (last := self._one(query.format("DESC"), **values)):
            return
        start, step = self._start, (self.last - self.first) / most
        while row := self._one(query.format("ASC"), **values, start=start, end=last[0]):
            yield self._reader.parse(row[1])
            start = f"{to_text(to_seconds(row[0]) + step)}~"
        yield self._reader.parse(last[1])

    def _follow(
        self, name: str, beats: dict[int, Beat], events: Iterable[Record], spacing: float
    ) -> list[Span]:
        """Return the spans of one run."""
        run = self._runs.get(name, {})
        holes = sorted(self._gaps[name], key=lambda hole: hole["sequence"])
        for sequence in (-1, _LAST_SEQUENCE):  # A sample may lack the run's first and last result.
            beats = {beat.sequence: beat for beat in self._results_around(name, sequence)} | beats
        times = [beat.time for beat in beats.values()]
        times += [to_seconds(run[key]) for key in ("started", "last_time") if run]
        timeline = RunTimeline(min(times), longest_pause(run.get("settings", {}), spacing))
        waiting = sorted(beats)  # It serves as a heap.
        known_until = -1
        for event in heapq.merge(events, holes, key=lambda event: event["sequence"]):
            if event["sequence"] > known_until and (event["code"] == "hole" or outage_of(event)):
                around = self._results_around(name, event["sequence"])
                known_until = max([event["sequence"], *(beat.sequence for beat in around)])
                for beat in around:
                    if beat.sequence not in beats:
                        heapq.heappush(waiting, beat.sequence)
                        beats[beat.sequence] = beat
                    elif beat.sequence > event["sequence"]:
                        beats[beat.sequence] = beat
            while waiting and waiting[0] < event["sequence"]:
                timeline.add_result(beats[heapq.heappop(waiting)])
            if event["code"] == "hole":
                timeline.add_hole(to_seconds(event["time"]), event["last_sequence"])
            else:
                timeline.add_event(event)
        for sequence in sorted(waiting):
            timeline.add_result(beats[sequence])
        status = run.get("status", {})
        measuring = status.get("data_age") is not None and not status.get("stale")
        return timeline.spans(max(times), measuring=measuring)

    def _results_around(self, run: str, sequence: int) -> list[Beat]:
        """Return the last result before a message of a run, and the first after it."""
        chosen = "run = :run AND sequence {} :sequence ORDER BY sequence {} LIMIT 1"
        before, after = (
            self._beats(chosen.format(*way), run=run, sequence=sequence)
            for way in (("<", "DESC"), (">", "ASC"))
        )
        # Had a pause come before the earlier one, a summary would have told of it.
        return [beat._replace(pause=beat.pause or 0.0) for beat in before] + after

    def _turning_events(self, run: str, start: str, end: str) -> Iterator[Record]:
        """Yield a run's verdicts and outages in order, from the last verdict before `start`."""
        chosen = f"SELECT json FROM events WHERE {_CHOSEN} AND +run = :run AND "
        began = ""
        if row := self._runs.get(run):
            began, end = row["started"], min(end, f"{row['last_time']}~")
        query = f"{chosen} {_has_code(['verdict'])} ORDER BY time DESC"
        for (text,) in self._rows(query, run=run, start=began, end=min(start, end)):
            if is_chamber_verdict(event := self._reader.parse(text)):
                yield event
                break
        query = f"{chosen} {_has_code(_TURNING_CODES)} ORDER BY sequence"
        for (text,) in self._rows(query, run=run, start=max(start, began), end=end):
            yield self._reader.parse(text)

    def _sample(self, stretch: Stretch, index: int) -> Summary:
        """Summarise a stretch by its first and last result, and by one that moves about between."""
        query = f"SELECT json, time FROM results WHERE {_CHOSEN} ORDER BY time {{}} LIMIT 1"
        within, count = self._within(stretch.first, stretch.last), stretch.results
        first, last = (self._one(query.format(order), **within) for order in ("ASC", "DESC"))
        if not (first and last):  # They have been deleted meanwhile.
            return Summary()
        start, end = to_seconds(first[1]), to_seconds(last[1])
        within["start"] = to_text(start + (index + 1) * _GOLDEN_RATIO % 1 * (end - start))
        rows = first, self._one(query.format("ASC"), **within), last
        pauses = None, 0.0, 0.0
        summary = Summary.of(
            (row[0], pause) for row, pause in zip(rows, pauses, strict=True) if row
        )
        summary.warnings = {
            code: (round(seen * count / len(rows)), text)
            for code, (seen, text) in summary.warnings.items()
        }
        if summary.beats:
            summary.spacings = dict.fromkeys(summary.spacings, (end - start) / (count - 1))
        summary.results, summary.sampled = count, True
        return summary

    def _result_rows(self, first: str, last: str) -> Iterator[Any]:
        query = f"SELECT json, {self._pause} FROM results WHERE {_CHOSEN} ORDER BY time"
        return self._rows(query, **self._within(first, last))

    def _beats(self, chosen: str, **values: object) -> list[Beat]:
        rows = self._rows(f"SELECT json, {self._pause} FROM results WHERE {chosen}", **values)
        return Summary.of(rows).beats

    def _within(self, first: str, last: str) -> dict[str, str]:
        return {"start": max(first, self._start), "end": min(f"{last}~", self._end)}

    def _rows(self, query: str, **values: object) -> Iterator[Any]:
        with self._reader.database() as database:
            cursor = database.execute(query, self._values | values)
            while row := cursor.fetchone():
                yield row

    def _one(self, query: str, **values: object) -> Any:
        return next(self._rows(query, **values), None)


def _has_code(codes: Iterable[str]) -> str:
    return f"{EVENT_CODE} IN ({', '.join(map(repr, codes))})"


def _usual(spacings: list[tuple[float, int]]) -> float:
    """Return the median of spacings that each stand for some results, or 0 if they are too few."""
    total = remaining = sum(count for _, count in spacings)
    for spacing, count in sorted(spacings) if total >= _LEAST_SPACINGS else ():
        if (remaining := remaining - count) <= total / 2:
            return spacing
    return 0.0
