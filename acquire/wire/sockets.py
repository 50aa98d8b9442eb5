"""ZeroMQ sockets with size limits, optional encryption, and a count of failed handshakes."""

import errno
import math
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

import zmq
from zmq.utils.monitor import parse_monitor_message

from ...config.address import Address
from ...config.base import SettingsError
from .keys import DAEMON, read_key_pair, read_public_key

# ZeroMQ hangs up on a peer that announces a larger frame, before it allocates anything.
MAX_FRAME_BYTES = 2**24
_POLLIN = int(zmq.POLLIN)
_OPENED = zmq.EVENT_ACCEPTED | zmq.EVENT_CONNECTED


class Endpoint:
    """A socket that counts the connections whose ZeroMQ handshake failed."""

    def __init__(self, context: zmq.SyncContext, kind: int, address: Address) -> None:
        self.address = address
        self.refusals = 0
        """Handshakes that had failed at the last `refresh`."""
        self.linked = False
        """For a client: whether its connection stood at the last `refresh`."""
        self._in_handshake: list[int] = []
        self.socket = context.socket(kind)
        self.socket.linger = 0
        self.socket.maxmsgsize = MAX_FRAME_BYTES
        self.socket.ipv6 = address.host.startswith("[")
        self.socket.tcp_keepalive = 1
        # With a domain, ZeroMQ does not take stray bytes for its oldest protocol, which has no
        # greeting. So a web page cannot reach the control port with an HTTP request.
        self.socket.zap_domain = b"stirscope"
        # The queue has no limit because ZeroMQ would block on a full one; its owner empties it.
        name = f"inproc://monitor-{uuid.uuid4()}"
        self.socket.monitor(name, _OPENED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED)
        self._monitor = context.socket(zmq.PAIR)
        self._monitor.rcvhwm = 0
        self._monitor.connect(name)

    def bind(self, setting: str, keys: Path | None) -> None:
        """Listen, with the daemon's key from the folder `keys` if given. Raises SettingsError."""
        try:
            if keys:
                pair = read_key_pair(keys / f"{DAEMON}.key_secret")
                self.socket.curve_publickey, self.socket.curve_secretkey = pair
                self.socket.curve_server = True
            self.socket.bind(str(self.address))
        except SettingsError:
            self.close()
            raise
        except zmq.ZMQError as error:
            self.close()
            if error.errno in (zmq.EADDRINUSE, errno.EADDRINUSE):
                problem = f"port {self.address.port} is already in use, perhaps by another daemon"
                raise SettingsError(f"{setting}: {problem}: stop it or choose another") from None
            raise SettingsError(
                f"{setting}: cannot listen on {self.address} ({zmq.strerror(error.errno or 0)}): "
                "use an IP address of this computer and a port above 1023"
            ) from None
        self.address = Address.parse(self.socket.getsockopt_string(zmq.LAST_ENDPOINT))

    def waiting(self, most: int = 100) -> Iterator[list[bytes]]:
        """Yield the frames of messages that have arrived, without blocking."""
        for _ in range(most):
            if not _readable(self.socket):
                return
            yield self.socket.recv_multipart()

    def refresh(self) -> None:
        """Update `linked` and `refusals` from the socket's monitor."""
        while _readable(self._monitor):
            report = parse_monitor_message(self._monitor.recv_multipart())
            event, connection = report["event"], report["value"]
            self.linked = event == zmq.EVENT_HANDSHAKE_SUCCEEDED
            # For stray bytes, ZeroMQ reports only that the connection ended. It also does not say
            # which handshake succeeded. We assume the newest, which keeps the total right.
            if event & _OPENED:
                self._in_handshake.append(connection)
            elif self.linked:
                del self._in_handshake[-1:]
            elif connection in self._in_handshake:
                self._in_handshake.remove(connection)
                self.refusals += 1

    def close(self, linger: float = 0) -> None:
        """Close, giving unsent messages `linger` seconds."""
        self.socket.monitor(None, 0)
        self._monitor.close(0)
        self.socket.close(round(1000 * linger))


def _readable(socket: zmq.SyncSocket) -> bool:
    # This is far cheaper than a poll, which matters for the CPU use of an idle daemon.
    return bool(int(socket.get(zmq.EVENTS)) & _POLLIN)


def connect(context: zmq.SyncContext, kind: int, text: str, key: Path | None) -> Endpoint:
    """Connect to a daemon, with the client's secret `key` file if given. Raises ValueError."""
    address = Address.parse(text)
    if address.host == "*" or not address.port:
        raise ValueError(f"cannot connect to {text!r}: name the daemon's host and port")
    if key:
        public, secret = read_key_pair(key)
        server = read_public_key(key.with_name(f"{DAEMON}.key"))
    endpoint = Endpoint(context, kind, address)
    if key:
        endpoint.socket.curve_publickey, endpoint.socket.curve_secretkey = public, secret
        endpoint.socket.curve_serverkey = server
    endpoint.socket.rcvhwm = 200
    endpoint.socket.connect(str(address))
    return endpoint


def countdown(timeout: float | None) -> Iterator[float]:
    """Yield the seconds that are left of `timeout` until it runs out, and at least once."""
    deadline = time.monotonic() + (math.inf if timeout is None else timeout)
    yield max(0.0, deadline - time.monotonic())
    while (remaining := deadline - time.monotonic()) > 0:
        yield remaining


class AllowedClients:
    """Lets only the named clients into the encrypted sockets of a context."""

    def __init__(self, context: zmq.SyncContext, keys: Path, names: tuple[str, ...]) -> None:
        from zmq.auth.thread import ThreadAuthenticator  # This is slow: it loads asyncio.

        self._keys = {read_public_key(keys / f"{name}.key") for name in names}
        self._authenticator = ThreadAuthenticator(context)
        self._authenticator.start()
        self._authenticator.configure_curve_callback("stirscope", self)

    def callback(self, _domain: str, key: bytes) -> bool:
        """Tell the authenticator whether a public key is on the list."""
        return key in self._keys

    def close(self) -> None:
        """End the authenticator's thread."""
        self._authenticator.stop()
