"""Serves a simulated device on a loopback port."""

import socket
import struct
import sys
import threading
from contextlib import suppress

from .device import Device, Reply
from .protocols import Connection, RawSocket

_DRIP_INTERVAL = 0.02
_REBOOT_TIME = 0.3
_ACCEPT_POLL = 0.05


class Server:
    """Accepts any number of clients, each on a thread of its own, while the device has power."""

    def __init__(self, device: Device, protocol: type[Connection], port: int) -> None:
        self.device = device
        self.port = port
        self._protocol = protocol
        self._clients: set[socket.socket] = set()
        self._switch = threading.RLock()
        self._closed = threading.Event()
        self._off = threading.Event()
        self._off.set()
        self.power_on()

    @property
    def resource(self) -> str:
        """The VISA resource name."""
        return self._protocol.resource_format.format(port=self.port)

    def power_on(self) -> None:
        """Start listening. Raises OSError if the port is taken."""
        with self._switch:
            if self._closed.is_set() or not self._off.is_set():
                return
            listener = socket.create_server(("127.0.0.1", self.port))
            self.port = listener.getsockname()[1]
            self._off = threading.Event()
            self._acceptor = threading.Thread(
                target=self._accept, args=(listener, self._off), name="simulator", daemon=True
            )
            self._acceptor.start()

    def power_off(self) -> None:
        """Drop every client, refuse new ones and forget the settings."""
        with self._switch:
            self._off.set()
            self._acceptor.join()
            for client in list(self._clients):
                with suppress(OSError):
                    client.shutdown(socket.SHUT_RDWR)
            with self.device.lock:
                self.device.reset()

    def close(self) -> None:
        """Switch off for good."""
        self._closed.set()
        self.power_off()

    def _accept(self, listener: socket.socket, off: threading.Event) -> None:
        with listener:
            listener.settimeout(_ACCEPT_POLL)
            while not off.is_set():
                with suppress(OSError):
                    client, _ = listener.accept()
                    self._clients.add(client)
                    threading.Thread(
                        target=self._serve, args=(client, off), name="simulator", daemon=True
                    ).start()

    def _serve(self, client: socket.socket, off: threading.Event) -> None:
        connection = self._protocol(client)
        overdue = None
        with client, suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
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

    def _deliver(self, reply: Reply, connection: Connection, off: threading.Event) -> bool:
        """Send a reply in the way that it asks for, and return whether the connection lives."""
        if reply.delivery == "whole":
            connection.send(reply.data)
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
