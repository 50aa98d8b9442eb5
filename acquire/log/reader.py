"""Reading a quality log, also while it is being written."""

import json
import sqlite3
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from ..wire.messages import format_time
from .schema import LogError, open_log

Record = dict[str, Any]

_SELECTED = "time >= :start AND time < :end AND (:source IS NULL OR source = :source)"


class LogReader:
    """A log, opened read-only. Every method raises LogError on a file that it cannot read.

    Messages come as they were on the wire, in order of time, from `start` up to but without `end`.
    With `most`, each stream is thinned evenly to about that many messages, including its last.
    An older log is read as it is, so a result may lack figures or have unknown ones.
    """

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path)
        try:
            self._database = open_log(self._path, write=False)
        except (sqlite3.Error, OSError) as error:
            raise LogError(f"cannot open {path}: {error}") from None
        self._database.row_factory = sqlite3.Row

    def runs(self) -> list[Record]:
        """Return the rows of `runs`, with the last `status` parsed and its `settings` beside it."""
        runs = [dict(row) for row in self._rows("SELECT * FROM runs ORDER BY started")]
        for run in runs:
            run["status"] = self._parse(run["status"] or "{}")
            run["settings"] = run["status"].get("settings", {})
        return runs

    def check_source(self, source: str | None) -> None:
        """Raise LogError if a name is given, and no run has it."""
        names = [row[0] for row in self._rows("SELECT DISTINCT source FROM runs ORDER BY source")]
        if source is not None and source not in names:
            raise LogError(f"{self._path} has no source {source!r}, only {names}")

    def holes(
        self, source: str | None = None, start: datetime | None = None, end: datetime | None = None
    ) -> list[Record]:
        """Return the rows of `holes`: the stretches of messages that never reached the log."""
        query = f"SELECT * FROM holes WHERE {_SELECTED} ORDER BY time"
        return [dict(row) for row in self._rows(query, **_selection(source, start, end))]

    def results(
        self,
        source: str | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
        most: int | None = None,
    ) -> Iterator[Record]:
        """Yield results."""
        return self._messages("results", source, start, end, most)

    def events(
        self,
        source: str | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
        most: int | None = None,
    ) -> Iterator[Record]:
        """Yield events. Marks are those with the code "mark"."""
        return self._messages("events", source, start, end, most)

    def spectra(
        self,
        source: str | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
        most: int | None = None,
    ) -> Iterator[Record]:
        """Yield spectra."""
        return self._messages("spectra", source, start, end, most)

    def close(self) -> None:
        """Release the file."""
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _messages(
        self,
        table: str,
        source: str | None,
        start: datetime | None,
        end: datetime | None,
        most: int | None,
    ) -> Iterator[Record]:
        selected = _SELECTED
        if most is not None:
            # The inner query reads only the index, so JSON is loaded only for the rows kept.
            stream = f"source, frequency, {self._channel_column()}"
            selected = f"""rowid IN (
                SELECT id FROM (
                    SELECT rowid AS id,
                        row_number() OVER (PARTITION BY {stream} ORDER BY time DESC) AS n,
                        count(*) OVER (PARTITION BY {stream}) AS total
                    FROM {table} WHERE {selected}
                ) WHERE (n - 1) % ((total + :most - 1) / :most) = 0
            )"""
        query = f"SELECT json FROM {table} WHERE {selected} ORDER BY time, rowid"
        rows = self._rows(query, **_selection(source, start, end), most=most)
        return (self._parse(row["json"]) for row in rows)

    def _channel_column(self) -> str:
        [(version,)] = self._rows("PRAGMA user_version")
        return "channel" if version >= 2 else "json_extract(json, '$.channel')"

    def _rows(self, query: str, **values: object) -> Iterator[sqlite3.Row]:
        try:
            cursor = self._database.execute(query, values)
            while row := cursor.fetchone():
                yield row
        except sqlite3.Error as error:
            raise LogError(f"cannot read {self._path}: {error}") from None

    def _parse(self, text: str) -> Record:
        try:
            return dict(json.loads(text))
        except (ValueError, TypeError):
            raise LogError(f"{self._path} is damaged: a message in it is not JSON") from None


def _selection(source: str | None, start: datetime | None, end: datetime | None) -> Record:
    first, last = format_time(start) if start else "", format_time(end) if end else "~"
    return {"source": source, "start": first, "end": last}
