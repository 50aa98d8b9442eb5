"""The preallocated ring buffer between the reader's thread and the pipeline's."""

import threading
from collections import deque
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..drivers.clock import Continuity
from ..drivers.source import Block, Notice, split_block

_MAX_ENTRIES = 8192
_MAX_NOTICES = 1024
# Bounds the time that the pipeline spends on one block.
_MAX_PIECE_BYTES = 2**21
_ALIGNMENT = 16
_OVERRUN_ADVICE = "The analysis fell behind: lower the sample rate or raise analysis.buffer."


class _Slot(NamedTuple):
    block: Block
    """Its samples are a view of the ring."""
    begin: int
    """The offset of its first byte, counted from the start without wrapping round."""


@dataclass
class _Overrun:
    samples: int


@dataclass
class RingCounts:
    """How many samples and notices came in, still wait, or were lost."""

    input_samples: int = 0
    overrun_samples: int = 0
    buffered_samples: int = 0
    discarded_samples: int = 0
    """Samples that the source reported as lost before they reached the ring."""
    dropped_notices: int = 0


class Ring:
    """A queue of blocks and notices, in their order. Only one thread may put blocks.

    A block that does not fit is dropped and counted. The reader of the ring then gets an `overrun`
    notice in its place, and the next block of that channel is marked as not continuing.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity - capacity % _ALIGNMENT
        try:
            # Written once now, so that the process does not seem to grow during the first lap.
            self._bytes = np.full(self._capacity, 0, np.uint8)
        except MemoryError:
            raise ValueError("analysis.buffer: there is not that much memory") from None
        self._changed = threading.Condition()
        self._queue: deque[_Slot | Notice | _Overrun] = deque()
        self._unread: deque[_Slot] = deque()
        self._notices = 0
        self._end = 0
        self._continuity = Continuity()
        self._counts = RingCounts()

    @property
    def fill(self) -> float:
        """The share of the ring that waits to be read."""
        with self._changed:
            return (self._end - self._unread[0].begin) / self._capacity if self._unread else 0.0

    def counts(self) -> RingCounts:
        """Return the counts at one instant."""
        with self._changed:
            return replace(self._counts)

    def put(self, block: Block, wait_until: threading.Event | None = None) -> None:
        """Copy a block in. With `wait_until`, wait for room until that event is set."""
        length = min(_MAX_PIECE_BYTES, self._capacity // 4) // block.samples.itemsize
        for piece in split_block(block, length):
            with self._changed:
                while (place := self._room(piece.samples.nbytes)) is None:
                    if wait_until is None or wait_until.is_set():
                        break
                    self._changed.wait(0.1)
                self._counts.input_samples += len(piece.samples)
                if place is None:
                    self._drop(piece)
                else:
                    self._store(piece, place)
                self._changed.notify_all()

    def notify(self, notice: Notice) -> None:
        """Queue a notice behind the blocks that came before it."""
        with self._changed:
            self._counts.discarded_samples += int(notice.lost_samples)
            if self._notices < _MAX_NOTICES:
                self._notices += 1
                self._queue.append(notice)
                self._changed.notify_all()
            else:
                self._counts.dropped_notices += 1

    def get(self, timeout: float) -> Block | Notice | None:
        """Return the oldest item, or None after `timeout` seconds."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._queue, timeout):
                return None
            item = self._queue.popleft()
            if isinstance(item, _Overrun):
                return Notice("overrun", _OVERRUN_ADVICE, lost_samples=item.samples)
            if isinstance(item, Notice):
                self._notices -= 1
                return item
            self._unread.popleft()
            self._counts.buffered_samples -= len(item.block.samples)
            self._changed.notify_all()
            return replace(item.block, samples=item.block.samples.copy())

    def drop_blocks(self) -> None:
        """Count the blocks that wait as an overrun, and keep the notices."""
        with self._changed:
            self._queue = deque(item for item in self._queue if not isinstance(item, _Slot))
            while self._unread:
                self._drop(self._unread.popleft().block)
            self._counts.buffered_samples = 0

    def close(self) -> list[Notice]:
        """Return the notices that are left. Blocks that are left count as an overrun."""
        with self._changed:
            self.drop_blocks()
            return [item for item in iter(lambda: self.get(0), None) if isinstance(item, Notice)]

    def _room(self, size: int) -> int | None:
        """Return the offset at which `size` bytes fit in one stretch, or None."""
        begin = self._end + -self._end % _ALIGNMENT
        if begin % self._capacity + size > self._capacity:
            begin += -begin % self._capacity
        oldest = self._unread[0].begin if self._unread else begin
        fits = begin + size - oldest <= self._capacity and len(self._unread) < _MAX_ENTRIES
        return begin if fits else None

    def _store(self, block: Block, begin: int) -> None:
        offset, size = begin % self._capacity, block.samples.nbytes
        view: NDArray[Any] = self._bytes[offset : offset + size].view(block.samples.dtype)
        view[:] = block.samples
        slot = _Slot(self._continuity.checked(replace(block, samples=view)), begin)
        self._queue.append(slot)
        self._unread.append(slot)
        self._end = begin + size
        self._counts.buffered_samples += len(view)

    def _drop(self, block: Block) -> None:
        count = len(block.samples)
        self._counts.overrun_samples += count
        self._continuity.drop(block)
        if self._queue and isinstance(last := self._queue[-1], _Overrun):
            last.samples += count
        else:
            self._queue.append(_Overrun(count))
