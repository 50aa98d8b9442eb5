"""A connection that sends lines and reads lines or counted bytes, each within a deadline."""

import logging
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .faults import Interrupted, LinkFault, excerpt
from .resource import Resource
from .session import VisaSession
from .transcript import current_transcript

_log = logging.getLogger(__name__)

_LONGEST_LOGGED = 200
"""Bytes of a reply beyond which it counts as data, and is logged by its size only."""
_LONGEST_BLOCK_HEADER = 9
_PROGRESS = 2**10
"""Bytes of a long reply that must arrive within each timeout."""
_LONG_READ = 2**18
_QUIET_LINE = 0.1
_WAIT_AFTER_STOP = 0.2
"""Seconds for which a reply is still awaited after a stop, so that the link stays usable."""


class _ProgressDeadline:
    """A deadline that only real progress extends, so that a dripping reply cannot last for ever."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._deadline = time.monotonic() + timeout
        self._milestone = _PROGRESS

    def remaining(self, received: int) -> float:
        if received >= self._milestone:
            self._deadline = time.monotonic() + self._timeout
            self._milestone = received + _PROGRESS
        return self._deadline - time.monotonic()


class Link:
    """A connection for one thread. Waits raise `Interrupted` once `interrupted()` is true."""

    def __init__(self, resource: Resource, interrupted: Callable[[], bool]) -> None:
        self.resource = resource
        self.timeout = resource.timeout
        self.interrupted = interrupted
        self.closed = False
        self.last_sent = ""
        self._sent_at = time.monotonic()
        self._buffer = bytearray()
        self._has_answered = False
        self._name = resource.name
        self._transcript = current_transcript.get()
        self._session = VisaSession(resource, self._check)
        with self._guard():
            self._session.open()
            # Unlike a connection, a serial line may still carry a reply to an earlier session.
            deadline = time.monotonic() + self.timeout
            while resource.is_serial and self._session.poll(_QUIET_LINE):
                if time.monotonic() > deadline:
                    raise TimeoutError("it does not stop sending")

    @property
    def is_raw_socket(self) -> bool:
        """Whether this is a SOCKET resource."""
        return self.resource.is_raw_socket

    def write(self, line: str, extra_time: float = 0) -> None:
        """Send one line. On a bus, that waits until the device has carried out the one before."""
        _log.debug("%s <- %s", self._name, line)
        self.last_sent, self._sent_at = line, time.monotonic()
        if self._transcript:
            self._transcript.add_command(self.resource, line)
        with self._guard():
            self._session.send(line.encode("ascii", "replace") + b"\n", self.timeout + extra_time)

    def peek(self, timeout: float) -> bytes:
        """Return the next byte without consuming it, or nothing after `timeout` seconds."""
        if not self._buffer:
            with self._guard():
                self._buffer += self._note(self._session.poll(timeout))
        return bytes(self._buffer[:1])

    def await_reply(self, extra_time: float = 0) -> bytes:
        """Return the first byte of a reply, without consuming it."""
        timeout = self.timeout + extra_time
        if self._buffer or self._receive(1, timeout):
            return bytes(self._buffer[:1])
        raise LinkFault("timeout", f"no reply to {excerpt(self.last_sent)} within {timeout:.3g} s")

    def read(self, count: int) -> bytearray:
        """Return exactly `count` bytes."""
        if count - len(self._buffer) > _LONG_READ and self._session.reads_in_place:
            data = self._read_in_place(count)
        else:
            self._fill(lambda: count - len(self._buffer))
            data = self._take(count)
        if count > _LONGEST_BLOCK_HEADER:
            _log.debug("%s -> %d bytes of data", self._name, count)
        return data

    def read_line(self, limit: int = 2**16, ends: bytes = b"\n") -> bytearray:
        """Return the bytes before the first of `ends`, of which there may be `limit`."""
        end, searched = re.compile(b"[%s]" % ends), 0

        def missing() -> int:
            nonlocal searched
            if found := end.search(self._buffer, searched):
                searched = found.start()
                return 0
            if (searched := len(self._buffer)) > limit:
                raise LinkFault("bad_block", f"the reply to {excerpt(self.last_sent)} is too long")
            return _LONG_READ if ends == b"\n" else 1

        self._fill(missing)
        line = self._take(searched + 1)[:-1]
        shown = (
            excerpt(line, searched) if searched <= _LONGEST_LOGGED else f"{searched} bytes of text"
        )
        _log.debug("%s -> %s", self._name, shown)
        return line

    def close(self) -> None:
        """Disconnect."""
        if not self.closed:
            self.closed = True
            self._session.close()

    def _fill(self, missing: Callable[[], int]) -> None:
        pace = _ProgressDeadline(self.timeout)
        while (wanted := missing()) > 0:
            remaining = pace.remaining(len(self._buffer))
            if remaining <= 0 or not self._receive(wanted, remaining):
                raise self._cut_short()

    def _read_in_place(self, count: int) -> bytearray:
        """Read a long block with no copy."""
        data, filled, pace = bytearray(count), len(self._buffer), _ProgressDeadline(self.timeout)
        data[:filled] = self._take(filled)
        while filled < count:
            remaining = pace.remaining(filled)
            with self._guard(), memoryview(data) as view:
                received = remaining > 0 and self._session.receive_into(view[filled:], remaining)
            if not received:
                raise self._cut_short()
            if self._transcript:
                self._note(bytes(data[filled : filled + received]))
            filled += received
        return data

    def _cut_short(self) -> LinkFault:
        message = f"the reply to {excerpt(self.last_sent)} was cut short or came too slowly"
        return LinkFault("timeout", message)

    def _receive(self, wanted: int, timeout: float) -> bool:
        with self._guard():
            data = self._session.receive(wanted, timeout)
        self._buffer += self._note(data)
        return bool(data)

    def _note(self, received: bytes) -> bytes:
        self._has_answered |= bool(received)
        if self._transcript and received:
            self._transcript.add_reply(received)
        return received

    def _take(self, count: int) -> bytearray:
        taken, self._buffer = self._buffer, self._buffer[count:]
        del taken[count:]
        return taken

    def _check(self) -> None:
        if time.monotonic() - self._sent_at > _WAIT_AFTER_STOP and self.interrupted():
            raise Interrupted

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except Interrupted:
            self.close()
            raise
        except OSError as error:
            self.close()
            cause = error.strerror or str(error)
            if not self._has_answered:
                raise LinkFault("unreachable", f"cannot reach {self._name}: {cause}") from error
            code = "timeout" if isinstance(error, TimeoutError) else "link_lost"
            message = f"the link failed after {excerpt(self.last_sent)}: {cause}"
            raise LinkFault(code, message) from error
