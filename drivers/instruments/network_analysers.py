"""Vector network analysers, sweeping against time at one frequency."""

import time
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ..source import Notice
from ..visa.blocks import Numbers
from ..visa.faults import SetupFault
from ..visa.scpi import number
from .driver import Alarm, Driver, Plan, Ready, StreamDriver, Tally

_BANDWIDTH_PER_RATE = 1.5
"""A point takes a little over 1/bandwidth, so this leaves the sweep time room to set the rate."""
_ON = ("1", "+1", "ON")


class NetworkAnalyser(Driver):
    """The set-up that the dialects share. All use channel 1."""

    options = ("power", "if_bandwidth", "parameter")
    bandwidth_header = "SENS1:BWID"
    averaging_header = "SENS1:AVER"
    point_limits: ClassVar[tuple[int, ...]]
    """The most points in a sweep, on the best model of the family and on lesser ones."""

    def set_receiver(self) -> str:
        """Set the bandwidth, the points and any source power. Return them as `Plan.setup`."""
        setup, settings = self.setup, self.settings
        if settings.if_bandwidth:
            setup.set(self.bandwidth_header, settings.if_bandwidth)
        else:
            wanted = max(_BANDWIDTH_PER_RATE * self.rate, 1)
            setup.set(self.bandwidth_header, wanted, "MAX", min(wanted, 1e5))
        setup.set("SENS1:SWE:POIN", *map(self.wanted_points, self.point_limits))
        setup.try_set(self.averaging_header, "OFF")
        if settings.power is not None:
            setup.set("SOUR1:POW", settings.power)
        setup.watch("SOUR1:POW?", "SENS1:CORR:STAT?")
        self.points = int(self.scpi.ask_number("SENS1:SWE:POIN?"))
        self.bandwidth = self.scpi.ask_number(f"{self.bandwidth_header}?")
        described = [settings.parameter, f"IF bandwidth {self.bandwidth:g} Hz"]
        if power := setup.ask("SOUR1:POW?"):
            described.append(f"source power {number(power, 'SOUR1:POW?'):g} dBm")
        if setup.ask("SENS1:CORR:STAT?") in _ON:
            described.append("calibrated")
        elif setup.original("SENS1:CORR:STAT") in _ON:
            message = (
                "the instrument switched its error correction off for this sweep, so samples are "
                "uncalibrated; it is switched on again at the end"
            )
            self.notices.append(Notice("uncalibrated", message))
        return ", ".join(described)

    def keep_coupled(self) -> None:
        """Note the settings that the instrument alters by itself when the sweep changes."""
        self.setup.keep("SENS1:CORR:STAT", "SENS1:SWE:TIME:AUTO", "SENS1:SWE:TIME")

    def set_sweep_time(self) -> float:
        """Ask for the sample rate, and return the step that the sweep time then implies."""
        self.setup.try_set("SENS1:SWE:TIME:AUTO", "OFF", watch=False)
        if not self.setup.try_set("SENS1:SWE:TIME", (self.points - 1) / self.rate):
            self.setup.set("SENS1:SWE:TIME:AUTO", "ON")
        self.setup.watch("SENS1:SWE:TIME?")
        return self.scpi.ask_number("SENS1:SWE:TIME?") / max(self.points - 1, 1)

    def axis_step(self, query: str) -> float | None:
        """Return the step of the time axis, if the instrument gives one as text."""
        try:
            axis = np.array((self.setup.ask(query) or "").split(","), float)
        except ValueError:
            return None
        if len(axis) != self.points or not 0 <= axis[0] < axis[-1] / 2:
            return None
        step = float(axis[-1] - axis[0]) / (self.points - 1)
        numbers_the_points = step == 1 and self.rate != 1
        return None if numbers_the_points else step

    def set_binary(self, header: str, value: str, size: int) -> str:
        """Choose numbers of `size` bytes, and return their NumPy type."""
        self.setup.set(header, value)
        # The models that lack the command are little-endian anyway.
        self.setup.try_set("FORM:BORD", "SWAP")
        return f"<f{size}"


