"""Summaries of ten minutes of a source's results, which spare a report from reading them all.

They are only a cache. The writer stores them when it has time, and a reader works out those that
it does not find.
"""

import math
import sqlite3
import statistics
import time
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Self

from pydantic_core import from_json, to_json

from ...analysis.figures import HEADLINES
from .schema import PERIOD_DIGITS, transaction
from .timeline import LEAST_PAUSE, Beat
from .times import to_seconds, to_text

_WORK_SECONDS = 0.04
_LEAST_PAUSES = 5
"""Fewer pauses than this do not show which length is usual."""


@dataclass
class Summary:
    """What a report needs of some results of one source."""

    results: int = 0
    unreadable: int = 0
    sampled: bool = False
    """Whether only a few of the results were read, so that warnings and extremes may be missed."""
    warnings: dict[str, tuple[int, str]] = field(default_factory=dict)
    """For each code, how many results had it, and its last message."""
    streams: list[dict[str, Any]] = field(default_factory=list)
    """For each stream, the keys that identify its last result, and under `figures` each main
    figure's last value, the ends of all its intervals, and its lowest and highest value."""
    beats: list[Beat] = field(default_factory=list)
    """The results that the timeline needs."""
    spacings: dict[str, float] = field(default_factory=dict)
    """For each run, the usual seconds between two results."""

    @classmethod
    def of(cls, rows: Iterable[tuple[str, float | None]]) -> Self:
        """Summarise results in order of time. Each row has a result's JSON and its pause."""
        summary, streams = cls(), dict[tuple[str, str], dict[str, Any]]()
        runs: defaultdict[str, list[Beat]] = defaultdict(list)
        for text, pause in rows:
            summary.results += 1
            try:
                result = from_json(text)
                beat = Beat.of(result, pause)
                key = beat.stream, result["axis_unit"]
                streams[key] = _with_result(streams.get(key, {}), result)
                for code, said in {
                    w["code"]: w["message"] for w in result.get("warnings", ())
                }.items():
                    summary.warnings[code] = summary.warnings.get(code, (0,))[0] + 1, said
                runs[beat.run].append(beat)
            except (ValueError, LookupError, TypeError, AttributeError):
                summary.unreadable += 1
        summary.streams = list(streams.values())
        for beats in runs.values():
            summary._keep_beats(sorted(beats, key=lambda beat: beat.sequence))
        return summary

    @classmethod
    def parse(cls, text: str) -> Self:
        """Return a summary from the form in which the log stores it."""
        summary = cls(**from_json(text))
        summary.beats = [Beat(*beat) for beat in summary.beats]
        return summary

    def _keep_beats(self, beats: list[Beat]) -> None:
        """Keep a run's last beat, those after a pause, and those that give a stream a verdict."""
        for index, beat in enumerate(beats):
            if index and beat.pause is None:
                beats[index] = beat._replace(pause=beat.time - beats[index - 1].time)
        pauses = [beat.pause for beat in beats if beat.pause is not None]
        if pauses:
            self.spacings[beats[0].run] = statistics.median_low(pauses)
        usual = self.spacings[beats[0].run] if len(pauses) >= _LEAST_PAUSES else 0
        verdicts: dict[str, str] = {}
        for beat in beats:
            late = abs(beat.pause or 0) > LEAST_PAUSE + 2 * usual
            if late or beat is beats[-1] or verdicts.get(beat.stream) != beat.verdict:
                self.beats.append(beat)
            verdicts[beat.stream] = beat.verdict


def _with_result(stream: dict[str, Any], result: dict[str, Any]) -> dict[str, Any]:
    figures = stream.get("figures", {})
    for key in HEADLINES:
        estimate = result.get(key) or {}
        if (value := estimate.get("value")) is not None:
            low, high = estimate.get("low", value), estimate.get("high", value)
            _, lowest, highest, least, most = figures.get(key) or (0, *2 * (math.inf, -math.inf))
            ends = min(low, lowest), max(high, highest), min(value, least), max(value, most)
            figures[key] = value, *ends
    names = "source", "frequency", "channel", "axis_unit", "run", "sequence", "time"
    return {name: result.get(name) for name in names} | {"figures": figures}


def next_period(period: str) -> str:
    """Return the period that begins when this one ends."""
    return to_text(to_seconds(f"{period}9:59Z") + 1)[:PERIOD_DIGITS]


def stored_periods(database: sqlite3.Connection, source: str) -> set[str]:
    """Return the periods of a source that have a summary."""
    rows = database.execute("SELECT period FROM summaries WHERE source = ?", [source])
    return {period for (period,) in rows}


def periods(
    database: sqlite3.Connection, source: str, start: str, end: str, stored: Container[str]
) -> Iterator[tuple[str, int | None]]:
    """Yield the periods in which a source has results from `start` up to `end`.

    Each comes with the number of its first row, or with None if it is among those `stored`.
    """
    query = """SELECT time, rowid FROM results WHERE time >= ? AND time < ? AND source = ?
        ORDER BY time LIMIT 1"""
    while found := database.execute(query, [start, end, source]).fetchall():
        period = found[0][0][:PERIOD_DIGITS]
        yield period, None if period in stored else found[0][1]
        while period in stored and (following := next_period(period)) in stored and following < end:
            yield (period := following), None
        start = f"{period}~"


class Summariser:
    """Stores the summaries that a log lacks, a few at a time, on the writer's thread."""

    def __init__(self) -> None:
        self._open: dict[str, str] = {}
        """The period to which each source is adding results."""
        self._closed: set[tuple[str, str]] = set()
        self._older: Iterator[tuple[str, str]] | None = None
        self._database: sqlite3.Connection | None = None

    def see_result(self, source: str, moment: str) -> None:
        """Note that a result was stored."""
        period = moment[:PERIOD_DIGITS]
        if self._open.setdefault(source, period) != period:
            self._closed.add((source, self._open[source]))
            self._open[source] = period

    def catch_up(self, database: sqlite3.Connection) -> bool:
        """Work for a moment, on the periods that have just ended first. Returns if any are left."""
        if not self._older or database is not self._database:
            self._database, self._older = database, _all_periods(database)
        deadline = time.monotonic() + _WORK_SECONDS
        while time.monotonic() < deadline:
            due = self._closed.pop() if self._closed else next(self._older, None)
            if due is None:
                return False
            stored = "SELECT 1 FROM summaries WHERE source = ? AND period = ?"
            if self._open.get(due[0]) != due[1] and not database.execute(stored, due).fetchall():
                _store(database, *due)
        return True


def _all_periods(database: sqlite3.Connection) -> Iterator[tuple[str, str]]:
    for (source,) in database.execute("SELECT DISTINCT source FROM runs").fetchall():
        for period, row in periods(database, source, "", "~", stored_periods(database, source)):
            if row is not None:
                yield source, period


def _store(database: sqlite3.Connection, source: str, period: str) -> None:
    with transaction(database):
        rows = database.execute(
            "SELECT json, pause FROM results WHERE time >= ? AND time < ? AND source = ? "
            "ORDER BY time",
            [period, f"{period}~", source],
        )
        if (summary := Summary.of(rows)).results:
            text = to_json(vars(summary), inf_nan_mode="null").decode()
            database.execute("REPLACE INTO summaries VALUES (?, ?, ?)", [source, period, text])
