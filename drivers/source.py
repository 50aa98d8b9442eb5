"""The interface of every source: it yields blocks of samples, and notices of what happened."""

import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from numpy.typing import NDArray

from ..config.stream_key import StreamKey


@dataclass(frozen=True)
class Stream:
    """Describes a series of samples. Only blocks of equal streams are averaged together."""

    input: Literal["field", "power"]
    step: float
    """Sample spacing, in `axis_unit`."""
    axis_unit: Literal["s", "deg", "sample"] = "s"
    frequency: float | None = None
    """Carrier frequency in Hz, where known."""
    setup: str = ""
    """Any other setting that changes the samples, such as IF bandwidth and source power."""
    channel: str | None = None
    """The measured parameter, such as "S21", where known."""
    if_bandwidth: float | None = None
    """The full width at half power of the receiver's IF filter, in Hz, where known."""
    level_unit: str | None = None
    """The unit of 10 log₁₀ of the samples' power, such as "dBW" or "dBV". None for a ratio."""

    def key(self, source: str = "") -> StreamKey:
        """Return the key of this stream, given the name of the daemon or measurement."""
        return StreamKey(source, self.frequency, self.channel)


@dataclass(frozen=True)
class Block:
    """Evenly spaced samples: complex for field, linear power for power. NaN marks a bad one."""

    samples: NDArray[Any]
    stream: Stream
    continues: bool = False
    """Whether it follows the previous block of the same channel by exactly one step."""
    start: float | None = None
    """The position of the first sample on the source's clock, in `axis_unit`, where known.

    Only differences matter. If it is None or goes back, the pause before the block is unknown.
    """

    @property
    def length(self) -> float:
        """The stretch of the axis that the samples cover, in `axis_unit`."""
        return len(self.samples) * self.stream.step


def split_block(block: Block, size: int) -> Iterator[Block]:
    """Yield a block in pieces of at most `size` samples, without copying them."""
    for first in range(0, len(block.samples), size):
        start = None if block.start is None else block.start + first * block.stream.step
        samples = block.samples[first : first + size]
        yield Block(samples, block.stream, block.continues or first > 0, start)


@dataclass(frozen=True)
class Notice:
    """Something that happened at the source, which the daemon publishes as an event."""

    code: str
    message: str
    level: Literal["info", "warning", "error"] = "warning"
    lost_samples: int = 0
    """Samples that were measured, or asked for, and are discarded."""
    details: Mapping[str, str | float] = field(default_factory=dict)


def rate_notice(message: str, *, is_wrong: bool) -> Notice:
    """Say that the clock has begun, or ceased, to contradict a source's sample rate."""
    level: Literal["info", "warning"] = "warning" if is_wrong else "info"
    return Notice("sample_rate", message, level, details={"mismatch": int(is_wrong)})


def says_rate_is_wrong(notice: Notice) -> bool | None:
    """Read a `rate_notice`. Return None for any other notice."""
    told = notice.details.get("mismatch") if notice.code == "sample_rate" else None
    return None if told is None else bool(told)


class Source(Protocol):
    """An instrument or a recording."""

    def read(self, stop: threading.Event) -> Iterator[Block | Notice]:
        """Yield until `stop` is set or the data end, then release everything.

        One thread iterates. An instrument reports a fault as a notice and tries again for ever.
        It sends `connected` (details: identity, driver) and `disconnected` as the link changes.
        Blocks of several channels may be interleaved. An `overload` notice may name its stream
        (details: frequency, channel).
        """

    def tune(self, frequency: float) -> None:
        """Ask, from any thread, for later blocks at this carrier in Hz.

        Raises ValueError if the source cannot be tuned.
        """
