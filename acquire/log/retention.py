"""Deletes a log's old rows, and watches the clock so that a jump of it deletes none."""

import sqlite3
import time
from collections.abc import Callable
from datetime import datetime

from ..wire.history import keep_newest
from .schema import TABLES, transaction
from .times import duration_text, to_seconds, to_text

_BATCH = 500
_PRUNE_SECONDS = 10.0
_LEAST_JUMP_SECONDS = 5.0
# On some systems the monotonic clock runs on during sleep, so a longer step is a jump as well.
_LONGEST_STEP_SECONDS = 60.0
_MAX_SOURCES = 1000


class Retention:
    """Deletes rows that are over `seconds` old. Time that the clock skipped does not age a row.

    The jumps are kept in the log, so that they still count after a restart. `tell` is given a
    sentence about each.
    """

    def __init__(self, seconds: float | None, tell: Callable[[str], None]) -> None:
        self._seconds = seconds
        self._tell = tell
        self._now, self._monotonic = time.time(), time.monotonic()
        self._new_jumps: list[tuple[str, float]] = []
        self._lags: dict[str, float] = {}
        """How far each daemon's clock is behind this one, in seconds."""
        self._next_prune = 0.0

    def check_start(self, database: sqlite3.Connection) -> None:
        """Take it for a jump if, by the present clock, the whole log is due for deletion."""
        [(newest,)] = database.execute(
            "SELECT max(time) FROM (SELECT time FROM jumps UNION SELECT last_time FROM runs)"
        )
        if self._seconds and newest and (idle := self._now - to_seconds(newest)) > self._seconds:
            self._new_jumps.append((to_text(self._now), idle))
            self._tell(
                f"By this clock the log was last written {duration_text(idle)} ago, which is "
                "beyond its retention. The clock may be wrong, so that time does not age its rows."
            )

    def see_daemon_time(self, source: str, moment: datetime) -> None:
        """Note what a daemon's clock says now. Its rows bear its time. Any thread may call this."""
        keep_newest(self._lags, source, time.time() - moment.timestamp(), _MAX_SOURCES)

    def watch_clock(self) -> None:
        """Read the clock, and note a jump since the last call."""
        now, monotonic = time.time(), time.monotonic()
        elapsed = monotonic - self._monotonic
        jump = now - self._now - (elapsed if elapsed < _LONGEST_STEP_SECONDS else 0)
        self._now, self._monotonic = now, monotonic
        if abs(jump) > _LEAST_JUMP_SECONDS:
            self._new_jumps.append((to_text(now), jump))
            size = duration_text(abs(jump))
            way = f"forward by {size}, or the computer slept" if jump > 0 else f"back by {size}"
            self._tell(f"The clock jumped {way}. No row of the log is deleted for that.")

    def prune(self, database: sqlite3.Connection) -> None:
        """Store the new jumps, and now and then delete a batch of old rows."""
        if self._new_jumps:
            with transaction(database):
                database.executemany("INSERT INTO jumps VALUES (?, ?)", self._new_jumps)
            self._new_jumps.clear()
        if not self._seconds or time.monotonic() < self._next_prune:
            return
        ages = dict.fromkeys([*TABLES.values(), "holes"], "time") | {"runs": "last_time"}
        limit = to_text(self._limit(database, self._seconds))
        with transaction(database):
            deleted = [
                database.execute(
                    f"DELETE FROM {table} WHERE rowid IN "
                    f"(SELECT rowid FROM {table} WHERE {column} < ? LIMIT {_BATCH})",
                    [limit],
                ).rowcount
                for table, column in ages.items()
            ]
        if max(deleted) < _BATCH:
            self._next_prune = time.monotonic() + _PRUNE_SECONDS

    def _limit(self, database: sqlite3.Connection, seconds: float) -> float:
        """Return the earliest time that the clock has shown in its last `seconds` of running."""
        limit = earliest = self._now - seconds
        jumps = database.execute("SELECT time, seconds FROM jumps ORDER BY rowid DESC").fetchall()
        for landed, jump in jumps:
            if to_seconds(landed) <= limit:
                break
            limit -= jump
            earliest = min(earliest, limit)
        return earliest - max([0, *self._lags.copy().values()])
