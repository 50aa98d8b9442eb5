"""Writing small quality logs, and reading them as another program would."""

import csv
import io
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from stirscope.acquire.log import schema
from stirscope.acquire.log.reader import LogReader
from stirscope.acquire.wire.messages import EventMessage, Packet, encode
from stirscope.subscribers.export import write_results

RELEASED = Path(__file__).with_name("released")
"""Files that release 0.1.0 wrote: a log, its CSV export, and a shortened message of each topic."""
VERSION_1 = RELEASED / "version-1.sqlite"


def query(path, statement):
    with closing(sqlite3.connect(path, timeout=60)) as database:
        return database.execute(statement).fetchall()


def as_version_1(path):
    """Return a copy in the released format, which also has no event `stale`."""
    with closing(sqlite3.connect(old := path.with_name("old.sqlite"))) as database, database:
        database.executescript(";".join(schema.MIGRATIONS[0]))
        database.execute(f"PRAGMA application_id = {schema.APPLICATION_ID}")
        database.execute("PRAGMA user_version = 1")
        database.execute("ATTACH ? AS new", [str(path)])
        for table in ("runs", "holes", *schema.TABLES.values()):
            names = [row[1] for row in database.execute(f"PRAGMA main.table_info({table})")]
            database.execute(f"INSERT INTO main.{table} SELECT {', '.join(names)} FROM new.{table}")
        database.execute("DELETE FROM main.events WHERE json_extract(json, '$.code') = 'stale'")
    return old


def exported(path):
    """Return the rows of a log's CSV export, each as a dict by column."""
    with LogReader(path) as log:
        write_results(log.results(), text := io.StringIO())
    return list(csv.DictReader(io.StringIO(text.getvalue())))


def event_packet(sequence, **changes):
    content = {"source": "s", "run": "r", "time": datetime.now(UTC), "code": "c", "message": "m"}
    message = EventMessage(sequence=sequence, **content | changes)
    return Packet(message, encode(message)[1])
