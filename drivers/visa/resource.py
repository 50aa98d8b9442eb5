"""Opens VISA resources, and moves bytes through them without ever blocking for long.

A VISA call cannot be interrupted, and pyvisa-py restarts its timeout with every byte that arrives.
So each call runs on a worker thread, and the caller can stop waiting for it.
"""

import queue
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, TypeVar

import pyvisa
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa.rname import InvalidResourceName, parse_resource_name

from ...config.base import SettingsError

T = TypeVar("T")

POLL = 0.05
"""Seconds between checks of whether a wait should be given up."""
_OVERRUN_ALLOWED = 0.5
"""Seconds that a VISA call may outlast its own timeout."""
_LEAST_READ, _LARGEST_READ = 2**16, 2**18
_CLOSED = "the other end closed the connection"
_PACKAGES = {
    "USB": "pip install pyusb libusb-package",
    "GPIB": "pip install gpib-ctypes, and install the adapter's driver (linux-gpib or NI-488.2)",
    "ASRL": "pip install pyserial",
}


def parse_resource(name: str, key: str) -> Any:
    """Return the parts of a resource name, or raise SettingsError about the setting `key`."""
    try:
        parsed: Any = parse_resource_name(name)
        if not name.isprintable():
            raise InvalidResourceName("a control character")
        if parsed.resource_class == "SOCKET" and not 0 < int(parsed.port) < 2**16:
            raise InvalidResourceName("no such port")
    except (InvalidResourceName, ValueError, IndexError):
        raise SettingsError(
            f"{key}: {name!r} is not a VISA resource name; "
            'write one such as "TCPIP::192.168.0.5::5025::SOCKET"'
        ) from None
    return parsed


def resource_manager(name: str, library: str, section: str) -> pyvisa.ResourceManager:
    """Return a manager that can open `name`, or raise SettingsError saying what is missing."""
    parsed = parse_resource(name, f"{section}.resource")
    try:
        manager = pyvisa.ResourceManager(library)
    except (OSError, ValueError) as error:
        raise SettingsError(
            f"{section}.visa_library: cannot load {library!r} ({' '.join(str(error).split())}); "
            "install the vendor's VISA, or leave the setting out to use pyvisa-py"
        ) from None
    if library == "@py":
        _require_support(parsed, section)
    return manager


def _require_support(parsed: Any, section: str) -> None:
    from pyvisa_py.sessions import Session  # type: ignore[import-untyped]

    # For GPIB, only the board's own class tells whether a driver is installed.
    wanted = "INTFC" if parsed.interface_type == "GPIB" else parsed.resource_class
    try:
        session = Session.get_session_class(parsed.interface_type_const, wanted)
        issue = getattr(session, "session_issue", None)
    except ValueError:
        issue = "it has no such interface"
    if issue:
        kind = parsed.interface_type
        fix = f"{_PACKAGES[kind]}; or " if kind in _PACKAGES else ""
        raise SettingsError(
            f"{section}.resource: pyvisa-py cannot open {kind} resources here. To mend that, "
            f'{fix}set visa_library = "@ivi" to use a vendor\'s VISA. '
            f"pyvisa-py says: {' '.join(issue.split())}"
        )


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

    def __init__(self, check: Callable[[], None]) -> None:
        self._check = check
        self._resource: Any = None
        self._socket: socket.socket | None = None
        self._scratch = memoryview(bytearray(_LEAST_READ))
        self._ended = False
        self._pending: Future[Any] | None = None
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]
        self._jobs = queue.SimpleQueue()
        self._worker = threading.Thread(target=self._work, name="visa", daemon=True)
        self._worker.start()

    def open(self, manager: pyvisa.ResourceManager, name: str, timeout: float) -> None:
        """Connect within `timeout` seconds."""
        self._timeout = timeout
        self.is_raw_socket = name.upper().endswith("::SOCKET")
        self._has_end = not (self.is_raw_socket or name.upper().startswith("ASRL"))
        self._call(lambda: self._open(manager, name, timeout), timeout)

    def send(self, data: bytes, timeout: float) -> None:
        """Write one message."""
        self._ended = False
        if self._socket:
            self._socket.settimeout(timeout)
            self._socket.sendall(data)
        else:
            self._call(lambda: self._write(data, timeout), timeout)

    def receive(self, wanted: int, timeout: float) -> bytes:
        """Return some bytes, about `wanted` of them; none if the reply is over or time is up."""
        if self._socket:
            return bytes(self._scratch[: self.receive_into(self._scratch, timeout)])
        if self._ended:
            return b""
        return self._call(lambda: self._read(wanted, timeout), timeout)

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

    def _open(self, manager: pyvisa.ResourceManager, name: str, timeout: float) -> None:
        resource: Any = manager.open_resource(name, open_timeout=round(1000 * timeout))
        self._resource = resource
        resource.timeout = 1000 * timeout
        if self.is_raw_socket and (sockets := self._backend_sockets()):
            self._socket = sockets[0]
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        elif self._has_end:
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

    def _read(self, wanted: int, timeout: float) -> bytes:
        resource = self._resource
        resource.timeout = max(1000 * timeout, 1)
        # Without END, a read of more than is coming could only time out.
        count = min(max(wanted, _LEAST_READ) if self._has_end else wanted, _LARGEST_READ)
        try:
            with resource.ignore_warning(StatusCode.success_max_count_read):
                data, status = resource.visalib.read(resource.session, count)
        except pyvisa.VisaIOError as error:
            if error.error_code == StatusCode.error_timeout:
                return b""
            raise
        self._ended = self._has_end and status != StatusCode.success_max_count_read
        return bytes(data)

    def _interface(self) -> Any:
        """Return pyvisa-py's own connection object for this resource; None for other backends."""
        try:
            return self._resource.visalib.sessions[self._resource.session].interface
        except (AttributeError, KeyError, pyvisa.Error):
            return None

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
