"""Gives each of the daemon's messages a sequence number and a time, and sends it."""

import math
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from numbers import Real
from typing import Any, TypeVar

import zmq

from ...config.address import Address
from ...config.daemon import PublishSettings
from ...drivers.source import Notice
from .messages import EventMessage, Message, Packet, encode
from .sockets import Endpoint

Kind = TypeVar("Kind", bound=Message)

# A subscriber that is this many messages behind misses the newer ones, and sees it by `sequence`.
_BACKLOG = 200
_SOCKET_BYTES = 2**17
_SUBSCRIBE, _UNSUBSCRIBE = b"\x01", b"\x00"
_EVENT_BURST = 30
_EVENTS_PER_SECOND = 1.0
_MAX_EVENT_CODES = 256
_MAX_EVENT_TEXT = 4000


@dataclass
class _EventBucket:
    """The token bucket of one event code, and the events that wait for a token."""

    refilled: float
    tokens: float = _EVENT_BURST
    pending: Notice | None = None
    count: int = 0


class Publisher:
    """The publishing socket, for one thread. Every message also goes to the `listeners`."""

    def __init__(self, context: zmq.SyncContext, source: str, settings: PublishSettings) -> None:
        self.run = uuid.uuid4().hex
        self.listeners: list[Callable[[Packet], None]] = []
        self.bad_requests = 0
        self._source = source
        self._sequence = 0
        self._buckets: dict[str, _EventBucket] = {}
        # Subscribers see XPUB as a PUB socket, but it also tells us when one of them subscribes.
        self.endpoint = Endpoint(context, zmq.XPUB, Address.parse(settings.address))
        self.endpoint.socket.xpub_verbose = True
        self.endpoint.socket.sndhwm = _BACKLOG
        self.endpoint.socket.sndbuf = _SOCKET_BYTES
        self.endpoint.socket.maxmsgsize = 1024
        self.endpoint.bind("publish.address", None if settings.unencrypted else settings.keys)

    def send(self, kind: type[Kind], **content: Any) -> Kind:
        """Publish a message of this kind. Never blocks."""
        message = kind(
            source=self._source,
            run=self.run,
            sequence=self._sequence,
            time=datetime.now(UTC),
            **content,
        )
        frames = encode(message)
        self._sequence += 1
        self.endpoint.socket.send_multipart(frames)
        for listener in self.listeners:
            listener(Packet(message, frames[1]))
        return message

    def has_newcomers(self) -> bool:
        """Tell whether anyone has subscribed since the last call. Other input is a bad request."""
        self.endpoint.refresh()
        kinds = [frames[0][:1] for frames in self.endpoint.waiting()]
        self.bad_requests += sum(kind not in (_SUBSCRIBE, _UNSUBSCRIBE) for kind in kinds)
        return _SUBSCRIBE in kinds

    def event(self, notice: Notice, count: int = 1) -> None:
        """Publish a notice now."""
        self.send(
            EventMessage,
            code=notice.code,
            message=notice.message[:_MAX_EVENT_TEXT],
            level=notice.level,
            lost_samples=int(notice.lost_samples),
            count=count,
            details={key: _detail(value) for key, value in notice.details.items()},
        )

    def report(self, notice: Notice) -> None:
        """Publish a notice. If its code comes too often, merge it into a later event."""
        if notice.code not in self._buckets and len(self._buckets) >= _MAX_EVENT_CODES:
            self.flush(everything=True)
            self._buckets.clear()
        bucket = self._buckets.setdefault(notice.code, _EventBucket(time.monotonic()))
        lost = notice.lost_samples + (bucket.pending.lost_samples if bucket.pending else 0)
        bucket.pending = replace(notice, lost_samples=lost)
        bucket.count += 1
        self.flush()

    def flush(self, *, everything: bool = False) -> None:
        """Publish the merged events that the rate limit now allows, or all of them."""
        now = time.monotonic()
        for bucket in self._buckets.values():
            if bucket.pending is None:
                continue
            earned = (now - bucket.refilled) * _EVENTS_PER_SECOND
            bucket.tokens, bucket.refilled = min(_EVENT_BURST, bucket.tokens + earned), now
            if bucket.tokens >= 1 or everything:
                self.event(bucket.pending, bucket.count)
                bucket.tokens, bucket.pending, bucket.count = bucket.tokens - 1, None, 0


def _detail(value: object) -> str | float:
    """Convert an event's detail, which may be a NumPy number or infinite, for JSON."""
    return float(value) if isinstance(value, Real) and math.isfinite(value) else str(value)
