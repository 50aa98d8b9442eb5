"""The base class of all instrument drivers, with the sweep cycle that they share."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...config.instrument import USUAL_SWEEP_TIME, InstrumentSettings
from ..source import Notice
from ..visa.blocks import Numbers, read_numbers
from ..visa.faults import Fault, SetupFault, SweepFault
from ..visa.scpi import Scpi, quote_errors, whole_number
from .sweep_timer import SweepTimer
from .tracked_settings import SLOWEST_SETTING, TrackedSettings

_BANDWIDTH_PER_RATE = 1.5
"""A point takes a little over 1/bandwidth. With this margin, the sweep time decides the rate."""
_USUAL_POINTS = (256, 2**20)
"""Limits on a sweep's length where the settings give no `sweep_time`."""
_POINTS = (32, 2**24)
"""Fewer samples than this could not show a wrong byte order."""
_POLL = (0.002, 0.25)
_STREAM_READ_TIME = 0.1
_SLOW_SWEEP = (
    "each sweep takes about {} times as long as the instrument states. Other channels, or traces "
    "with another source port, only lengthen the gaps. A full 2-port correction also mixes "
    "stirrer positions, so a response calibration is better. If none of these applies, the sample "
    "interval may be wrong"
)


@dataclass(frozen=True)
class Plan:
    """What the instrument says that it will measure, and how to fetch it."""

    frequency: float
    """In Hz."""
    step: float
    """Seconds between samples."""
    points: int
    """The number of samples in a sweep, or the capacity of a stream's buffer."""
    data_query: str
    dtype: str | None
    """NumPy type of the numbers in a block, such as "<f4". None for text."""
    setup: str = ""
    """Other settings that change the samples, in words."""
    channels: tuple[tuple[str, str], ...] = ()
    """For named channels such as "S21": each name, with the query that replaces `data_query`."""
    if_bandwidth: float | None = None
    """In Hz, for a receiver with a rounded IF filter. A flat I/Q filter has none."""


class ReadySamples(NamedTuple):
    """Describes the samples that the instrument has measured and that can now be fetched."""

    samples: int
    step: float
    start: float | None
    """Monotonic time of the first sample. None if a simulator ran faster than real time."""


class SampleCount(NamedTuple):
    """How many samples a stream had measured, at some moment between two monotonic times."""

    samples: int
    earliest: float
    latest: float


class Alarm(NamedTuple):
    """Bits of a status register which, when set, mean that a sweep must be discarded."""

    query: str
    mask: int
    code: str = "overload"
    meaning: str = "overload"


def dbm_to_watts(levels: NDArray[Any]) -> NDArray[Any]:
    """Return power in W. A level beyond 200 dBm, a code for "no signal" or "over range", is NaN."""
    return np.asarray(1e-3 * 10 ** (np.where(np.abs(levels) < 200, levels, np.nan) / 10))


