"""A subscription to the messages of one or more daemons."""

import math
import time
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import zmq

from ..acquire.wire.messages import MESSAGE_TYPES, Message, Packet, WireError, decode
from ..acquire.wire.sockets import Endpoint, connect, countdown
from ..config.address import DEFAULT_ADDRESS

SILENCE = 4.0
"""Seconds without a message after which a daemon counts as lost. It sends a status each second."""
# Windows delivers Ctrl-C only between two polls.
_POLL_SECONDS = 0.1


@dataclass
class _Link:
    """The connection to one daemon."""

    address: str
    endpoint: Endpoint
    active: float
    """When it was opened or last received anything, in monotonic seconds."""
    heard: float = -math.inf
    """When it last received a valid message."""
    run: str = ""
    sequence: int = 0


class Subscription:
    """The messages of one or more daemons. Iterate over it, or call `receive`, from one thread.

    It connects in the background, and again whenever a daemon comes back.
    """

    def __init__(self, addresses: Iterable[str], topics: Iterable[str], key: Path | None) -> None:
        self.skipped = 0
        """Messages that could not be read: stray bytes, oversized, or of an unknown version."""
        self.missed = 0
        """Messages that were published after the first one of a run, but never arrived."""
        self.refused = 0
        """Handshakes that failed: a wrong key, or a port that is not a daemon's."""
        self._topics = set(topics)
        if unknown := self._topics - set(MESSAGE_TYPES):
            raise ValueError(f"unknown topics {sorted(unknown)}: use {', '.join(MESSAGE_TYPES)}")
        self._key = key
        self._held: dict[str, Packet] = {}
        self._context = zmq.Context()
        self._links: list[_Link] = []
        self._close = weakref.finalize(self, _disconnect, self._context, self._links)
        self._close.atexit = False  # Another thread may still be receiving then.
        try:
            for address in dict.fromkeys(addresses):
                self._links.append(_Link(address, self._open(address), time.monotonic()))
        except ValueError:
            self.close()
            raise

    @property
    def addresses(self) -> list[str]:
        """The daemons' addresses, as they were given."""
        return [link.address for link in self._links]

    @property
    def connected(self) -> bool:
        """Whether every daemon is being heard, so that all it publishes from now on arrives."""
        return self.wait_connected(0)

    def wait_connected(self, timeout: float | None = None) -> bool:
        """Wait until `connected`, for at most `timeout` seconds. No message is consumed."""
        for remaining in countdown(timeout):
            self._fetch([link for link in self._links if link.address not in self._held], 0)
            if all(map(self._alive, self._links)):
                return bool(self._links)
            time.sleep(min(remaining, _POLL_SECONDS / 10))
        return False

    def receive(self, timeout: float | None = None) -> Message | None:
        """Return the next message, or None after `timeout` seconds."""
        received = self._receive(timeout)
        return received[1].message if received else None

    def close(self) -> None:
        """Disconnect."""
        self._close()

    def __iter__(self) -> Iterator[Message]:
        return self

    def __next__(self) -> Message:
        if message := self.receive():
            return message
        raise StopIteration

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _receive(self, timeout: float | None) -> tuple[str, Packet] | None:
        for remaining in countdown(timeout):
            if not self._links:
                break
            while self._held or self._fetch(self._links, min(remaining, _POLL_SECONDS)):
                address = next(iter(self._held))
                packet = self._held.pop(address)
                if packet.message.topic in self._topics:
                    return address, packet
                if not self._held and remaining:
                    break
        return None

    def _open(self, address: str) -> Endpoint:
        endpoint = connect(self._context, zmq.SUB, address, self._key)
        # Take every topic: statuses show that the daemon is alive, and sequence numbers span all.
        endpoint.socket.subscribe(b"")
        return endpoint

    def _alive(self, link: _Link) -> bool:
        self._refresh(link)
        recent = link.address in self._held or time.monotonic() - link.heard <= SILENCE
        return link.endpoint.linked and recent

    def _refresh(self, link: _Link) -> None:
        before = link.endpoint.refusals
        link.endpoint.refresh()
        self.refused += link.endpoint.refusals - before
        if not link.endpoint.linked:
            link.heard = -math.inf

    def _fetch(self, links: list[_Link], timeout: float) -> bool:
        """Read at most one message from each link, so that a busy one cannot starve the others."""
        sockets = [link.endpoint.socket for link in links]
        ready = zmq.select(sockets, [], [], timeout)[0]
        for link in links:
            self._refresh(link)
            if link.endpoint.socket in ready:
                self._read(link)
            elif time.monotonic() - link.active > SILENCE:
                # ZeroMQ neither notices a pulled cable nor retries after a protocol error.
                stale, link.endpoint = link.endpoint, self._open(link.address)
                stale.close()
                link.active = time.monotonic()
        return bool(self._held)

    def _read(self, link: _Link) -> None:
        frames = link.endpoint.socket.recv_multipart()
        link.active = time.monotonic()
        try:
            message = decode(frames)
        except WireError:
            self.skipped += 1
            return
        if message.run == link.run:
            self.missed += max(0, message.sequence - link.sequence - 1)
        link.heard, link.run, link.sequence = link.active, message.run, message.sequence
        self._held[link.address] = Packet(message, frames[1])


def receive_packet(subscription: Subscription, timeout: float) -> tuple[str, Packet] | None:
    """Receive a message with its daemon's address and its JSON. This is for internal use."""
    return subscription._receive(timeout)


def _disconnect(context: zmq.SyncContext, links: list[_Link]) -> None:
    while links:
        links.pop().endpoint.close()
    context.term()


def subscribe(
    address: str | Iterable[str] = DEFAULT_ADDRESS,
    *,
    topics: str | Iterable[str] = tuple(MESSAGE_TYPES),
    key: str | Path | None = None,
) -> Subscription:
    """Listen to the daemon at an address, or to several. Raises ValueError on a bad argument.

    `key` is the client's .key_secret file for an encrypted daemon, whose daemon.key lies beside it.
    """
    return Subscription(
        [address] if isinstance(address, str) else list(address) or [DEFAULT_ADDRESS],
        [topics] if isinstance(topics, str) else topics,
        Path(key) if key else None,
    )
