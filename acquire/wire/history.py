"""The recent messages that a log keeps, for a remote logger that missed them."""

from collections import deque
from typing import NamedTuple

from .messages import Message, Packet, SpectrumMessage

_PAGE_BYTES = 2**19


class LogFilter:
    """Picks what a log keeps: results, events, and per carrier a spectrum each `interval` s."""

    def __init__(self, interval: float) -> None:
        self._interval = interval
        self._slots: dict[tuple[str, float | None], float] = {}

    def keeps(self, message: Message) -> bool:
        """Tell whether to keep the next message."""
        if not isinstance(message, SpectrumMessage):
            return message.topic != "status"
        # Slots of the clock, so that a daemon and its remote loggers pick the same spectra.
        key, slot = (message.run, message.frequency), message.time.timestamp() // self._interval
        if len(self._slots) > 4096:
            self._slots.clear()
        previous, self._slots[key] = self._slots.get(key), slot
        return slot != previous


class _Entry(NamedTuple):
    sequence: int
    topic: str
    body: bytes


class MessageHistory:
    """The newest messages that fit in `capacity` bytes."""

    def __init__(self, capacity: float, spectrum_interval: float) -> None:
        self.complete_from = 0
        """The sequence number before which messages have been forgotten."""
        self._free = capacity
        self._filter = LogFilter(spectrum_interval)
        self._entries: deque[_Entry] = deque()

    def add(self, packet: Packet) -> None:
        """Take the next message."""
        if self._filter.keeps(packet.message):
            self._entries.append(_Entry(packet.message.sequence, packet.message.topic, packet.body))
            self._free -= len(packet.body)
        while self._free < 0:
            oldest = self._entries.popleft()
            self._free += len(oldest.body)
            self.complete_from = oldest.sequence + 1

    def page(self, first: int, last: int) -> tuple[list[bytes], int]:
        """Return the frames of messages from sequence `first` on, and how far to `last` they go."""
        frames: list[bytes] = []
        size = 0
        for sequence, topic, body in self._entries:
            if first <= sequence <= last:
                frames += [topic.encode(), body]
                size += len(body)
                if size >= _PAGE_BYTES:
                    return frames, sequence
        return frames, last


History = MessageHistory