class _CwSweep(NetworkAnalyser):
    """The dialects with a CW sweep type, in which a measurement of our own can be added."""

    define: ClassVar[str]
    axis_query: ClassVar[str]
    data_query = "CALC1:DATA? SDATA"

    def configure(self, frequency: float) -> Plan:
        self.choose_measurement()
        self.keep_coupled()
        self.setup.set("SENS1:SWE:TYPE", "CW")
        self.setup.set("SENS1:FREQ:CW", frequency)
        described = self.set_receiver()
        step = self.set_sweep_time()
        self.setup.set("FORM", "ASC")
        # The sweep time may repeat the request, where the axis shows what it was raised to.
        if (axis := self.axis_step(self.axis_query)) and axis > 0.9 * step:
            step = axis
        dtype = self.set_binary("FORM", "REAL,32", 4)
        frequency = self.scpi.ask_number("SENS1:FREQ:CW?")
        return Plan(frequency, step, self.points, self.data_query, dtype, described)

    def choose_measurement(self) -> None:
        """Add a measurement beside the user's, and select it."""
        parameter = self.settings.parameter
        name = f"'stirscope_{parameter}'"
        self.setup.keep("CALC1:PAR:SEL")
        traces = (self.setup.ask("CALC1:PAR:CAT?") or "").strip("'\"").split(",")[::2]
        # A run that was killed left its own measurement selected, and that will be gone.
        if "STIRSCOPE_" in self.setup.original("CALC1:PAR:SEL").upper():
            users = [
                f"'{trace}'" for trace in traces if trace and "STIRSCOPE_" not in trace.upper()
            ]
            self.setup.restore_to("CALC1:PAR:SEL", users[0] if users else "")
        # One from an earlier set-up may have been redefined at the panel.
        if name.strip("'").upper() in map(str.upper, traces):
            self.scpi.accepts(f"CALC1:PAR:DEL {name}")
        # This is refused, harmlessly, if it is still there.
        defined = self.scpi.accepts(self.define.format(name=name, parameter=parameter))
        refusal = self.scpi.refusal
        if not self.setup.try_set("CALC1:PAR:SEL", name):
            cause = self.scpi.refusal if defined else refusal
            raise SetupFault("setup_failed", f"the instrument cannot measure {parameter}: {cause}")
        self.setup.undo_with(f"CALC1:PAR:DEL {name}")
        self.setup.watch("CALC1:PAR:CAT?")


class _Pna(_CwSweep):
    identity = r"^(Agilent|Keysight)[^,]*,(N52\d\d|E5080)"
    hold = ("SENS1:SWE:MODE", "HOLD")
    trigger = ("SENS1:SWE:MODE SING",)
    progress_query = "SENS1:SWE:MODE?"
    alarms = (
        Alarm(
            "STAT:QUES:INT:HARD:COND?", 6, "instrument_error", "an unlocked or unlevelled source"
        ),
    )
    define = "CALC1:PAR:EXT {name},{parameter}"
    axis_query = "CALC1:MEAS1:X?"
    point_limits = (100001, 32001, 16001, 1601)

    def configure(self, frequency: float) -> Plan:
        self.setup.set("TRIG:SOUR", "IMM")
        return super().configure(frequency)

    def choose_measurement(self) -> None:
        if "E5080" in self.model.upper():
            self.setup.set("CALC1:MEAS1:PAR", self.settings.parameter)
            self.data_query = "CALC1:MEAS1:DATA:SDATA?"
        else:
            super().choose_measurement()

    def is_over(self, reply: str) -> bool:
        return reply.upper().startswith("HOLD")


