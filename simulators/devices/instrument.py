"""What simulated instruments share: a clock, sweeps of the chamber, and data replies."""

import copy
import math
import time
from abc import abstractmethod
from collections import deque
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..chambers.chamber import Chamber
from .device import DeviceReply, ScpiDevice, command
from .faults import encode, spoil_numbers
from .settings import Number, ScpiError

_DEAD_TIME = (0.01, 0.03)
"""The range of the pause between sweeps, in seconds, when not running in real time."""
_FAST_STEP = 1e-6
"""Below this step, samples are computed during the sweep, so as not to lengthen the pause."""


@dataclass
class Sweep:
    """Evenly spaced samples of the chamber, drawn when they are first read."""

    start: float
    step: float
    count: int
    frequency: float
    passes: int = 1
    """How many times its own length the instrument is busy. The samples are from the first pass."""
    samples: dict[int, NDArray[Any]] = field(default_factory=dict)
    """By the chamber's channel."""

    @property
    def end(self) -> float:
        """Chamber time in seconds at which the sweep is over."""
        return self.start + self.step * self.count * self.passes


class Instrument(ScpiDevice):
    """An instrument that measures a chamber. Its settings include `frequency` and `format`."""

    measures_power = False
    block_header = "shortest"
    little_endian_word = "SWAP"
    other_mode: ClassVar[dict[str, Any]]
    """Settings by which someone at the front panel chooses another kind of measurement."""
    untidy: ClassVar[dict[str, Any]] = {}
    """Settings that an earlier user may have left, and that a driver must cope with."""
    overload_error: int | None = None
    stream_batch = 2**17
    """How many samples a stream always has ready when not running in real time."""

    def __init__(self, chamber: Chamber, realtime: bool) -> None:
        self.chamber = chamber
        self.realtime = realtime
        self.faults: deque[str] = deque()
        self.samples_served = 0
        self._intact: NDArray[Any] | None = None
        """The samples last served, unless a fault spoilt them."""
        self._origin = time.monotonic()
        self._virtual_time = 0.0
        self._rng = np.random.default_rng(chamber.seed)
        super().__init__()

    @property
    @abstractmethod
    def step(self) -> float:
        """Seconds between samples with the present settings."""

    @property
    def points(self) -> int:
        """Samples in a sweep with the present settings."""
        return int(self.values["points"])

    @property
    def passes(self) -> int:
        """How many times its stated length a sweep takes with the present settings."""
        return 1

    @property
    def distorts(self) -> bool:
        """Whether the present settings, such as averaging, make the samples wrong."""
        return bool(self.values.get("averaging"))

    def leave_untidy(self) -> None:
        """Take the state in which an earlier user may have left the instrument."""
        self.values |= copy.deepcopy(self.untidy)

    def change_points(self) -> None:
        """Shorten the sweep, as someone at the front panel might."""
        self.values["points"] = max(2, self.points // 2)

    @property
    def dtype(self) -> str | None:
        """The NumPy type of binary data, or None for text."""
        if self.values["format"].startswith("ASC"):
            return None
        little = self.values.get("order", self.little_endian_word) == self.little_endian_word
        return ("<" if little else ">") + ("f4" if "32" in self.values["format"] else "f8")

    def now(self) -> float:
        """Return the chamber's time in seconds."""
        return time.monotonic() - self._origin if self.realtime else self._virtual_time

    def reset(self) -> None:
        super().reset()
        self.overloaded = False
        self._signal_completion = False
        self.abort()

    @command("ABORt")
    def abort(self) -> None:
        """End any sweep or stream."""
        self.sweep: Sweep | None = None
        self.stream: Sweep | None = None
        self.lock.notify_all()

    @property
    def sweeping(self) -> bool:
        """Whether a single sweep is under way."""
        return self.sweep is not None and self.now() < self.sweep.end

    def trigger(self) -> None:
        """Start a single sweep."""
        if self.sweeping:
            raise ScpiError(-213)
        if self.values.get("trigger", "").startswith("EXT"):
            self.sweep = Sweep(
                self.now(), 1e6, self.points, self.values["frequency"]
            )  # Never ends.
            return
        self.sweep = self._begin(self.points)
        self._virtual_time = self.sweep.end + self._rng.uniform(*_DEAD_TIME)
        if self.realtime and self.step < _FAST_STEP:
            self.draw(self.sweep)

    @command("*WAI")
    def wait(self) -> None:
        """Return when the sweep is over. Other connections are served meanwhile."""
        while self.sweep and self.sweeping:
            self.lock.wait(self.sweep.end - self.now())

    def fetch(self) -> DeviceReply:
        """Return the finished sweep."""
        return self.serve(self.finished_sweep())

    @property
    def free_running(self) -> bool:
        """Whether sweeps follow each other with no trigger."""
        return bool(self.values.get("continuous"))

    def finished_sweep(self) -> Sweep:
        """Return the latest complete sweep, or raise `ScpiError`."""
        if self.sweep is None and self.free_running:
            sweep = self._begin(self.points)
            self._virtual_time = sweep.end
            return sweep
        if self.sweep is None or self.sweeping:
            raise ScpiError(-230)
        return self.sweep

    def start_stream(self) -> None:
        """Measure without end. `stream.start` is the time of the oldest unread sample."""
        self.stream = self._begin(0)

    def waiting(self, capacity: int) -> int:
        """Return how many samples of the stream are unread. Any beyond `capacity` are lost."""
        if self.stream is None:
            return 0
        if not self.realtime:
            return min(capacity // 2, self.stream_batch)
        return max(0, min(capacity, int((self.now() - self.stream.start) / self.stream.step)))

    def take(self, count: int, capacity: int, longest: int = 0) -> DeviceReply:
        """Return the oldest `count` samples of the stream."""
        waiting = self.waiting(capacity)
        if self.stream is None or not 0 < count <= waiting:
            raise ScpiError(-222)
        taken = Sweep(self.stream.start, self.stream.step, count, self.values["frequency"])
        self.stream.start = self._virtual_time = taken.end
        if waiting == capacity:
            self.start_stream()
        return self.serve(taken, longest)

    def draw(self, sweep: Sweep, channel: int = 0) -> NDArray[Any]:
        """Return the true samples of one of the chamber's channels, the same each time."""
        if channel not in sweep.samples:
            measure = self.chamber.power if self.measures_power else self.chamber.field
            which = {"channel": channel} if channel else {}  # A subclass may know only channel 0.
            try:
                sweep.samples[channel] = measure(
                    sweep.start, sweep.step, sweep.count, sweep.frequency, **which
                )
            except ValueError:  # The chamber model has no field at such a carrier.
                raise ScpiError(-222) from None
        return sweep.samples[channel]

    def measured(self, sweep: Sweep, channel: int = 0) -> NDArray[Any]:
        """Return a sweep's samples as the present settings make them."""
        samples = self.draw(sweep, channel)
        return (samples + np.roll(samples, 7)) / 2 if self.distorts else samples

    def serve(self, sweep: Sweep, longest: int = 0) -> DeviceReply:
        """Return a sweep's data reply, spoilt by the next injected fault.

        `longest` is how many numbers the client must be ready for, if it did not name a count.
        """
        samples = self.measured(sweep)
        fault = self._next_fault()
        self.samples_served += sweep.count
        if fault == "repeat" and self._intact is not None:
            samples = self._intact
        self._intact = None if fault else samples
        samples = self._disturb(fault, sweep, samples)
        numbers = spoil_numbers(self.numbers(samples), fault, longest)
        return self.data_reply(numbers, fault)

    def data_reply(self, numbers: NDArray[Any], fault: str | None) -> DeviceReply:
        """Return numbers in the data format, with a fault of framing or of the link."""
        return encode(numbers, self.dtype, self.block_header, fault)

    def numbers(self, samples: NDArray[Any]) -> NDArray[Any]:
        """Return samples as the real numbers that are sent."""
        return samples.view(np.float32)

    def plain_reply(self, numbers: NDArray[Any]) -> DeviceReply:
        """Return numbers other than samples, such as an axis, in the data format."""
        if self.dtype is None:
            return DeviceReply(",".join(map(self.text, numbers.tolist())).encode() + b"\n")
        return self.data_reply(numbers, None)

    def _next_fault(self) -> str | None:
        if not self.faults or (self.faults[0] == "repeat" and self._intact is None):
            return None
        return self.faults.popleft()

    def _begin(self, count: int) -> Sweep:
        self.overloaded = False
        start = math.ceil(self.now() / self.step) * self.step
        return Sweep(start, self.step, count, self.values["frequency"], self.passes if count else 1)

    def _disturb(self, fault: str | None, sweep: Sweep, samples: NDArray[Any]) -> NDArray[Any]:
        """Let a fault change the instrument's state, and return what is then measured."""
        # An overload lasts for all the traces of a sweep, but for only one reply of a stream.
        self.overloaded = fault == "overload" or (self.overloaded and self.stream is None)
        if fault == "overload" and self.overload_error:
            self.report(ScpiError(self.overload_error))
        match fault:
            case "preset":
                self.reset()
            case "panel-frequency":
                self.values["frequency"] *= 1.5
                samples = self.measured(
                    replace(sweep, frequency=self.values["frequency"], samples={})
                )
            case "panel-points":
                self.change_points()
                samples = samples[: len(samples) // 2]
            case "panel-sweep-type":
                self.values |= self.other_mode
                samples = samples[::-1].copy()
        return samples

    @command("*ESE")
    def _enable_events(self, mask: str) -> None:
        Number("", 0, 0, 255).parse(mask)

    @command("*STB?")
    def _status_byte(self) -> int:
        return 4 * bool(self.errors)

    @command("*CLS")
    def _clear_status(self) -> None:
        self.errors.clear()
        self._signal_completion = False

    @command("*OPC?")
    def _when_complete(self) -> int:
        self.wait()
        return 1

    @command("*OPC")
    def _arm_completion(self) -> None:
        self._signal_completion = True

    @command("*ESR?")
    def _event_status(self) -> int:
        complete = self._signal_completion and not self.sweeping
        self._signal_completion &= not complete
        return int(complete)