class Driver(ABC):
    """An instrument family. A subclass sets the attributes and implements `configure`."""

    identity: ClassVar[str] = ""
    """A regular expression found in the family's `*IDN?`, blanks around commas removed."""
    input: Literal["field", "power"] = "field"
    level_unit: str | None = None
    """Set to "dBV" for a field in volts. Otherwise a field is a ratio, and a power is in watts."""
    options: ClassVar[tuple[str, ...]] = ()
    """Which of power, if_bandwidth, parameter and reference_level the driver uses."""
    hold: tuple[str, str] | None = ("INIT:CONT", "OFF")
    """The header and value that stop free-running sweeps."""
    abort: tuple[str, ...] = ("ABOR",)
    """Commands that end a sweep or a stream. The instrument may refuse them."""
    trigger: tuple[str, ...] = ("INIT:IMM",)
    progress_query: str | None = None
    """The family's own way to ask whether a sweep is over; `is_over` reads the answer."""
    alarms: tuple[Alarm, ...] = ()
    header_optional = False
    """Whether binary data may come without a block header."""
    has_error_queue: ClassVar[bool] = True
    """Whether the instrument answers `SYST:ERR?`. If not, `*ESR?` must report its errors."""
    gap_free: ClassVar["type[StreamDriver] | None"] = None

    def __init__(self, settings: InstrumentSettings, pause: Callable[[float], None]) -> None:
        self.settings = settings
        self.rate = settings.sample_rate or 0.0
        self.pause = pause
        """Sleeps for some seconds. Raises `Interrupted` on a request to stop or to retune."""
        self.setup = TrackedSettings()
        self.notices: list[Notice] = []
        self.model = ""
        """The answer to `*IDN?`."""
        self._timer = SweepTimer()
        self._poll: str | None = None
        self._polling_works: bool | None = None

    @classmethod
    def understood_settings(cls) -> set[str]:
        """Return the names of the family-specific settings that this driver uses."""
        return {*cls.options, *(["gap_free"] if cls.gap_free else [])}

    @classmethod
    def bandwidth_for(cls, rate: float) -> float:
        """Return the IF bandwidth that suits a sample rate, both in Hz."""
        return max(_BANDWIDTH_PER_RATE * rate, 1)

    @property
    def scpi(self) -> Scpi:
        """The current connection to the instrument."""
        return self.setup.scpi

    def attach(self, scpi: Scpi) -> None:
        """Use a new connection."""
        scpi.has_error_queue = self.has_error_queue
        self.setup.attach(scpi)

    @abstractmethod
    def configure(self, frequency: float) -> Plan:
        """Set up sweeps at a carrier in Hz through `self.setup`, and read back the outcome."""

    def wanted_points(self, most: int) -> int:
        """Return the sweep length that the settings ask for, up to the instrument's `most`."""
        least, usual_most = _POINTS if self.settings.sweep_time else _USUAL_POINTS
        points = round(self.rate * (self.settings.sweep_time or USUAL_SWEEP_TIME))
        return min(max(points, least), usual_most, most)

    def start(self, frequency: float) -> Plan:
        """Set the instrument up, from whatever state it is in, so that `acquire` can be called."""
        self.setup.begin()
        self._poll = None
        self._timer.restart()
        if self.hold:
            self.setup.set(*self.hold, watch=False)
        for command in self.abort:
            self.scpi.accepts(command)
        plan = self.configure(frequency)
        self._timer.restart()
        if "parameter" in self.options and len(self.settings.parameters) > max(
            len(plan.channels), 1
        ):
            raise SetupFault("setup_failed", "this driver measures one parameter at a time")
        if not (0 < plan.step < 1e5 and 2 <= plan.points <= 2**30):
            message = f"the instrument plans {plan.points} samples, {plan.step:g} s apart"
            raise SetupFault("setup_failed", message)
        if not math.isclose(plan.frequency, frequency, rel_tol=1e-3):
            message = f"the instrument went to {plan.frequency:g} Hz instead of {frequency:g} Hz"
            raise SetupFault("setup_failed", message)
        self._poll = self._choose_poll()
        self.setup.settle(dict.fromkeys(alarm.query for alarm in self.alarms))
        return plan

    def acquire(self, plan: Plan) -> ReadySamples:
        """Run one sweep to its end."""
        duration = plan.step * (plan.points - 1)
        start = time.monotonic()
        self.sweep(duration)
        outran_clock = time.monotonic() - start < 0.8 * duration
        self.setup.verify(status=False)
        if slowness := self._timer.slowness(duration):
            self.notices.append(Notice("slow_sweep", _SLOW_SWEEP.format(round(slowness))))
        return ReadySamples(plan.points, plan.step, None if outran_clock else start)

    def sweep(self, duration: float) -> None:
        """Trigger, and return when a sweep that is stated to take `duration` seconds is over."""
        start, timeout = time.monotonic(), self.settings.timeout
        due, deadline = start + duration, start + self._timer.allowance(duration, timeout)

        def extra_time() -> float:
            """Some instruments take and answer nothing while they sweep."""
            return max(0, deadline - timeout - time.monotonic())

        try:
            for command in [*self.trigger, *["*OPC"] * (self._poll == "*ESR?")]:
                self.scpi.write(command, extra_time())
            while not self._finished(extra_time()):
                if (now := time.monotonic()) > deadline:
                    self.setup.verify()
                    # If polling has never reported the end of a sweep, try without it next time.
                    self._polling_works = bool(self._polling_works)
                    message = f"a sweep of {duration:.3g} s did not finish in {now - start:.3g} s"
                    raise SetupFault("timeout", message)
                wait = min(now - start, due - now) if now < due else (now - due) / 4
                self.pause(min(max(wait, _POLL[0]), _POLL[1]))
            if self._poll:
                self._polling_works = True
            self.scpi.query("*OPC?", extra_time())
        except Fault as fault:
            if fault.code == "timeout":
                self._timer.note_stuck()
            raise
        self._timer.note_finished(time.monotonic() - start)

    def is_over(self, reply: str) -> bool:
        """Return whether this answer to `progress_query` means that the sweep is over."""
        return True

    def fetch(self, plan: Plan, count: int) -> Numbers:
        """Read `count` samples, as real numbers."""
        return self.read(plan, count, count)

    def fetch_channels(self, plan: Plan, count: int) -> dict[str | None, Numbers]:
        """Read `count` samples of each channel. A channel without a name has the key None."""
        if not plan.channels:
            name = self.settings.parameters[0] if "parameter" in self.options else None
            return {name: self.fetch(plan, count)}
        return {
            name: self.fetch(replace(plan, data_query=query), count)
            for name, query in plan.channels
        }

    def read(self, plan: Plan, least: int, most: int) -> Numbers:
        """Read some samples with the plan's query, in which `{count}` stands for `least`."""
        width = 2 if self.input == "field" else 1
        return read_numbers(
            self.scpi.link,
            plan.data_query.replace("{count}", str(least)),
            plan.dtype,
            range(least * width, most * width + 1, width),
            header_optional=self.header_optional,
        )

    def samples(self, numbers: NDArray[Any]) -> NDArray[Any]:
        """Return fetched numbers as complex field or as linear power."""
        if self.input == "power":
            return numbers
        return numbers.astype(np.float32, copy=False).view(np.complex64)

    def inspect(self) -> None:
        """Raise if the instrument knows of anything wrong with the samples just fetched."""
        status = self.setup.verify()
        errors = self.scpi.errors()
        for alarm in self.alarms:
            if whole_number(status.get(alarm.query, "0"), alarm.query) & alarm.mask:
                self.scpi.write("*CLS")
                reading = f"{alarm.query} gives {status[alarm.query].strip()}"
                raise SweepFault(alarm.code, f"the instrument reports {alarm.meaning} ({reading})")
        if errors:
            code = "overload" if any(error.is_overload for error in errors) else "instrument_error"
            raise SweepFault(code, f"the instrument reports {quote_errors(errors)}")

    def restore(self) -> None:
        """Stop measuring, and put back the user's settings."""
        if self.hold:
            self.scpi.accepts(" ".join(self.hold), SLOWEST_SETTING)
        for command in self.abort:
            self.scpi.accepts(command, SLOWEST_SETTING)
        self.setup.restore()

    def _choose_poll(self) -> str | None:
        """Return a query that tells if a sweep is over. Unlike *OPC?, it does not block."""
        if self._polling_works is False:
            return None
        if self.progress_query and self.setup.ask(self.progress_query) is not None:
            return self.progress_query
        status = self.has_error_queue and self.scpi.accepts("*OPC") and self.setup.ask("*ESR?")
        return "*ESR?" if status and whole_number(status, "*ESR?") & 1 else None

    def _finished(self, extra_time: float) -> bool:
        if self._poll is None:
            return True
        reply = self.scpi.query(self._poll, extra_time)
        if self._poll == self.progress_query:
            return self.is_over(reply)
        return bool(whole_number(reply, self._poll) & 1)


