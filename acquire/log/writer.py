"""Writes the quality log on a thread of its own, so that a slow or failing file blocks nobody."""

import itertools
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ...config.daemon import LogSettings
from ...config.stream_key import StreamKey
from ..wire.messages import (
    EventMessage,
    Level,
    Message,
    Packet,
    StatusMessage,
    StreamEnvelope,
    format_time,
)
from .file import LogFile
from .retention import Retention
from .schema import TABLES, LogError, transaction
from .summaries import Summariser
from .thinning import Entry, Thinner

_QUEUE_BYTES = 2**24
_COMMIT_SECONDS = 0.2
_BATCH = 500
_LOCK_SECONDS_AT_START = 5.0
# Rotation by copying empties the file some time after the copy began. This is the longest.
_COPY_SECONDS = 60.0
_RECENT_HOLES = 10_000
_JOURNAL_WARNING_BYTES = 2**23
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
    pause: float | None
    started: str
    ended: str | None
    identity: str | None
    room: int
    """What it takes of the queue's room, in bytes."""


@dataclass
class _Hole:
    run: str
    source: str
    time: str
    first: int
    last: int


class _RecentRows:
    """Copies of committed rows that rotation by copying could still lose, within a bounded size."""

    def __init__(self) -> None:
        self.dropped = 0
        """How many rows are only in the journal, and found no room here."""
        self._rows: deque[tuple[float, _Row]] = deque()
        self._holes: deque[tuple[float, _Hole]] = deque(maxlen=_RECENT_HOLES)
        self._bytes = 0

    def add_holes(self, committed: list[_Hole]) -> None:
        """Add holes, which belong with the rows around them."""
        self._holes += [(time.monotonic(), hole) for hole in committed]

    def update(self, committed: list[_Row], *, in_file: bool) -> None:
        """Add rows. `in_file` says that all so far have gone from the journal into the file."""
        now = time.monotonic()
        self._rows += [(now, row) for row in committed]
        self._bytes += sum(len(row.json) for row in committed)
        while self._rows and (
            self._bytes > _QUEUE_BYTES or (in_file and now - self._rows[0][0] > _COPY_SECONDS)
        ):
            row = self._rows.popleft()[1]
            self._bytes -= len(row.json)
            self.dropped += row.topic != "status"
        if in_file:
            self.dropped = 0
            while self._holes and now - self._holes[0][0] > _COPY_SECONDS:
                self._holes.popleft()

    def rows(self) -> list[_Row]:
        """Return the rows, oldest first."""
        return [row for _, row in self._rows]

    def holes(self) -> list[_Hole]:
        """Return the holes, oldest first."""
        return [hole for _, hole in self._holes]


