"""Moves bytes through an open VISA resource without ever blocking for long.

A VISA call cannot be interrupted, and pyvisa-py restarts its timeout with every byte that arrives.
So each call runs on a worker thread, and the caller can stop waiting for it.
"""

import queue
import select
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, TypeVar

import pyvisa
from pyvisa.constants import ResourceAttribute, StatusCode

from .resource import Resource

T = TypeVar("T")

POLL = 0.05
"""Seconds between checks of whether a wait should be given up."""
_OVERRUN_ALLOWED = 0.5
"""Seconds that a VISA call may outlast its own timeout."""
_SMALLEST_READ, _LARGEST_READ = 2**8, 2**18
_CLOSED = "the other end closed the connection"
_VXI11_END, _VXI11_TIMEOUT = 4, 15


class _EndingSocket(socket.socket):
    """Raises at the end of the stream, where pyvisa-py's VXI-11 would spin until its timeout."""

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        if data := super().recv(size, flags):
            return data
        raise ConnectionError(_CLOSED)


class VisaSession:
    """An open resource. `check` is called while waiting, and raises to give the wait up.

    Any failure is an OSError, and a call that never returns is a TimeoutError.
    """

    def __init__(self, target: Resource, check: Callable[[], None]) -> None:
        self._target = target
        self._timeout = target.timeout
        self._read_size = _SMALLEST_READ
        self._check = check
        self._resource: Any = None
        self._socket: socket.socket | None = None
        self._scratch = memoryview(bytearray(2**16))
        self._ended = False
        self._pending: Future[Any] | None = None
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]
        self._jobs = queue.SimpleQueue()
        self._worker = threading.Thread(target=self._work, name="visa", daemon=True)
        self._worker.start()

    def open(self) -> None:
        """Connect within the resource's timeout."""
        self._call(self._open, self._timeout)

    def send(self, data: bytes, timeout: float) -> None:
        """Write one message."""
        self._ended = False
        if self._socket:
            self._socket.settimeout(timeout)
            self._socket.sendall(data)
        else:
            self._call(lambda: self._write(data, timeout), timeout)

    def receive(self, wanted: int, timeout: float) -> bytes:
        """Return some bytes, about `wanted` of them, or none if the time is up.

        A timeout may lose part of a reply, so the link must not be used after one.
        """
        if self._socket:
            return bytes(self._scratch[: self.receive_into(self._scratch, timeout)])
        # On a link that does not mark the end, a read of more than is coming could only time out.
        count = self._read_size if self._target.has_messages else min(wanted, self._read_size)
        return self._call(lambda: self._read(count, timeout), timeout)

    def poll(self, timeout: float) -> bytes:
        """Return some bytes if any come within `timeout` seconds. The link stays usable if not."""
        if self._socket:
            return self.receive(1, timeout)
        if self._ended:
            return b""
        if hislip := self._hislip():
            # A timeout in the middle of a message would lose the framing. So only wait for the
            # message to begin, and then give it the full time.
            begun = hislip._msg_type or select.select([hislip._sync], [], [], timeout)[0]
            return self.receive(1, self._timeout) if begun else b""
        # A read that times out loses what it has received, unless it asked for a single byte.
        return self._call(lambda: self._read(1, timeout), timeout)

    @property
    def reads_in_place(self) -> bool:
        """Whether `receive_into` can be used."""
        return self._socket is not None

    def receive_into(self, view: memoryview, timeout: float) -> int:
        """Read from pyvisa-py's socket, and return the count; 0 if time is up.

        Its own read takes 4 kB at a time, and spins after a close.
        """
        assert self._socket is not None
        deadline = time.monotonic() + timeout
        while True:
            self._check()
            self._socket.settimeout(min(POLL, max(deadline - time.monotonic(), 1e-3)))
            with suppress(TimeoutError):
                if count := self._socket.recv_into(view):
                    return count
                raise ConnectionError(_CLOSED)
            if time.monotonic() >= deadline:
                return 0

    def close(self) -> None:
        """Release the resource, and end any call that is stuck in it."""
        if self._pending and not self._pending.done():
            for connection in self._backend_sockets():
                with suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)
                connection.close()
        self._jobs.put(None)
        self._worker.join(2 * POLL)

    def _open(self) -> None:
        target, milliseconds = self._target, round(1000 * self._timeout)
        resource: Any = target.manager.open_resource(target.name, open_timeout=milliseconds)
        self._resource = resource
        resource.timeout = milliseconds
        if target.baud_rate:
            resource.baud_rate = target.baud_rate
        if target.is_raw_socket and (sockets := self._backend_sockets()):
            self._socket = sockets[0]
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        elif target.has_messages:
            if isinstance(rpc := getattr(self._interface(), "sock", None), socket.socket):
                self._interface().sock = _EndingSocket(fileno=rpc.detach())
            # On a bus, a reply that an earlier session left unread would still be waiting.
            with suppress(pyvisa.VisaIOError, NotImplementedError):
                resource.clear()
        else:
            resource.set_visa_attribute(ResourceAttribute.termchar, ord("\n"))
            resource.set_visa_attribute(ResourceAttribute.termchar_enabled, True)

    def _write(self, data: bytes, timeout: float) -> None:
        self._resource.timeout = 1000 * timeout
        self._resource.write_raw(data)

    def _read(self, count: int, timeout: float) -> bytes:
        began, backend = time.monotonic(), self._backend()
        is_long_vxi11 = hasattr(self._interface(), "device_read") and count > backend.max_recv_size
        data = (self._read_long_vxi11 if is_long_vxi11 else self._read_visa)(count, timeout)
        if len(data) == self._read_size:
            self._adapt_read_size(time.monotonic() - began)
        return data

    def _read_long_vxi11(self, count: int, timeout: float) -> bytes:
        """Read in one request, since a link's maxRecvSize limits only writes.

        pyvisa-py would take a round trip for each piece, and shorten its timeout far too fast.
        """
        backend, milliseconds = self._backend(), max(round(1000 * timeout), 1)
        error, reason, data = backend.interface.device_read(
            backend.link, count, milliseconds, backend.lock_timeout, 0, 0
        )
        if error not in (0, _VXI11_TIMEOUT):
            raise ConnectionError(f"VXI-11 error {error}")
        self._ended = bool(reason & _VXI11_END)
        return bytes(data)

    def _read_visa(self, count: int, timeout: float) -> bytes:
        resource = self._resource
        resource.timeout = max(1000 * timeout, 1)
        if self._ended and (hislip := self._hislip()):
            hislip._msg_type = ""  # Otherwise pyvisa-py would not wait for a further message.
        try:
            with resource.ignore_warning(StatusCode.success_max_count_read):
                data, _ = resource.visalib.read(resource.session, count)
        except pyvisa.VisaIOError as error:
            if error.error_code == StatusCode.error_timeout:
                return b""
            raise
        # The status cannot be trusted: pyvisa-py reports the end of the reply after any USB read.
        self._ended = self._target.has_messages and len(data) < count
        if hislip := self._hislip():
            self._ended = hislip._msg_type == "DataEnd" and not hislip._payload_remaining
        return bytes(data)

    def _adapt_read_size(self, seconds: float) -> None:
        """Keep one read well within the timeout, whatever the speed of the link."""
        if seconds < self._timeout / 16:
            self._read_size = min(4 * self._read_size, _LARGEST_READ)
        elif seconds > self._timeout / 4:
            self._read_size = max(self._read_size // 4, _SMALLEST_READ)

    def _backend(self) -> Any:
        """Return pyvisa-py's own session for this resource; None for other libraries."""
        try:
            return self._resource.visalib.sessions[self._resource.session]
        except (AttributeError, KeyError, pyvisa.Error):
            return None

    def _hislip(self) -> Any:
        """Return pyvisa-py's HiSLIP connection, or None if the link is of another kind."""
        return interface if hasattr(interface := self._interface(), "_sync") else None

    def _interface(self) -> Any:
        return getattr(self._backend(), "interface", None)

    def _backend_sockets(self) -> list[socket.socket]:
        interface = self._interface()
        held = [interface, *getattr(interface, "__dict__", {}).values()]
        return [item for item in held if isinstance(item, socket.socket)]

    def _call(self, job: Callable[[], T], timeout: float) -> T:
        deadline = time.monotonic() + max(timeout, self._timeout) + _OVERRUN_ALLOWED
        future: Future[T] = Future()
        self._pending = future
        self._jobs.put((job, future))
        while not wait([future], POLL).done:
            self._check()
            if time.monotonic() > deadline:
                raise TimeoutError(f"no end after {timeout:.3g} s")
        # The backends raise RuntimeError, struct.error and even bare Exception for a lost peer.
        if (error := future.exception()) and not isinstance(error, OSError):
            cause = error.__cause__ or error
            raise OSError(getattr(cause, "strerror", None) or str(cause) or repr(cause)) from error
        return future.result()

    def _work(self) -> None:
        while item := self._jobs.get():
            job, future = item
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)
        if self._resource is not None:
            _release(self._resource)


def _release(resource: Any) -> None:
    library, session = resource.visalib, resource.session
    with suppress(Exception):
        resource.close()
    # pyvisa remembers closed sessions, which adds up over days of reconnecting.
    for table in ("sessions", "_last_status_in_session", "_ignore_warning_in_session"):
        getattr(library, table, {}).pop(session, None)
