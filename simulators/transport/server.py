"""Serves a simulated device on a loopback port."""

import selectors
import socket
import struct
import sys
import threading
from contextlib import suppress

from ..devices.device import Device, DeviceReply
from .protocols import Connection, RawSocket

_DRIP_INTERVAL = 0.02
_REBOOT_TIME = 0.3


def _reserve(port: int) -> socket.socket:
    """Return a socket that holds a loopback port, and refuses clients until it listens."""
    listener = socket.socket()
    try:
        if sys.platform != "win32":  # There, this option would let others take the port.
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(("127.0.0.1", port))
    except OSError:
        listener.close()
        raise
    listener.setblocking(False)
    return listener


class Server:
    """Accepts any number of clients, each on a thread of its own, while the device has power."""

    def __init__(self, device: Device, protocol: type[Connection], port: int) -> None:
        self.device = device
        self.connections = 0
        """How many have been accepted so far."""
        self._protocol = protocol
        self._clients: set[socket.socket] = set()
        self._switch = threading.RLock()
        self._closed = threading.Event()
        self._off = threading.Event()
        self._off.set()
        self._listener = _reserve(port)
        self.port: int = self._listener.getsockname()[1]
        self.power_on()

    @property
    def resource(self) -> str:
        """The VISA resource name."""
        return self._protocol.resource_format.format(port=self.port)

    def power_on(self) -> None:
        """Start listening."""
        with self._switch:
            if self._closed.is_set() or not self._off.is_set():
                return
            self._listener.listen()
            self._off = threading.Event()
            self._wake, woken = socket.socketpair()
            self._acceptor = threading.Thread(
                target=self._accept, args=(woken, self._off), name="simulator", daemon=True
            )
            self._acceptor.start()

    def power_off(self) -> None:
        """Drop every client, refuse new ones and forget the settings. The port stays reserved."""
        with self._switch:
            if self._off.is_set():
                return
            self._off.set()
            self._wake.close()
            self._acceptor.join()
            self._listener.close()
            if not self._closed.is_set():
                self._listener = _reserve(self.port)
            for client in list(self._clients):
                with suppress(OSError):
                    client.shutdown(socket.SHUT_RDWR)
            with self.device.lock:
                self.device.reset()

    def close(self) -> None:
        """Switch off for good."""
        with self._switch:
            self._closed.set()
            self.power_off()
            self._listener.close()

    def _accept(self, woken: socket.socket, off: threading.Event) -> None:
        with woken, selectors.DefaultSelector() as selector:
            for source in (woken, self._listener):
                selector.register(source, selectors.EVENT_READ)
            while selector.select() and not off.is_set():
                with suppress(OSError):
                    client, _ = self._listener.accept()
                    client.setblocking(True)
                    self.connections += 1
                    self._clients.add(client)
                    threading.Thread(
                        target=self._serve, args=(client, off), name="simulator", daemon=True
                    ).start()

    def _serve(self, client: socket.socket, off: threading.Event) -> None:
        connection = self._protocol(client)
        connection.quirks = self.device.link
        overdue = None
        with client, suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if isinstance(connection, RawSocket):
                connection.send(self.device.greeting)
            for line in connection.lines():
                if off.is_set():
                    break
                if overdue:
                    connection.send(overdue.data)
                reply = self.device.respond(line, isinstance(connection, RawSocket))
                overdue = reply if reply and reply.delivery == "late" else None
                if reply and not self._deliver(reply, connection, off):
                    break
        self._clients.discard(client)

    def _deliver(self, reply: DeviceReply, connection: Connection, off: threading.Event) -> bool:
        """Send a reply as its `delivery` says, and return whether the connection stays open."""
        if reply.delivery == "whole":
            if split := len(reply.data) // 2 * connection.quirks.splits_replies:
                connection.send(reply.data[:split])
            connection.send(reply.data[split:])
        if reply.delivery in ("whole", "late", "silence"):
            return True
        connection.send(reply.data[: len(reply.data) // 4], end=False)
        if reply.delivery == "drip":
            while not off.wait(_DRIP_INTERVAL) and connection.awaits_reply():
                connection.send(b"1", end=False)
        elif reply.delivery == "reset":
            linger = struct.pack("hh" if sys.platform == "win32" else "ii", 1, 0)
            connection.client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
        elif reply.delivery == "reboot":
            self.power_off()
            self._closed.wait(_REBOOT_TIME)
            self.power_on()
        return False
