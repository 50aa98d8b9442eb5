"""The daemon's store of recent messages, from which a remote logger fetches what it missed."""

from collections import deque
from typing import NamedTuple, TypeVar

from ...config.stream_key import StreamKey
from .messages import Message, Packet, SpectrumMessage

Key = TypeVar("Key")
Value = TypeVar("Value")

_PAGE_BYTES = 2**19
_MAX_STREAMS = 4096


def keep_newest(items: dict[Key, Value], key: Key, value: Value, most: int) -> None:
    """Store an item as the last of a dict, and drop the first if there are more than `most`."""
    items.pop(key, None)
    items[key] = value
    if len(items) > most:
        del items[next(iter(items))]


class LogFilter:
    """Selects what a log keeps: all results and events, and a spectrum per stream and interval."""

    def __init__(self, interval: float) -> None:
        self._interval = interval
        self._slots: dict[tuple[str, StreamKey], float] = {}

    def keeps(self, message: Message) -> bool:
        """Tell whether to keep the next message."""
        if not isinstance(message, SpectrumMessage):
            return message.topic != "status"
        # Intervals are aligned to the clock, so that every logger picks the same spectra.
        key, slot = (message.run, message.stream), message.time.timestamp() // self._interval
        previous = self._slots.get(key)
        keep_newest(self._slots, key, slot, _MAX_STREAMS)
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
        """Return the frames of messages `first` to `last`, and the last number that they cover.

        That number is below `last` if the rest must be fetched as another page.
        """
        frames: list[bytes] = []
        size = 0
        for sequence, topic, body in self._entries:
            if first <= sequence <= last:
                frames += [topic.encode(), body]
                size += len(body)
                if size >= _PAGE_BYTES:
                    return frames, sequence
        return frames, last