class StreamDriver(Driver):
    """An instrument that measures continuously into a buffer of `Plan.points` samples."""

    count_query: ClassVar[str]
    counts_per_sample = 1
    """How much the answer to `count_query` grows with each sample: once for each measurement."""
    longest_read = _USUAL_POINTS[1]
    """The most samples to fetch at a time."""

    def start(self, frequency: float) -> Plan:
        plan = super().start(frequency)
        self._began, self._taken = time.monotonic(), 0
        for command in self.trigger:
            self.scpi.require(command)
        return plan

    def acquire(self, plan: Plan) -> ReadySamples:
        """Wait until enough samples are in the buffer."""
        enough = max(min(round(_STREAM_READ_TIME / plan.step), plan.points // 8), _POINTS[0])
        overdue = time.monotonic() + 1.5 * enough * plan.step
        while (waiting := self._count()) < enough:
            if time.monotonic() > overdue and waiting >= _POINTS[0]:
                break
            if time.monotonic() > overdue + self.settings.timeout:
                self.setup.verify()
                raise SetupFault("timeout", "the instrument's stream of samples has stopped")
            self.pause(min(max((enough - waiting) * plan.step, _POLL[0]), _POLL[1]))
        now = self.latest_count.latest
        outran_clock = self.latest_count.samples * plan.step > 2 * (now - self._began)
        start = None if outran_clock else now - waiting * plan.step
        return ReadySamples(min(waiting, self.longest_read), plan.step, start)

    def overflowed(self, plan: Plan, count: int) -> bool:
        """Note that `count` samples were fetched, and return whether the buffer had filled up."""
        waiting = max(self.latest_count.samples - self._taken, count)
        self._taken += count
        return waiting >= plan.points

    def _count(self) -> int:
        asked = time.monotonic()
        waiting = whole_number(self.scpi.query(self.count_query), self.count_query)
        waiting //= self.counts_per_sample
        self.latest_count = SampleCount(self._taken + waiting, asked, time.monotonic())
        return waiting
