"""The sample clock: where each block lies in time, and how long the gap before it was.

Only the source sets this clock, through `Block.start` and `Block.continues`. The wall clock has no
part in it, so the same blocks give the same times however quickly they arrive.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from .source import Block, Stream

_MAX_STREAMS = 4096
"""How many streams of a channel keep their position, however often the instrument is retuned."""


class Timing(NamedTuple):
    """A block's place on the sample clock, in its stream's axis unit."""

    after_gap: bool
    """Whether the block fails to continue an earlier block of its channel."""
    pause: float | None
    """The length of the gap since the last sample of the same stream, or None if unknown."""
    end: float
    """The channel's time at the end of the block. It counts samples and pauses of known length."""


class Continuity:
    """Clears `Block.continues` where the stream has changed or samples were dropped."""

    def __init__(self) -> None:
        self._streams: dict[str | None, Stream] = {}

    def checked(self, block: Block) -> Block:
        """Return the next block, marked as continuing only if it really does."""
        stream = block.stream
        previous, self._streams[stream.channel] = self._streams.get(stream.channel), stream
        return replace(block, continues=False) if block.continues and previous != stream else block

    def drop(self, block: Block) -> None:
        """Note that a block was lost, so that the next one of its channel follows a gap."""
        self._streams.pop(block.stream.channel, None)


@dataclass
class _Channel:
    """The clock of one channel, which may visit several carriers in turn."""

    newest: Stream
    time: float = 0.0
    ends: dict[Stream, float] = field(default_factory=dict)
    """Where each stream ended on the source's axis, since that axis last started again."""


class SampleClock:
    """Places the blocks of one source in time. Each channel is timed separately."""

    def __init__(self) -> None:
        self._continuity = Continuity()
        self._channels: dict[str | None, _Channel] = {}

    def place(self, block: Block) -> Timing:
        """Advance the clock by the next block, and return that block's timing."""
        block, stream = self._continuity.checked(block), block.stream
        after_gap = not block.continues and stream.channel in self._channels
        channel = self._channels.setdefault(stream.channel, _Channel(stream))
        start, pause = block.start, None
        if block.continues:
            start = channel.ends.get(stream) if start is None else start
        else:
            same_axis = channel.newest.axis_unit == stream.axis_unit
            idle = _pause(channel.ends.get(channel.newest), block) if same_axis else None
            if idle is None:
                # The axis has started again, so the positions of all carriers are void.
                channel.ends.clear()
            channel.time += idle or 0.0
            pause = _pause(channel.ends.pop(stream, None), block)
        if start is not None:
            channel.ends[stream] = start + block.length
            if len(channel.ends) > _MAX_STREAMS:
                del channel.ends[next(iter(channel.ends))]
        channel.newest = stream
        channel.time += block.length
        return Timing(after_gap, pause, channel.time)


def _pause(end: float | None, block: Block) -> float | None:
    """Return the distance from `end` to a block, or None if it is unknown.

    An axis that goes back by more than rounding explains says nothing about the pause.
    """
    if end is None or block.start is None or block.start - end <= -block.stream.step / 2:
        return None
    return max(block.start - end, 0.0)
