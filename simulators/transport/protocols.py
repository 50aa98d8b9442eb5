"""One client's connection, by raw socket, HiSLIP or VXI-11."""

import itertools
import re
import select
import socket
import struct
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator

from ..devices.device import LinkQuirks

_LONGEST_MESSAGE = 2**16


class Connection(ABC):
    """Turns a socket into lines from the client, and carries replies back."""

    resource_format: str

    def __init__(self, client: socket.socket) -> None:
        self.client = client
        self.quirks = LinkQuirks()

    @abstractmethod
    def lines(self) -> Iterator[str]:
        """Yield what the client sends. Raises OSError once it has gone."""

    @abstractmethod
    def send(self, data: bytes, *, end: bool = True) -> None:
        """Send a reply, or with `end` false the beginning of one."""

    def awaits_reply(self) -> bool:
        """Return whether the client is still connected and has sent nothing new."""
        return not select.select([self.client], [], [], 0)[0]

    def transmit(self, packet: bytes) -> None:
        """Put bytes on the wire, with any stall that the link has."""
        if self.quirks.stall and len(packet) > (after := self.quirks.stall_after):
            self.client.sendall(packet[:after])
            time.sleep(self.quirks.stall)
            packet = packet[after:]
        self.client.sendall(packet)

    def receive(self, count: int) -> bytes:
        """Return exactly `count` bytes."""
        if count > _LONGEST_MESSAGE:
            raise ConnectionAbortedError("message too long")
        data = b""
        while len(data) < count:
            if not (more := self.client.recv(count - len(data))):
                raise ConnectionResetError("the client has gone")
            data += more
        return data


def _split(message: bytes) -> list[str]:
    return [line.strip() for line in re.split("[\r\n]", message.decode("latin-1")) if line.strip()]


class RawSocket(Connection):
    """Lines ended by LF or CR, and no other framing."""

    resource_format = "TCPIP::127.0.0.1::{port}::SOCKET"

    def lines(self) -> Iterator[str]:
        pending = b""
        while len(pending) <= _LONGEST_MESSAGE and (more := self.client.recv(4096)):
            complete, _, pending = (pending + more).replace(b"\r", b"\n").rpartition(b"\n")
            yield from _split(complete)

    def send(self, data: bytes, *, end: bool = True) -> None:
        self.transmit(data)


class Hislip(Connection):
    """Either channel of HiSLIP 1.0 in synchronous mode, without locks or service requests."""

    resource_format = "TCPIP::127.0.0.1::hislip0,{port}::INSTR"
    _HEADER = struct.Struct("!2sBBIQ")
    _ERROR, _DATA, _DATA_END = 3, 6, 7
    _LARGEST_PAYLOAD = 2**20 - 16
    _sessions = itertools.count(1)

    def lines(self) -> Iterator[str]:
        pending = b""
        while len(pending) <= _LONGEST_MESSAGE:
            prologue, kind, _, parameter, size = self._HEADER.unpack(self.receive(16))
            if prologue != b"HS":
                return
            payload = self.receive(size)
            if kind not in (self._DATA, self._DATA_END):
                self._transact(kind)
                continue
            self._message_id = parameter
            pending += payload
            if kind == self._DATA_END:
                yield from _split(pending)
                pending = b""

    def send(self, data: bytes, *, end: bool = True) -> None:
        for offset in range(0, len(data), self._LARGEST_PAYLOAD):
            last = end and offset + self._LARGEST_PAYLOAD >= len(data)
            payload = data[offset : offset + self._LARGEST_PAYLOAD]
            self._send(self._DATA_END if last else self._DATA, self._message_id, payload)

    def _transact(self, kind: int) -> None:
        match kind:
            case 0:  # Initialize: protocol version 1.0 and a session number
                self._send(1, 0x0100_0000 | next(self._sessions) % 2**16)
            case 17:  # AsyncInitialize: a vendor's initials
                self._send(18, int.from_bytes(b"SS"))
            case 15:  # AsyncMaximumMessageSize
                self._send(16, 0, _LONGEST_MESSAGE.to_bytes(8))
            case 19:  # AsyncDeviceClear
                self._send(23, 0)
            case 8 | 21:  # DeviceClearComplete, AsyncStatusQuery
                self._send(kind + 1, 0)
            case _:
                self._send(self._ERROR, 0, b"Unrecognized message type")

    def _send(self, kind: int, parameter: int, payload: bytes = b"") -> None:
        self.transmit(self._HEADER.pack(b"HS", kind, 0, parameter, len(payload)) + payload)


class Vxi11(Connection):
    """The core channel of VXI-11 on a known port, without portmapper, locks or abort channel."""

    resource_format = "TCPIP::127.0.0.1,{port}::inst0::INSTR"
    _CREATE_LINK, _WRITE, _READ = 10, 11, 12
    _IO_TIMEOUT, _REASON_COUNT, _REASON_END = 15, 1, 4
    _LAST_FRAGMENT = 2**31

    def __init__(self, client: socket.socket) -> None:
        super().__init__(client)
        self._unread: deque[tuple[memoryview, bool]] = deque()
        """The messages of a reply, each with whether its end is marked."""

    def lines(self) -> Iterator[str]:
        while True:
            yield from self._next_call()

    def send(self, data: bytes, *, end: bool = True) -> None:
        self._unread.append((memoryview(data), end))

    def awaits_reply(self) -> bool:
        """Serve the client's next call, since VXI-11 sends nothing unasked."""
        return not self._next_call()

    def _next_call(self) -> list[str]:
        call = self.receive(int.from_bytes(self.receive(4)) % self._LAST_FRAGMENT)
        # The arguments follow an RPC header of 40 bytes, with empty credentials.
        words = struct.unpack_from("!15I", call.ljust(60, b"\0"))
        call_id, procedure, arguments = words[0], words[5], words[10:]
        if procedure == self._CREATE_LINK:
            self._return(call_id, 0, 1, 0, self.quirks.largest_piece)
        elif procedure == self._WRITE:
            self._unread.clear()
            self._return(call_id, 0, arguments[4])
            return _split(call[60 : 60 + arguments[4]])
        elif procedure == self._READ:
            self._read(call_id, count=arguments[1], timeout=arguments[2] / 1000)
        else:
            self._return(call_id, 0)
        return []

    def _read(self, call_id: int, count: int, timeout: float) -> None:
        time.sleep(self.quirks.round_trip)
        if not self._unread:
            select.select([self.client], [], [], timeout)
            self._return(call_id, self._IO_TIMEOUT, 0, 0)
            return
        message, ends = self._unread.popleft()
        data, rest = bytes(message[:count]), message[count:]
        if rest:
            self._unread.appendleft((rest, ends))
        reason = self._REASON_END if ends and not rest else self._REASON_COUNT
        self._return(call_id, 0, reason, len(data), data=data + bytes(-len(data) % 4))

    def _return(self, call_id: int, *words: int, data: bytes = b"") -> None:
        body = struct.pack(f"!{6 + len(words)}I", call_id, 1, 0, 0, 0, 0, *words) + data
        self.transmit((self._LAST_FRAGMENT + len(body)).to_bytes(4) + body)


PROTOCOLS: dict[str, type[Connection]] = {"socket": RawSocket, "hislip": Hislip, "vxi11": Vxi11}