class LogWriter:
    """Queues messages and commits them several times a second. `notify` is told of trouble.

    Raises LogError if the file cannot be written now. If it fails later, messages wait, and those
    for which the queue has no room become a hole.
    """

    def __init__(self, settings: LogSettings, notify: Notify) -> None:
        self.failing = False
        self.failures = 0
        self.unlogged_messages = 0
        self._path = settings.path
        self._notify = notify
        self._thinner = Thinner(settings)
        self._lock = threading.Lock()
        self._rows: deque[_Row] = deque()
        self._holes: list[_Hole] = []
        self._repeated_holes: list[_Hole] = []
        """They are kept apart so that no later loss is merged into them."""
        self._recent = _RecentRows()
        self._free_bytes = _QUEUE_BYTES
        self._journal_warning = _JOURNAL_WARNING_BYTES
        self._summariser = Summariser()
        self._retention = Retention(
            settings.retention, lambda text: notify("clock_jump", text, "warning")
        )
        try:
            self._file: LogFile | None = LogFile(self._path, _LOCK_SECONDS_AT_START)
            self._retention.check_start(self._file.database)
        except (sqlite3.Error, OSError) as error:
            raise LogError(f"cannot write {self._path}: {error}") from None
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
        message = packet.message
        for entry in self._thinner.select(packet):
            self._queue(entry)
        if isinstance(message, StatusMessage):
            self._retention.see_daemon_time(message.source, message.time)
            if not self.failing:
                self._queue(Entry(packet))  # It only updates the run.

    def add_hole(self, near: Message, first: int, last: int) -> None:
        """Record that messages of the same run as `near` are missing."""
        with self._lock:
            known = [hole for hole in self._holes if hole.run == near.run]
            if known and self.failing:
                known[-1].first = min(known[-1].first, first)
                known[-1].last = max(known[-1].last, last)
            else:
                self._holes.append(
                    _Hole(near.run, near.source, format_time(near.time), first, last)
                )

    def close(self) -> None:
        """Write the queued messages if possible, and close. Call this on the thread that adds."""
        for entry in self._thinner.release():
            self._queue(entry)
        self._closing.set()
        self._thread.join(_CLOSE_SECONDS)

    def _queue(self, entry: Entry) -> None:
        row, message = _row(entry), entry.packet.message
        with self._lock:
            if fits := row.room <= self._free_bytes:
                self._rows.append(row)
                self._free_bytes -= row.room
        if not fits and row.topic != "status":
            self.unlogged_messages += 1
            self.add_hole(message, message.sequence, message.sequence)

    def _work(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(_COMMIT_SECONDS)
            self._retention.watch_clock()
            try:
                self._write()
            except (sqlite3.Error, OSError, LogError) as error:
                if self._file and not self._file.is_gone():  # Else the next round hands over.
                    self._disconnect()
                if not self.failing:
                    self.failing, self.failures = True, self.failures + 1
                    text = f"Cannot write {self._path}: {error}. Messages wait in memory."
                    self._notify("log_failed", text, "error")
            else:
                if self.failing:
                    self.failing = False
                    self._notify("log_resumed", "The log is being written again.", "info")
        self._disconnect()

    def _write(self) -> None:
        if self._file and self._file.is_gone():
            self._hand_over(self._file)
        file = self._file = self._file or LogFile(self._path)
        changes = file.database.total_changes
        while self._rows or self._holes or self._repeated_holes:
            self._commit_batch(file.database)
        self._retention.prune(file.database)
        self._summariser.catch_up(file.database)
        if file.database.total_changes != changes:
            self._recent.update([], in_file=file.checkpoint())
            self._watch_journal(file.journal_bytes)

    def _commit_batch(self, database: sqlite3.Connection) -> None:
        with self._lock:
            rows = list(itertools.islice(self._rows, _BATCH))
            holes = [vars(hole).copy() for hole in (*self._repeated_holes, *self._holes)]
        with transaction(database):
            for row in rows:
                _insert(database, row)
            database.executemany(
                "REPLACE INTO holes VALUES (:run, :source, :time, :first, :last)", holes
            )
        with self._lock:
            self._free_bytes += sum(self._rows.popleft().room for _ in rows)
            self._holes = [hole for hole in self._holes if vars(hole) not in holes]
            self._repeated_holes.clear()
        self._recent.update(rows, in_file=False)
        self._recent.add_holes([_Hole(**hole) for hole in holes])
        for row in rows:
            if row.topic == "result":
                self._summariser.see_result(row.stream.source, row.time)

    def _hand_over(self, old: LogFile) -> None:
        """Leave a file that was renamed, replaced or emptied, and say so."""
        recent, self._recent, self._summariser = self._recent, _RecentRows(), Summariser()
        emptied, stray_journal, self._file = old.is_emptied(), old.close(), None
        text = f"{self._path} was moved or emptied, so a new log is begun there."
        if emptied:  # The copy that was made before may lack the latest rows.
            with self._lock:
                # They are in memory already, and must not crowd out new rows.
                self._rows.extendleft(row._replace(room=0) for row in reversed(recent.rows()))
                self._repeated_holes += recent.holes()
            self.unlogged_messages += recent.dropped
        if emptied and recent.dropped:
            trouble = f" A reader kept up to {recent.dropped} messages out of both."
        elif stray_journal:
            trouble = (
                f" A reader kept the old log's last rows in {stray_journal}. Put that beside the "
                "old log, under its name with -wal added."
            )
        else:
            trouble = ""
        self._notify("log_rotated", text + trouble, "error" if trouble else "info")

    def _watch_journal(self, size: int) -> None:
        """Warn when the journal has grown large, and again each time that it doubles."""
        if size < _JOURNAL_WARNING_BYTES:
            self._journal_warning = _JOURNAL_WARNING_BYTES
        elif size >= self._journal_warning:
            self._journal_warning = 2 * size
            text = (
                f"Another program keeps a transaction open on {self._path}, so its -wal file has "
                f"grown to {size / 1e6:.0f} MB. It shrinks when that program lets go."
            )
            self._notify("log_growing", text, "warning")

    def _disconnect(self) -> None:
        if self._file:
            self._file.close()
            self._file = None


def _row(entry: Entry) -> _Row:
    message, now = entry.packet.message, format_time(entry.packet.message.time)
    stopped = isinstance(message, EventMessage) and message.code == "stopped"
    return _Row(
        topic=message.topic,
        run=message.run,
        sequence=message.sequence,
        stream=message.stream if isinstance(message, StreamEnvelope) else StreamKey(message.source),
        time=now,
        json=entry.packet.body.decode(),
        pause=entry.pause,
        started=format_time(message.started) if isinstance(message, StatusMessage) else now,
        ended=now if stopped else None,
        identity=getattr(message, "identity", None),
        room=len(entry.packet.body),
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
        pause = ", :pause" if row.topic == "result" else ""
        database.execute(
            f"""INSERT OR IGNORE INTO {TABLES[row.topic]}
            VALUES (:run, :sequence, :source, :time, :frequency, :json, :channel{pause})""",
            values,
        )
