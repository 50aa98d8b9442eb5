"""Raw complex samples from a ZeroMQ PUB socket, as GNU Radio's ZMQ PUB Sink sends them."""

import struct
import threading
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import zmq
from numpy.typing import NDArray

from ..config.address import Address
from ..config.base import SettingsError
from ..config.instrument import InstrumentSettings
from .source import Block, Notice, Stream, rate_notice
from .visa.repeats import without_repeats

_BLOCK_TIME = 0.05
"""Seconds for which messages are collected into one block."""
_BLOCK_BYTES = 2**20
"""A block of this size is handed on sooner, which keeps it in the processor's cache."""
_LARGEST_MESSAGE = 2**24
_RATE_CHECK_TIME = 3.0
"""Seconds over which the rate of arrival is measured."""
_RATE_TOLERANCE = 0.05
_SHORTEST_RATE_CHECK, _GROSS_RATE_ERROR = 1.0, 0.3
"""A rate that is off by this share is told after so many seconds already."""
_LONGEST_RATE_CHECK = 60.0
"""Seconds after which the counting starts again."""
_TAG_HEADER = struct.Struct("<3sQQ")
"""With "Pass Tags" on: a magic word, the index of the first sample, and the number of tags."""
_TAG_MAGIC = b"\xf0\x5f\x01"
_PLAIN_VALUE_SIZES = {0: 0, 1: 0, 3: 4, 4: 8, 5: 16, 6: 0, 11: 8, 13: 8}
"""Bytes after the type code, for GNU Radio's truth values, numbers and nil."""


class ZeromqSource:
    """A `Source` of little-endian complex64 samples, at the rate that the settings give."""

    def __init__(self, settings: InstrumentSettings) -> None:
        try:
            address = Address.parse(settings.resource)
        except ValueError as error:
            raise SettingsError(f"instrument.resource: {error}") from None
        if address.host == "*" or not address.port:
            raise SettingsError(
                'instrument.resource: name the sender, as in "tcp://127.0.0.1:5555"'
            )
        if settings.sample_rate is None:
            raise SettingsError(
                "instrument.sample_rate is missing. Raw samples do not tell their rate, so add "
                'the rate of the sender, such as sample_rate = "10 kHz"'
            )
        if len(settings.frequency) > 1:
            raise SettingsError("instrument.frequency: only the sender can tune, so give one")
        if settings.options:
            raise SettingsError('instrument.options: the source "zmq" has none')
        self._address, self._timeout = str(address), settings.timeout
        carrier = settings.frequency[0] if settings.frequency else None
        self._stream = Stream("field", 1 / settings.sample_rate, "s", carrier, level_unit="dBFS")

    def tune(self, frequency: float) -> None:
        """Raise ValueError, since nothing is sent back to the radio."""
        raise ValueError("samples from ZeroMQ can be tuned only at their sender")

    def read(self, stop: threading.Event) -> Iterator[Block | Notice]:
        """Yield until `stop` is set. The sender may start, stop and restart at any time."""
        with zmq.Context() as context, context.socket(zmq.SUB) as socket:
            socket.linger, socket.maxmsgsize, socket.ipv6 = (
                0,
                _LARGEST_MESSAGE,
                "[" in self._address,
            )
            socket.subscribe(b"")
            with socket.get_monitor_socket(zmq.EVENT_DISCONNECTED) as monitor:
                try:
                    socket.connect(self._address)
                    yield from without_repeats(self._receive(socket, monitor, stop))
                finally:
                    socket.disable_monitor()

    def _receive(
        self, socket: zmq.Socket[bytes], monitor: zmq.Socket[bytes], stop: threading.Event
    ) -> Iterator[Block | Notice]:
        run, heard, mismatch = None, time.monotonic(), False
        while not stop.is_set():
            messages = _collect(socket, heard + _BLOCK_TIME)
            if messages:
                heard = time.monotonic()
                if run is None:
                    run = _Run(self._stream, mismatch)
                    details = {"identity": f"ZeroMQ at {self._address}", "driver": "zmq"}
                    yield Notice("connected", f"receiving from {self._address}", "info", 0, details)
                yield from run.take(messages)
            silent = time.monotonic() - heard > self._timeout
            # A sender that restarts at once leaves no silence, but its connection is a new one.
            closed = not socket.poll(0) and bool(monitor.poll(0) and _collect(monitor, 0))
            if run and (silent or closed):
                mismatch, run = run.mismatch, None
                yield Notice("disconnected", f"the samples from {self._address} have stopped")
            elif silent:
                heard = time.monotonic()
                message = f"no samples come from {self._address}; is a ZMQ PUB Sink running there?"
                yield Notice("unreachable", message, "error")


def _collect(socket: zmq.Socket[bytes], until: float) -> list[memoryview]:
    """Return the messages up to the first after a moment, less any key that stands before each.

    Ending with a message, and not with a wait, leaves the newest samples no time to age.
    """
    messages: list[memoryview] = []
    size = 0
    while size < _BLOCK_BYTES:
        is_late = messages and time.monotonic() >= until
        if not socket.poll(0 if is_late else round(1000 * _BLOCK_TIME)):
            break
        messages.append(socket.recv_multipart(copy=False)[-1].buffer)
        size += len(messages[-1]) + 64
    return messages


