"""Reading a quality log, also while it is being written."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from pydantic_core import from_json

from ..wire.messages import format_time
from .schema import LogError, open_log

Record = dict[str, Any]

_SELECTED = "time >= :start AND time < :end AND (:source IS NULL OR source = :source)"


class LogReader:
    """A log, opened read-only. Every method raises LogError on a file that it cannot read.

    Messages come as they were on the wire, in order of time, from `start` up to but without `end`.
    An older log is read as it is, so a result may lack figures or have unknown ones.
    """

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path)
        try:
            self._database = open_log(self._path, write=False)
        except (sqlite3.Error, OSError) as error:
            raise LogError(f"cannot open {path}: {error}") from None
        self._database.row_factory = sqlite3.Row
        [(self.version,)] = self._rows("PRAGMA user_version")

    def runs(self) -> list[Record]:
        """Return the rows of `runs`, with the last `status` parsed and its `settings` beside it."""
        runs = [dict(row) for row in self._rows("SELECT * FROM runs ORDER BY started")]
        for run in runs:
            run["status"] = self.parse(run["status"] or "{}")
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
    ) -> Iterator[Record]:
        """Yield results."""
        return self._messages("results", source, start, end)

    def events(
        self,
        source: str | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
    ) -> Iterator[Record]:
        """Yield events. Marks are those with the code "mark"."""
        return self._messages("events", source, start, end)

    def spectra(
        self,
        source: str | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
    ) -> Iterator[Record]:
        """Yield spectra."""
        return self._messages("spectra", source, start, end)

    @contextmanager
    def database(self) -> Iterator[sqlite3.Connection]:
        """Give the connection for queries of one's own. Their errors become LogError."""
        try:
            yield self._database
        except sqlite3.Error as error:
            raise LogError(f"cannot read {self._path}: {error}") from None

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
    ) -> Iterator[Record]:
        query = f"SELECT json FROM {table} WHERE {_SELECTED} ORDER BY time, rowid"
        rows = self._rows(query, **_selection(source, start, end))
        return (self.parse(row["json"]) for row in rows)

    def _rows(self, query: str, **values: object) -> Iterator[sqlite3.Row]:
        with self.database() as database:
            cursor = database.execute(query, values)
            while row := cursor.fetchone():
                yield row

    def parse(self, text: str) -> Record:
        """Return a stored message."""
        try:
            return dict(from_json(text))
        except (ValueError, TypeError):
            raise LogError(f"{self._path} is damaged: a message in it is not JSON") from None


def _selection(source: str | None, start: datetime | None, end: datetime | None) -> Record:
    first, last = format_time(start) if start else "", format_time(end) if end else "~"
    return {"source": source, "start": first, "end": last}
