"""Writing small quality logs, and reading them as another program would."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime

from stirscope.acquire.wire.messages import EventMessage, Packet, encode


def query(path, statement):
    with closing(sqlite3.connect(path, timeout=60)) as database:
        return database.execute(statement).fetchall()


def event_packet(sequence, **changes):
    content = {"source": "s", "run": "r", "time": datetime.now(UTC), "code": "c", "message": "m"}
    message = EventMessage(sequence=sequence, **content | changes)
    return Packet(message, encode(message)[1])
