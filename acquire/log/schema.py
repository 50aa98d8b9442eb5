"""The quality log's file format, and opening such a file. See docs/log.md."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

APPLICATION_ID = int.from_bytes(b"STIR")
TABLES = {"result": "results", "event": "events", "spectrum": "spectra"}
_IMMUTABLE = "ro&immutable=1"

_VERSION_1 = (
    """CREATE TABLE runs (
        run TEXT PRIMARY KEY,
        source TEXT NOT NULL,
        started TEXT NOT NULL,
        last_time TEXT NOT NULL,
        last_sequence INTEGER NOT NULL,
        ended TEXT,
        identity TEXT,
        status TEXT
    )""",
    """CREATE TABLE holes (
        run TEXT NOT NULL,
        source TEXT NOT NULL,
        time TEXT NOT NULL,
        first_sequence INTEGER NOT NULL,
        last_sequence INTEGER,
        PRIMARY KEY (run, first_sequence)
    )""",
    *(
        statement
        for table in ("results", "events", "spectra")
        for statement in (
            f"""CREATE TABLE {table} (
                run TEXT NOT NULL,
                sequence INTEGER NOT NULL,
                source TEXT NOT NULL,
                time TEXT NOT NULL,
                frequency REAL,
                json TEXT NOT NULL,
                PRIMARY KEY (run, sequence)
            )""",
            f"CREATE INDEX {table}_by_time ON {table} (time, source, frequency)",
        )
    ),
    """CREATE VIEW marks AS
        SELECT run, source, time, json_extract(json, '$.message') AS text
        FROM events WHERE json_extract(json, '$.code') = 'mark'""",
)

PERIOD_DIGITS = 15
"""Times that agree in this many characters lie in the same ten minutes, and share a summary."""
EVENT_CODE = "CASE WHEN json_valid(json) THEN json_extract(json, '$.code') END"
"""An event's code in SQL. A query must use this very text for the index to serve it."""

# No statement reads every result, so that even a log of years is upgraded in moments.
_VERSION_2 = (
    *(
        statement
        for table in ("results", "events", "spectra")
        for statement in (
            f"ALTER TABLE {table} ADD COLUMN channel TEXT",
            # A version 1 logger may have followed a newer daemon, whose rows name a channel.
            f"""UPDATE {table} SET channel = json_extract(json, '$.channel')
            WHERE json_valid(json) AND run IN (
                SELECT run FROM runs WHERE instr(
                    (SELECT json FROM {table} WHERE run = runs.run LIMIT 1), '"channel"'
                )
            )""",
        )
    ),
    "ALTER TABLE results ADD COLUMN pause REAL",
    f"CREATE INDEX events_by_code ON events ({EVENT_CODE}, time)",
    "CREATE TABLE jumps (time TEXT NOT NULL, seconds REAL NOT NULL)",
    """CREATE TABLE summaries (
        source TEXT NOT NULL,
        period TEXT NOT NULL,
        json TEXT NOT NULL,
        PRIMARY KEY (source, period)
    )""",
    # A summary goes when its results change, whichever program changes them.
    *(
        f"""CREATE TRIGGER results_{action.lower()} AFTER {action} ON results BEGIN
            DELETE FROM summaries
            WHERE source = {row}.source AND period = substr({row}.time, 1, {PERIOD_DIGITS});
        END"""
        for action, row in (("INSERT", "new"), ("UPDATE", "new"), ("DELETE", "old"))
    ),
)

MIGRATIONS: list[tuple[str, ...]] = [_VERSION_1, _VERSION_2]
"""Entry n takes a file from version n to n + 1. Append to the list; never edit a released entry."""


class LogError(ValueError):
    """A file cannot serve as a quality log."""


def open_log(path: Path, *, write: bool, patience: float = 2.0) -> sqlite3.Connection:
    """Open a log, waiting `patience` seconds for a lock. For writing, it is created or upgraded.

    Raises LogError, leaving the file untouched, if it is not a log that this version knows, and
    sqlite3.OperationalError for trouble that may be temporary, such as a lock or a full disk.
    """
    if path.is_dir():
        raise LogError(f"{path} is a folder: name a file such as quality.sqlite")
    if not (path.parent if write else path).exists():
        raise LogError(f"there is no {f'folder {path.parent}' if write else f'file {path}'}")
    if path.exists():
        # Look read-only first: the file may be another program's, and must then stay unchanged.
        no_journal = not any(Path(f"{path.resolve()}-{end}").exists() for end in ("wal", "journal"))
        with closing(_connect(path, _IMMUTABLE if no_journal else "ro", patience)) as probe:
            if not (_version(probe, path) or write):
                raise LogError(f"{path} is not a stirscope log: it is empty")
        if not write:
            return _reader(path, no_journal, patience)
        if not os.access(path, os.W_OK):  # SQLite would open it for reading, and not say so.
            raise LogError(f"{path} is read-only")
    database = _connect(path, "rwc", patience)
    try:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA journal_size_limit = 16777216")
        _migrate(database, path)
        with transaction(database):  # Only a write shows that the file can be written.
            database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    except BaseException:
        database.close()
        raise
    return database


@contextmanager
def transaction(database: sqlite3.Connection) -> Iterator[None]:
    """Commit the statements of the block together, or none of them."""
    database.execute("BEGIN IMMEDIATE")
    with database:
        yield


def _reader(path: Path, no_journal: bool, patience: float) -> sqlite3.Connection:
    if not no_journal:
        mode = "ro"
    elif all(os.access(place, os.W_OK) for place in (path, path.resolve().parent)):
        mode = "rw"  # A read-only connection would leave its journal files behind.
    else:
        mode = _IMMUTABLE  # The place is read-only, so no journal can be made there.
    database = _connect(path, mode, patience)
    database.execute("PRAGMA query_only = ON")
    return database


def _connect(path: Path, mode: str, patience: float) -> sqlite3.Connection:
    # SQLite allows no host in a URI, so a Windows share's host becomes part of the path.
    location = path.absolute().as_uri().removeprefix("file:")
    uri = f"file:{location}" if location.startswith("///") else f"file://{location}"
    return sqlite3.connect(
        f"{uri}?mode={mode}", patience, uri=True, isolation_level=None, check_same_thread=False
    )


def _version(database: sqlite3.Connection, path: Path) -> int:
    try:
        owner, version, tables = database.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
    except sqlite3.OperationalError:
        raise
    except sqlite3.DatabaseError as error:
        raise LogError(f"{path} is not a stirscope log: {error}") from None
    if owner != APPLICATION_ID and (owner or version or tables):
        raise LogError(f"{path} is not a stirscope log, but another program's database")
    if version > len(MIGRATIONS):
        raise LogError(
            f"{path} has format {version}, which is newer than this stirscope's "
            f"{len(MIGRATIONS)}: upgrade stirscope or name another file"
        )
    return int(version)


def _migrate(database: sqlite3.Connection, path: Path) -> None:
    while _version(database, path) < len(MIGRATIONS):
        with transaction(database):
            # Read again under the lock, as another process may have been quicker.
            if (version := _version(database, path)) < len(MIGRATIONS):
                for statement in MIGRATIONS[version]:
                    database.execute(statement)
                database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                database.execute(f"PRAGMA user_version = {version + 1}")