class KeysightPnaFifo(StreamDriver, _Pna):
    """Fast CW, whose rate follows from the IF bandwidth alone and is stated nowhere.

    The step is taken from the fastest ordinary sweep, and then checked against the clock.
    """

    count_query = "SYST:FIFO:DATA:COUN?"
    timing_seconds = 5.0
    _FIFO_POINTS = 2**29
    _timed_step: float | None = None

    def configure(self, frequency: float) -> Plan:
        self.setup.set("SENS1:SWE:TYPE:FACW", 0)
        plan = super().configure(frequency)
        self.setup.set("SYST:FIFO", "ON")
        self.scpi.require("SYST:FIFO:DATA:CLE")
        self.setup.set("SENS1:SWE:TYPE:FACW", -1)
        self._first_count: Tally | None = None
        self._timing = self._timed_step is None
        return replace(
            plan,
            step=self._timed_step or plan.step,
            points=self._FIFO_POINTS,
            data_query="SYST:FIFO:DATA? {count}",
            setup=plan.setup.removesuffix(", calibrated"),
        )

    def set_sweep_time(self) -> float:
        if not self.settings.if_bandwidth:
            self.setup.try_set(self.bandwidth_header, max(self.rate, 1))
        self.setup.set("SENS1:SWE:TIME:AUTO", "ON")
        return self.scpi.ask_number("SENS1:SWE:TIME?") / max(self.points - 1, 1)

    def acquire(self, plan: Plan) -> Ready:
        ready = super().acquire(plan)
        if self._timing and ready.start is not None:
            self._time(plan.step)
        return ready._replace(step=self._timed_step or ready.step)

    def _time(self, stated: float) -> None:
        last = self.tally
        first = self._first_count = self._first_count or last
        elapsed = last.latest - first.latest
        doubt = (first.latest - first.earliest) + (last.latest - last.earliest)
        if elapsed < max(self.timing_seconds, 200 * doubt):
            return
        self._timing = False
        timed = elapsed / max(last.samples - first.samples, 1)
        if abs(timed / stated - 1) > 0.02:
            self._timed_step = timed
            message = (
                f"the FIFO fills at {1 / timed:.5g} Hz by this computer's clock, and not at the "
                f"{1 / stated:.5g} Hz of a sweep; starting afresh with the timed rate"
            )
            self.notices.append(Notice("sample_rate", message))


class KeysightPna(_Pna):
    """The PNA family and the E5080."""

    gap_free = KeysightPnaFifo


class RsZnb(_CwSweep):
    """ZNB and ZNA. Their sweep type CW is evenly spaced; the panel's "CW Mode" is not."""

    identity = r"^Rohde.Schwarz,ZN[A-Z]"
    hold = ("INIT1:CONT", "OFF")
    trigger = ("INIT1:IMM",)
    bandwidth_header = "SENS1:BAND"
    averaging_header = "SENS1:AVER:STAT"
    define = "CALC1:PAR:SDEF {name},'{parameter}'"
    axis_query = "CALC1:DATA:STIM?"
    data_query = "CALC1:DATA? SDAT"
    point_limits = (100001, 60001, 5001)

    def configure(self, frequency: float) -> Plan:
        self.setup.try_set("SENS1:SWE:COUN", 1)
        detail = Alarm("STAT:QUES:INT:HARD:COND?", 8)
        summary = Alarm("STAT:QUES:COND?", 512, meaning="overload or another hardware fault")
        self.alarms = (detail if self.setup.ask(detail.query) else summary,)
        return super().configure(frequency)


class _ZeroSpan(NetworkAnalyser):
    """The older dialect: a linear sweep of no span, triggered over the bus."""

    hold = ("TRIG:SOUR", "BUS")

    def set_zero_span(self, frequency: float) -> float:
        """Point the first trace at one frequency, and return it as the instrument has it."""
        self.setup.watch("TRIG:SOUR?")
        self.setup.set("CALC1:PAR1:DEF", self.settings.parameter)
        self.can_select = self.scpi.accepts("CALC1:PAR1:SEL")
        self.setup.try_set("SENS1:SWE:TYPE", "LIN")
        self.setup.keep("SENS1:FREQ:SPAN", "SENS1:FREQ:CENT")
        self.setup.set("SENS1:FREQ:SPAN", 0)
        self.setup.set("SENS1:FREQ:CENT", frequency)
        if span := self.scpi.ask_number("SENS1:FREQ:SPAN?"):
            raise SetupFault("setup_failed", f"the instrument keeps a span of {span:g} Hz")
        return self.scpi.ask_number("SENS1:FREQ:CENT?")


