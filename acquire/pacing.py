"""Decides when each stream's results are published."""

import math
import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

from .schedule import Schedule

Stream = TypeVar("Stream", bound=Hashable)

_SHARE = 0.2
"""Of a core, which live results may take. The rest is kept for the samples."""
_FULL_RING_PRICE = 6
_BURST_SECONDS = 0.2
"""Unused time is saved up to this, so that a few streams can always be published together."""


class Topic(Generic[Stream]):
    """One kind of message, and the streams whose newest samples it has yet to report."""

    def __init__(self, interval: float) -> None:
        self._interval = interval
        self._early: dict[Stream, str | None] = {}
        self._due: dict[Stream, str | None] = {}
        """Both give each stream's channel, in the order of their arrival."""
        self._schedules: dict[str | None, Schedule] = {}
        """One for each channel, on its sample clock."""
        self._published: dict[str | None, float] = {}
        """When each channel was last published, on the wall clock."""

    def add(self, stream: Stream, channel: str | None) -> None:
        """Note that a stream has something new."""
        if stream not in self._due:
            self._early[stream] = channel

    def advance(self, channel: str | None, sample_time: float) -> None:
        """Make a channel's streams due if an interval has passed on its clock."""
        streams = [stream for stream, own in self._early.items() if own == channel]
        schedule = self._schedules.setdefault(channel, Schedule(self._interval))
        if streams and schedule.due(sample_time):
            self._due |= {stream: self._early.pop(stream) for stream in streams}

    def mark_overdue(self) -> None:
        """Make the streams due whose channel has not been published for two intervals."""
        limit = time.monotonic() - 2 * self._interval
        for stream, channel in list(self._early.items()):
            if self._published.get(channel, -math.inf) <= limit:
                self._due[stream] = self._early.pop(stream)

    def due(self) -> list[Stream]:
        """Return the streams that are due, the one that has waited longest first."""
        return list(self._due)

    def take(self, stream: Stream, *, even_if_early: bool = False) -> bool:
        """Return whether a stream is to be published now, and count it as published if so."""
        for waiting in (self._due, self._early)[: 1 + even_if_early]:
            if stream in waiting:
                self._published[waiting.pop(stream)] = time.monotonic()
                return True
        return False


class Budget:
    """The processor time that is left for results."""

    def __init__(self) -> None:
        self._repaid = 0.0
        """The moment by which all that was spent will have been earned."""

    @property
    def is_spent(self) -> bool:
        return (self._repaid - time.monotonic()) * _SHARE > _BURST_SECONDS

    @contextmanager
    def spending(self, backlog: float = 0.0) -> Iterator[None]:
        """Charge for the processor time that this thread takes within the block.

        `backlog` is the share of the ring buffer that waits. It raises the price, since a late
        result is better than lost samples.
        """
        self._repaid, began = max(self._repaid, time.monotonic()), time.thread_time()
        yield
        self._repaid += (time.thread_time() - began) / _SHARE * (1 + _FULL_RING_PRICE * backlog)
