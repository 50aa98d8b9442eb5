"""Writes the quality log on a thread of its own, so that a slow or failing file blocks nobody."""

import itertools
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from ...config.daemon import LogSettings
from ...config.stream_key import StreamKey
from ..wire.history import LogFilter, keep_newest
from ..wire.messages import (
    EventMessage,
    Level,
    Message,
    Packet,
    StatusMessage,
    StreamEnvelope,
    format_time,
)
from .schema import TABLES, LogError, open_log, transaction

_QUEUE_BYTES = 2**24
_COMMIT_SECONDS = 0.2
_BATCH = 500
_MAX_LAST_SPECTRA = 256
_PRUNE_SECONDS = 10.0
# How long `close` waits for a slow disk. A full disk or a locked file fails at once.
_CLOSE_SECONDS = 7.0

Notify = Callable[[str, str, Level], None]
"""Takes an event's code, message and level, from any thread."""


class _Row(NamedTuple):
    """The parts of a message that are stored. They take far less memory than the message."""

    topic: str
    run: str
    sequence: int
    stream: StreamKey
    time: str
    json: str
    started: str
    ended: str | None
    identity: str | None


@dataclass
class _Hole:
    run: str
    source: str
    time: str
    first: int
    last: int


class LogWriter:
    """Queues messages and commits them several times a second. `notify` is told of trouble.

    While the file fails, messages wait. Those for which the queue has no room become a hole.
    """

    def __init__(self, settings: LogSettings, notify: Notify) -> None:
        self.failing = False
        self.failures = 0
        self.unlogged_messages = 0
        self._settings = settings
        self._notify = notify
        self._filter = LogFilter(settings.spectrum_interval)
        self._lock = threading.Lock()
        self._rows: deque[_Row] = deque()
        self._holes: list[_Hole] = []
        self._last_spectra: dict[tuple[str, StreamKey], _Row] = {}
        """The newest skipped spectrum of each run and stream. It is logged when the run ends."""
        self._free_bytes = _QUEUE_BYTES
        self._next_prune = 0.0
        self._database: sqlite3.Connection | None = None
        try:
            self._database = open_log(settings.path, write=True)
        except (sqlite3.Error, OSError) as error:
            temporary = ("SQLITE_BUSY", "SQLITE_FULL", "SQLITE_IOERR")
            if not getattr(error, "sqlite_errorname", "").startswith(temporary):
                raise LogError(f"cannot write {settings.path}: {error}") from None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="log", daemon=True)
        self._thread.start()

    @property
    def crowded(self) -> bool:
        """Whether the queue is over half full, so that a caller that can wait should do so."""
        return self._free_bytes < _QUEUE_BYTES / 2 and not self.failing

    @property
    def waiting(self) -> int:
        """How many messages are not in the file yet. After `close`, they are lost."""
        with self._lock:
            return sum(row.topic != "status" for row in self._rows)

    def add(self, packet: Packet) -> None:
        """Queue the next message of a run."""
        message, row = packet.message, _row(packet)
        key = (row.run, row.stream)
        if row.topic == "spectrum":
            self._last_spectra.pop(key, None)
        if row.ended:
            for last in [key for key in self._last_spectra if key[0] == row.run]:
                self._queue(self._last_spectra.pop(last))
        if self._filter.keeps(message):
            if not self._queue(row):
                self.unlogged_messages += 1
                self.add_hole(message, message.sequence, message.sequence)
        elif row.topic == "spectrum":
            keep_newest(self._last_spectra, key, row, _MAX_LAST_SPECTRA)
        elif not self.failing:
            self._queue(row)  # A status, which only updates the run.

    def add_hole(self, near: Message, first: int, last: int) -> None:
        """Record that messages of the same run as `near` are missing."""
        with self._lock:
            known = [hole for hole in self._holes if hole.run == near.run]
            if known and self.failing:
                known[-1].last = last
            else:
                self._holes.append(
                    _Hole(near.run, near.source, format_time(near.time), first, last)
                )

    def close(self) -> None:
        """Write the queued messages if possible, and close. Call this on the thread that adds."""
        while self._last_spectra:
            self._queue(self._last_spectra.popitem()[1])
        self._closing.set()
        self._thread.join(_CLOSE_SECONDS)

    def _queue(self, row: _Row) -> bool:
        with self._lock:
            if fits := len(row.json) <= self._free_bytes:
                self._rows.append(row)
                self._free_bytes -= len(row.json)
        return fits

    def _work(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(_COMMIT_SECONDS)
            try:
                self._write()
            except (sqlite3.Error, OSError, LogError) as error:
                self._disconnect()
                if not self.failing:
                    self.failing, self.failures = True, self.failures + 1
                    text = f"Cannot write {self._settings.path}: {error}. Messages wait in memory."
                    self._notify("log_failed", text, "error")
            else:
                if self.failing:
                    self.failing = False
                    self._notify("log_resumed", "The log is being written again.", "info")
        self._disconnect()

    def _write(self) -> None:
        if self._database and not self._settings.path.exists():
            # The file was deleted or renamed. Move the journal's rows into it before letting go.
            self._database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            self._disconnect()
        database = self._database = self._database or open_log(self._settings.path, write=True)
        while self._rows or self._holes:
            with self._lock:
                rows = list(itertools.islice(self._rows, _BATCH))
                holes = [vars(hole).copy() for hole in self._holes]
            with transaction(database):
                for row in rows:
                    _insert(database, row)
                database.executemany(
                    "REPLACE INTO holes VALUES (:run, :source, :time, :first, :last)", holes
                )
            with self._lock:
                self._free_bytes += sum(len(self._rows.popleft().json) for _ in rows)
                self._holes = [hole for hole in self._holes if vars(hole) not in holes]
        if self._settings.retention and time.monotonic() >= self._next_prune:
            done = _prune(database, self._settings.retention)
            self._next_prune = time.monotonic() + done * _PRUNE_SECONDS

    def _disconnect(self) -> None:
        if self._database:
            self._database.close()
            self._database = None


def _row(packet: Packet) -> _Row:
    message, now = packet.message, format_time(packet.message.time)
    stopped = isinstance(message, EventMessage) and message.code == "stopped"
    return _Row(
        topic=message.topic,
        run=message.run,
        sequence=message.sequence,
        stream=message.stream if isinstance(message, StreamEnvelope) else StreamKey(message.source),
        time=now,
        json=packet.body.decode(),
        started=format_time(message.started) if isinstance(message, StatusMessage) else now,
        ended=now if stopped else None,
        identity=getattr(message, "identity", None),
    )


def _insert(database: sqlite3.Connection, row: _Row) -> None:
    values = row._asdict() | row.stream._asdict()
    values |= {"status": row.json if row.topic == "status" else None}
    if not database.execute("SELECT 1 FROM runs WHERE run = ?", [row.run]).fetchone():
        # If an earlier run of this source has no "stopped" event, its end may be missing.
        database.execute(
            """INSERT OR IGNORE INTO holes
            SELECT run, source, last_time, last_sequence + 1, NULL FROM runs
            WHERE source = :source AND ended IS NULL AND last_time <= :started""",
            values,
        )
    database.execute(
        """DELETE FROM holes
        WHERE run = :run AND last_sequence IS NULL AND first_sequence <= :sequence""",
        values,
    )
    database.execute(
        """INSERT INTO runs
        VALUES (:run, :source, :started, :time, :sequence, :ended, :identity, :status)
        ON CONFLICT (run) DO UPDATE SET
            started = min(started, :started),
            last_time = max(last_time, :time),
            last_sequence = max(last_sequence, :sequence),
            ended = coalesce(:ended, ended),
            identity = coalesce(:identity, identity),
            status = coalesce(:status, status)""",
        values,
    )
    if row.topic in TABLES:
        database.execute(
            f"""INSERT OR IGNORE INTO {TABLES[row.topic]}
            VALUES (:run, :sequence, :source, :time, :frequency, :json, :channel)""",
            values,
        )


def _prune(database: sqlite3.Connection, retention: float) -> bool:
    """Delete a batch of what is older than `retention` seconds. Returns whether that was all."""
    limit = format_time(datetime.fromtimestamp(max(0, time.time() - retention), UTC))
    ages = dict.fromkeys([*TABLES.values(), "holes"], "time") | {"runs": "last_time"}
    with transaction(database):
        deleted = [
            database.execute(
                f"DELETE FROM {table} WHERE rowid IN "
                f"(SELECT rowid FROM {table} WHERE {column} < ? LIMIT {_BATCH})",
                [limit],
            ).rowcount
            for table, column in ages.items()
        ]
    return max(deleted) < _BATCH