class KeysightE5071c(_ZeroSpan):
    """The E5071C and its older siblings."""

    identity = r"^(Agilent|Keysight)[^,]*,E50[67]\d"
    trigger = ("TRIG:SING",)
    bandwidth_header = "SENS1:BAND"
    point_limits = (20001, 1601)

    def configure(self, frequency: float) -> Plan:
        self.keep_coupled()
        self.setup.set("INIT1:CONT", 1)
        frequency = self.set_zero_span(frequency)
        described = self.set_receiver()
        step = self.set_sweep_time()
        dtype = self.set_binary("FORM:DATA", "REAL", 8)
        return Plan(frequency, step, self.points, "CALC1:SEL:DATA:SDAT?", dtype, described)

    def fetch(self, plan: Plan, count: int) -> Numbers:
        # The query reads the active trace, which a touch of the screen changes.
        if self.can_select:
            self.scpi.write("CALC1:PAR1:SEL")
        return super().fetch(plan, count)


class CopperMountain(_ZeroSpan):
    """S2VNA and S4VNA. They have no sweep time to set, but a delay at each point."""

    identity = r"^(CMT|Copper Mountain)"
    trigger: tuple[str, ...] = ("TRIG:SEQ:SING",)
    point_limits = (200001, 16001, 1601)
    _DELAY = "SENS1:SWE:POIN:TIME"
    _timed: tuple[str, float] | None = None

    def configure(self, frequency: float) -> Plan:
        self.setup.keep("SENS1:CORR:STAT")
        if not self.setup.try_set("INIT1:CONT", 1):
            self.trigger = ("INIT", "TRIG:SEQ:SING")
        frequency = self.set_zero_span(frequency)
        described = self.set_receiver()
        self.setup.set("CALC1:TRAC1:FORM", "POL")
        self.setup.try_set("CALC1:TRAC1:SMO", "OFF")
        self.setup.try_set("FORM:DATA", "ASC")
        has_delay = self.setup.try_set(self._DELAY, 0)
        step = self._stated_step() or self._timed_step(described)
        if has_delay and step < 1 / self.rate:
            self.setup.try_set(self._DELAY, min(1 / self.rate - step, 0.3))
            step = self._stated_step() or step + self.scpi.ask_number(f"{self._DELAY}?")
        dtype = None
        if not self.scpi.link.is_raw_socket and self.setup.try_set("FORM:DATA", "REAL"):
            dtype = self.set_binary("FORM:DATA", "REAL", 8)
        return Plan(frequency, step, self.points, "CALC1:TRAC1:DATA:FDAT?", dtype, described)

    def _stated_step(self) -> float | None:
        if step := self.axis_step("CALC1:DATA:XAX?"):
            return step
        duration = self.setup.ask("SENS1:SWE:CW:TIME?")
        return number(duration, "SENS1:SWE:CW:TIME?") / (self.points - 1) if duration else None

    def _timed_step(self, described: str) -> float:
        """Time one sweep, where the program answers neither query about its timing."""
        if self._timed is None or self._timed[0] != described:
            start = time.monotonic()
            self.sweep(self.points * (2 / self.bandwidth + 1e-4))
            step = (time.monotonic() - start) / self.points
            if step < 0.5 / self.bandwidth:
                raise SetupFault("setup_failed", "the instrument does not tell its sample interval")
            message = "the instrument does not tell its sample interval, so a sweep was timed"
            self.notices.append(Notice("sample_rate", message))
            self._timed = described, step
        return self._timed[1]
