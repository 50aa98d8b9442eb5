"""Prints events and log lines on standard error, for a terminal or a service manager."""

import queue
import sys
import threading
from contextlib import suppress
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Self

from .errors import printable

if TYPE_CHECKING:
    from ..acquire.wire.messages import Packet

_MAX_LINES = 1000
_CLOSE_SECONDS = 0.2


class Journal:
    """Prints on a thread of its own, since a full pipe or a paused terminal blocks the writer."""

    def __init__(self) -> None:
        self._lines: queue.Queue[str | None] = queue.Queue(_MAX_LINES)
        self._dropped = 0
        self._thread = threading.Thread(target=self._print, name="journal", daemon=True)
        self._thread.start()

    def add(self, code: str, message: str, level: str) -> None:
        """Queue a line for an event, with the present time."""
        line = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} {level} {code}: {message}"
        self.add_line(line.replace("\n", " "))

    def add_line(self, line: str) -> None:
        """Queue a line, or count it as dropped if the queue is full."""
        line = printable(line)
        if self._dropped:
            line = f"({self._dropped} lines could not be shown)\n{line}"
        try:
            self._lines.put_nowait(line)
            self._dropped = 0
        except queue.Full:
            self._dropped += 1

    def add_packet(self, packet: "Packet") -> None:
        """Queue a line for a message, if it is an event."""
        from ..acquire.wire.messages import EventMessage

        if isinstance(event := packet.message, EventMessage):
            times = f" ({event.count} times)" if event.count > 1 else ""
            lost = f" ({event.lost_samples} samples lost)" if event.lost_samples else ""
            self.add(event.code, event.message + times + lost, event.level)

    def close(self) -> None:
        """Stop the thread, waiting briefly for the queued lines to be printed."""
        with suppress(queue.Full):
            self._lines.put_nowait(None)
        self._thread.join(_CLOSE_SECONDS)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _print(self) -> None:
        for line in iter(self._lines.get, None):
            with suppress(OSError):  # The reading end of a pipe may be closed.
                # Bypass the buffer: a blocked write would hold its lock, and Python could not exit.
                stream = getattr(sys.stderr.buffer, "raw", sys.stderr.buffer)
                stream.write(f"{line}\n".encode(sys.stderr.encoding, "backslashreplace"))