class _Run:
    """The samples of one connection. The pause between two runs is unknown."""

    def __init__(self, stream: Stream, mismatch: bool = False) -> None:
        self._stream = stream
        self._next: int | None = None
        """The index of the sample that would continue the last block, or None after a fault."""
        self._continues = False
        self._counted = 0
        self._counting_since: float | None = None
        self._last_arrival = self._longest_wait = 0.0
        self.mismatch = mismatch
        """Whether the rate was last found to be wrong, in this run or an earlier one."""

    def take(self, messages: list[memoryview]) -> Iterator[Block | Notice]:
        """Yield the samples in some messages, in as few blocks as their gaps allow."""
        pending: list[NDArray[Any]] = []
        for message in messages:
            index, samples = _decode(message)
            if samples is None or index not in (None, self._next):
                yield from self._flush(pending)
                self._continues = False
            if samples is None:
                self._next = None
                text = "a message does not hold complex64 samples; set the sink's type to complex"
                yield Notice("bad_block", text, lost_samples=len(message) // 8)
                continue
            if index is not None and self._next is not None and index > self._next:
                self._counted += index - self._next
                yield Notice(
                    "instrument_overrun",
                    "the sender dropped samples",
                    "warning",
                    index - self._next,
                )
            self._next = (self._next or 0 if index is None else index) + len(samples)
            self._counted += len(samples)
            pending.append(samples)
        yield from self._flush(pending)
        yield from self._check_rate()

    def _flush(self, pending: list[NDArray[Any]]) -> Iterator[Block]:
        if count := sum(map(len, pending)):
            start = ((self._next or 0) - count) * self._stream.step
            samples = np.concatenate(pending) if len(pending) > 1 else pending[0]
            yield Block(samples, self._stream, self._continues, start)
            self._continues = True
        pending.clear()

    def _check_rate(self) -> Iterator[Notice]:
        """Tell when samples cease to arrive at the stated rate, and when they do so again."""
        now = time.monotonic()
        if self._counting_since is None:  # These samples were measured before the counting began.
            self._counted, self._counting_since, self._last_arrival = 0, now, now
        self._longest_wait = max(self._longest_wait, now - self._last_arrival)
        self._last_arrival, elapsed = now, now - self._counting_since
        if elapsed <= max(_SHORTEST_RATE_CHECK, 4 * self._longest_wait):
            return
        rate, stated = self._counted / elapsed, 1 / self._stream.step
        # Samples come in bursts, so the count may be off by those of the longest wait.
        excess = abs(rate / stated - 1) - self._longest_wait / elapsed
        is_early = elapsed < _RATE_CHECK_TIME
        if not self.mismatch and excess > (_GROSS_RATE_ERROR if is_early else _RATE_TOLERANCE):
            self.mismatch = True
            message = (
                f"samples arrive at {rate:.3g} Hz, but sample_rate says {stated:.6g} Hz. Unless "
                "the sender plays back a file, either the setting is wrong or samples are being "
                "lost, and the figures are wrong too"
            )
            yield rate_notice(message, is_wrong=True)
        elif self.mismatch and not is_early and abs(rate / stated - 1) < _RATE_TOLERANCE:
            self.mismatch = False
            message = "samples now arrive at the rate that sample_rate says"
            yield rate_notice(message, is_wrong=False)
        if elapsed > max(_LONGEST_RATE_CHECK, 100 * self._longest_wait):
            # A long past must not hide a new mismatch.
            self._counted, self._counting_since, self._longest_wait = 0, now, 0.0


def _decode(message: memoryview) -> tuple[int | None, NDArray[Any] | None]:
    """Return the index of a message's first sample if it tells that, and its samples if any."""
    index, position = None, 0
    if message[: len(_TAG_MAGIC)] == _TAG_MAGIC and len(message) >= _TAG_HEADER.size:
        _, first, tags = _TAG_HEADER.unpack_from(message)
        if tags < len(message):  # Otherwise these are samples that begin with the same bytes.
            try:
                index, position = first, _skip_tags(message, tags)
            except (IndexError, KeyError, struct.error):
                return None, None
    if position > len(message) or (len(message) - position) % 8:
        return None, None
    numbers = np.frombuffer(message, "<f4", offset=position)
    # Integers and doubles, read as float32, give many numbers that no radio would send.
    with np.errstate(invalid="ignore"):
        size = np.abs(numbers[:1024])
        absurd = np.count_nonzero((size > 1e12) | (size < 1e-30) & (size > 0))
    return index, None if absurd > 4 + len(size) / 10 else numbers.view("<c8")


def _skip_tags(message: memoryview, tags: int) -> int:
    """Return where the samples begin. A tag is an index and three values, which may be nested."""
    position = _TAG_HEADER.size
    for _ in range(tags):
        position, values = position + 8, 3
        while values:
            kind, position, values = message[position], position + 1, values - 1
            if kind == 2:  # A symbol.
                position += 2 + struct.unpack_from(">H", message, position)[0]
            elif kind in (7, 9):  # A pair, or an entry of a dictionary.
                values += 2
            elif kind in (8, 12):  # A vector or a tuple.
                values, position = (
                    values + struct.unpack_from(">I", message, position)[0],
                    position + 4,
                )
            else:
                position += _PLAIN_VALUE_SIZES[kind]
    return position
