"""What all vector network analysers share: a sweep against time, or one over frequency."""

import re
import time
from abc import abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from ...source import Notice
from ...visa.faults import SetupFault, excerpt
from ...visa.scpi import number, same_value
from ..driver import Driver, Plan

_WIDEST_SPAN = 100.0
"""Hz that still count as one frequency. It is far below any chamber's coherence bandwidth."""
_SHORT_AXIS = 101
"""The most points whose times are read. As text, they take longer to send than the data."""
_S_PARAMETER = re.compile(r"S0?(\d)_?0?(\d)(?:SAM|AVG)?")
_RF_OFF = (
    "the instrument's RF output is off, so it would measure only noise. stirscope never switches "
    'it on by itself: do that at the panel, or add setup = ["{} ON"] to [instrument]'
)


def plain_parameter(text: str) -> str:
    """Return "S21" for any of the ways in which instruments write it, and other text as it is."""
    text = text.strip("'\" ").upper()
    return f"S{found[1]}{found[2]}" if (found := _S_PARAMETER.fullmatch(text)) else text


class Span(NamedTuple):
    """A linear sweep over frequency, from `start` to `stop` in Hz."""

    start: float
    stop: float
    points: int


class NetworkAnalyser(Driver):
    """Sets up channel 1. A family declares its headers, and how its traces are addressed."""

    options = ("power", "if_bandwidth", "parameter")
    point_limits: ClassVar[tuple[int, ...]]
    """The most points in a sweep, on the best model of the family and on lesser ones."""
    points_header = "SENS1:SWE:POIN"
    edge_headers = ("SENS1:FREQ:STAR", "SENS1:FREQ:STOP")
    bandwidth_header = "SENS1:BWID"
    power_header = "SOUR1:POW"
    sweep_time_header = "SENS1:SWE:TIME"
    correction_header: str | None = "SENS1:CORR:STAT"
    output_header: str | None = "OUTP"
    no_averaging: tuple[str, str] = ("SENS1:AVER", "OFF")
    axis_queries: tuple[str, ...] = ()
    """Ways to ask for the time axis. The first that gives one is used."""
    format_header = "FORM"
    binary_format = ("REAL,32", "<f4")
    """The value of `format_header` for binary data, and the NumPy type that it gives."""
    span: Span | None = None
    """The sweep over frequency that `start_span` asked for. None for a sweep against time."""
    _timed: tuple[tuple[str, int], float] | None = None

    def configure(self, frequency: float) -> Plan:
        self.require_output()
        self.keep_coupled()
        queries = self.choose_traces(self.settings.parameters)
        if self.span:
            self.set_span(self.span)
            described = self.set_receiver()
            step = self.set_automatic_timing()
        else:
            frequency = self.set_carrier(frequency)
            described = self.set_receiver()
            step = self.set_timing(described)
        channels = tuple(zip(self.settings.parameters, queries, strict=True))
        dtype = self.set_format()
        return Plan(
            frequency, step, self.points, queries[0], dtype, described, channels, self.bandwidth
        )

    def start_span(self, span: Span) -> tuple[Plan, Span]:
        """As `start`, for a linear sweep over frequency. Also return the span that results.

        The IF bandwidth is left as the user has it, unless the settings give one.
        """
        start, stop, points = self.span = span
        plan = self.start((start + stop) / 2)
        low, high = (self.scpi.ask_number(f"{header}?") for header in self.edge_headers)
        if self.points != points or max(abs(low - start), abs(high - stop)) > 1e-3 * (stop - start):
            message = f"the instrument went to {self.points} points from {low:g} to {high:g} Hz"
            raise SetupFault("setup_failed", message)
        return plan, Span(low, high, points)

    @abstractmethod
    def choose_traces(self, parameters: tuple[str, ...]) -> list[str]:
        """Have each parameter measured, confirm that, and return the query for each one's data."""

    def confirm_trace(self, parameter: str, found: str | None) -> None:
        """Raise unless the instrument says that a trace holds `parameter`. None is no answer."""
        if found is None:
            message = f"the instrument accepted {parameter}, but does not say what it measures"
            self.notices.append(Notice("unverified", message, "info"))
        elif plain_parameter(found) != parameter:
            message = f"the instrument measures {excerpt(found)} where {parameter} was asked for"
            raise SetupFault("setup_failed", message)

    def cannot_measure(self, parameter: str) -> SetupFault:
        """Return the fault for a parameter that the instrument has just refused."""
        message = f"the instrument cannot measure {parameter}: {self.scpi.refusal}"
        return SetupFault("setup_failed", message)

    def require_output(self) -> None:
        """Raise if the source is off. Someone may have switched it off to enter the chamber."""
        if header := self.output_header:
            if same_value(self.setup.ask(f"{header}?") or "ON", "OFF"):
                raise SetupFault("setup_failed", _RF_OFF.format(header))
            self.setup.watch(f"{header}?")

    def keep_coupled(self) -> None:
        """Remember the settings that the instrument alters by itself when the sweep changes."""
        if self.correction_header:
            self.setup.keep(self.correction_header)
        self.setup.keep(f"{self.sweep_time_header}:AUTO", self.sweep_time_header)

    def set_linear_sweep(self) -> None:
        """Choose the sweep type in which the frequency rises in equal steps."""
        self.setup.enforce("SENS1:SWE:TYPE", "LIN", optional=True)

    def set_span(self, span: Span) -> None:
        """Sweep over frequency."""
        self.set_linear_sweep()
        self.setup.keep(*self.edge_headers)  # Setting one edge may move the other.
        for header, frequency in zip(self.edge_headers, span[:2], strict=True):
            self.setup.set(header, frequency)

    def set_automatic_timing(self) -> float:
        """Sweep as quickly as possible, and return about how many seconds a point takes."""
        self.setup.try_set(f"{self.sweep_time_header}:AUTO", "ON", watch=False)
        query = f"{self.sweep_time_header}?"
        return max(number(self.setup.ask(query) or "0", query) / self.points, self.guessed_step)

    @property
    def guessed_step(self) -> float:
        """Seconds that a point is unlikely to exceed at the present bandwidth."""
        return 2 / self.bandwidth + 1e-4

    def set_carrier(self, frequency: float) -> float:
        """Sweep at one frequency in Hz, and return it as the instrument has it.

        This way, a linear sweep of no span, is for models without a CW sweep type.
        """
        self.set_linear_sweep()
        self.setup.keep("SENS1:FREQ:SPAN", "SENS1:FREQ:CENT")
        self.setup.set("SENS1:FREQ:SPAN", 0, "MIN")
        self.setup.set("SENS1:FREQ:CENT", frequency)
        return self.read_carrier("SENS1:FREQ")

    def read_carrier(self, branch: str) -> float:
        """Return the centre frequency in Hz. Raises if the sweep still has a span."""
        self.setup.watch(f"{branch}:SPAN?")
        if (span := self.scpi.ask_number(f"{branch}:SPAN?")) > _WIDEST_SPAN:
            model = excerpt(",".join(self.model.split(",")[:2]))
            message = f"{model} cannot sweep against time: it keeps a span of {span:g} Hz"
            raise SetupFault("setup_failed", message)
        return self.scpi.ask_number(f"{branch}:CENT?")

    def set_receiver(self) -> str:
        """Set the bandwidth, the points and any source power. Return them as `Plan.setup`."""
        setup, settings = self.setup, self.settings
        if settings.if_bandwidth:
            setup.set(self.bandwidth_header, settings.if_bandwidth)
        elif not self.span:
            wanted = self.bandwidth_for(self.rate)
            setup.set(self.bandwidth_header, wanted, "MAX", min(wanted, 1e5))
        points = [self.span.points] if self.span else map(self.wanted_points, self.point_limits)
        setup.set(self.points_header, *points)
        setup.watch(f"{self.bandwidth_header}?")
        setup.enforce(*self.no_averaging, optional=True)
        if settings.power is not None:
            setup.set(self.power_header, settings.power)
        setup.watch(f"{self.power_header}?")
        self.points = int(self.scpi.ask_number(f"{self.points_header}?"))
        self.bandwidth = self.scpi.ask_number(f"{self.bandwidth_header}?")
        if self.points < 2 or self.bandwidth <= 0:
            message = (
                f"the instrument plans {self.points} points at {self.bandwidth:g} Hz bandwidth"
            )
            raise SetupFault("setup_failed", message)
        described = [f"IF bandwidth {self.bandwidth:g} Hz"]
        if power := setup.ask(f"{self.power_header}?"):
            described.append(f"source power {number(power, self.power_header):g} dBm")
        return ", ".join(described + ["calibrated"] * self.is_calibrated())

    def is_calibrated(self) -> bool:
        """Return whether the error correction is on, and warn if the set-up switched it off."""
        if not (header := self.correction_header):
            return False
        self.setup.watch(f"{header}?")
        calibrated = same_value(self.setup.ask(f"{header}?") or "OFF", "ON")
        if not calibrated and same_value(self.setup.original(header), "ON"):
            message = (
                "the instrument switched its error correction off for this sweep, so samples are "
                "uncalibrated; it is switched on again at the end"
            )
            self.notices.append(Notice("uncalibrated", message))
        return calibrated

    def set_timing(self, described: str) -> float:
        """Ask for the sample rate, and return the seconds between points that result."""
        self.request_sweep_time(self.points)
        return self.stated_step() or self.timed_step(described)

    def request_sweep_time(self, points: int) -> None:
        """Ask for the time that so many points take at the sample rate, or else the shortest."""
        header = self.sweep_time_header
        self.setup.try_set(f"{header}:AUTO", "OFF", watch=False)
        if not self.setup.try_set(header, (points - 1) / self.rate):
            self.setup.try_set(f"{header}:AUTO", "ON")

    def stated_step(self) -> float | None:
        """Return the seconds between points as the instrument states them, if that is credible."""
        axis, query = self._axis_step(), f"{self.sweep_time_header}?"
        self.setup.watch(query)
        step = number(self.setup.ask(query) or "0", query) / (self.points - 1)
        # The sweep time query may only echo the request. The time axis shows the true spacing.
        if axis and axis > 0.9 * step:
            step = axis
        return step if self._is_possible(step) else None

    def timed_step(self, described: str) -> float:
        """Time one sweep, for an instrument that does not state its timing."""
        if self._timed is None or self._timed[0] != (described, self.points):
            start = time.monotonic()
            self.sweep(self.points * self.guessed_step)
            step = (time.monotonic() - start) / self.points
            if not self._is_possible(step):
                raise SetupFault("setup_failed", "the instrument does not tell its sample interval")
            message = (
                "the instrument does not tell its sample interval, so a sweep was timed. That "
                "includes its overhead and any second pass, so the interval may be too long"
            )
            self.notices.append(Notice("sample_rate", message, details={"timed": 1}))
            self._timed = (described, self.points), step
        return self._timed[1]

    def set_format(self) -> str | None:
        """Choose how data are sent. Return their NumPy type, or None for text."""
        value, dtype = self.binary_format
        self.setup.set(self.format_header, value)
        # The models that lack the command are little-endian anyway.
        self.setup.try_set("FORM:BORD", "SWAP")
        return dtype

    def _is_possible(self, step: float) -> bool:
        """Return whether the IF filter could settle in `step` seconds."""
        return step >= 0.5 / self.bandwidth

    def _axis_step(self) -> float | None:
        """Return the spacing on the time axis, from a shorter sweep at the same rate if need be."""
        if not self.axis_queries:
            return None
        self.setup.try_set(self.format_header, "ASC")
        if self.points <= _SHORT_AXIS:
            return self._read_axis(self.points)
        self._resize(_SHORT_AXIS)
        step = self._read_axis(_SHORT_AXIS)
        self._resize(self.points)
        return step

    def _resize(self, points: int) -> None:
        self.setup.set(self.points_header, points)
        self.request_sweep_time(points)

    def _read_axis(self, points: int) -> float | None:
        for query in self.axis_queries:
            try:
                axis = np.array((self.setup.ask(query) or "").split(","), float)
            except ValueError:
                continue
            if len(axis) == points and 0 <= axis[0] < axis[-1] / 2:
                step = float(axis[-1] - axis[0]) / (points - 1)
                only_numbers_the_points = step == 1 and self.rate != 1
                return None if only_numbers_the_points else step
        return None
