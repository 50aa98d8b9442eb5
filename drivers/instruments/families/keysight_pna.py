"""Keysight network analysers that speak the PNA's dialect."""

import re
from dataclasses import replace

from ...source import Notice
from ...visa.blocks import Numbers
from ...visa.faults import SetupFault, excerpt
from ...visa.scpi import same_value
from ..driver import Alarm, Plan, ReadySamples, SampleCount, StreamDriver
from .traces import NamedTraceAnalyser

_FAST_CW = "SENS1:SWE:TYPE:FACW"


class _Pna(NamedTraceAnalyser):
    identity = (
        r"^(Agilent|Keysight)[^,]*,(N52\d\d|E508\d|E836\d|P50\d\d|P93[78]\d|M9(37|80|83)\d|M9485)"
    )
    hold = ("SENS1:SWE:MODE", "HOLD")
    trigger = ("SENS1:SWE:MODE SING",)
    progress_query = "SENS1:SWE:MODE?"
    alarms = (
        Alarm(
            "STAT:QUES:INT:HARD:COND?", 6, "instrument_error", "an unlocked or unlevelled source"
        ),
    )
    point_limits = (100001, 32001, 20001, 16001, 1601)
    define = "CALC1:PAR:EXT '{name}',{parameter}"
    data_query = "CALC1:DATA? SDATA"
    catalogue_queries = ("CALC1:PAR:CAT:EXT?", "CALC1:PAR:CAT?")

    def configure(self, frequency: float) -> Plan:
        self.axis_queries = ("CALC1:X?", "SENS1:X?")
        return super().configure(frequency)

    def require_output(self) -> None:
        super().require_output()
        for port in sorted({parameter[2] for parameter in self.settings.parameters}):
            if (self.setup.ask(query := f"SOUR1:POW{port}:MODE?") or "").upper() == "OFF":
                message = f"the RF output of port {port} is off; set its power state to Auto"
                raise SetupFault("setup_failed", message)
            self.setup.watch(query)

    def keep_coupled(self) -> None:
        # Channels sweep in turn, so another would delay ours by an unknown time.
        for channel in self._numbers("SYST:CHAN:CAT?"):
            if channel != 1:
                self.setup.enforce(f"SENS{channel}:SWE:MODE", "HOLD", optional=True)
        self.setup.set("TRIG:SOUR", "IMM")
        self.setup.enforce(_FAST_CW, 0, optional=True)
        super().keep_coupled()

    def choose_traces(self, parameters: tuple[str, ...]) -> list[str]:
        if self.setup.ask("CALC1:PAR:SEL?") is None:
            self.setup.keep("CALC1:PAR:MNUM")
        return super().choose_traces(parameters)

    def address(self, name: str) -> tuple[str, str]:
        """Use a measurement's number where possible, since newer models cannot select by name.

        The numbers count over all channels, and old firmware does not have them.
        """
        for number in reversed(self._numbers("SYST:MEAS:CAT? 1")):
            if (self.setup.ask(f"SYST:MEAS{number}:NAME?") or "").strip('"') == name:
                if self.setup.ask(query := f"CALC1:MEAS{number}:PAR?") is None:
                    break
                self.setup.watch(query, f"SYST:MEAS{number}:NAME?")
                self.axis_queries = (f"CALC1:MEAS{number}:X?", "CALC1:X?")
                return f"CALC1:PAR:MNUM {number}", f"CALC1:MEAS{number}:DATA:SDATA?"
        return super().address(name)

    def is_over(self, reply: str) -> bool:
        return same_value(reply, "HOLD")

    def _numbers(self, query: str) -> list[int]:
        return [int(n) for n in re.findall(r"[1-9]\d{0,3}", self.setup.ask(query) or "")]


class KeysightPnaFifo(StreamDriver, _Pna):
    """Fast CW, whose rate follows from the IF bandwidth alone and is stated nowhere.

    The step is taken from the fastest ordinary sweep, and then checked against the clock.
    The FIFO takes every measurement of the channel in turn, so the user's are read and left out.
    """

    count_query = "SYST:FIFO:DATA:COUN?"
    timing_seconds = 5.0
    _FIFO_POINTS = 2**29
    _MOST_PER_QUERY = 1_000_000
    _timed_step: float | None = None

    def configure(self, frequency: float) -> Plan:
        self.setup.set(_FAST_CW, 0)
        plan = super().configure(frequency)
        self._order = self._fifo_order()
        self.counts_per_sample = len(self._order)
        self.longest_read = self._MOST_PER_QUERY // len(self._order)
        self.setup.set("SYST:FIFO", "ON")
        self.scpi.require("SYST:FIFO:DATA:CLE")
        self.setup.set(_FAST_CW, -1)
        self._first_count: SampleCount | None = None
        self._timing = self._timed_step is None
        return replace(
            plan,
            step=self._timed_step or plan.step,
            points=self._FIFO_POINTS // len(self._order),
            data_query="SYST:FIFO:DATA? {count}",
            setup=plan.setup.removesuffix(", calibrated"),
        )

    def restore(self) -> None:
        self.scpi.accepts(f"{_FAST_CW} 0")  # While it is on, it overrules the number of points.
        super().restore()

    def trace_name(self, parameter: str, users: dict[str, str]) -> str:
        """Use the user's own trace if there is one, since no manual says how a twin is stored."""
        names = (name for name, held in users.items() if held == parameter and "'" not in name)
        return next(names, super().trace_name(parameter, users))

    @classmethod
    def bandwidth_for(cls, rate: float) -> float:
        return max(rate, 1)

    def set_timing(self, described: str) -> float:
        self.setup.set("SENS1:SWE:TIME:AUTO", "ON")
        return self.scpi.ask_number("SENS1:SWE:TIME?") / (self.points - 1)

    def fetch_channels(self, plan: Plan, count: int) -> dict[str | None, Numbers]:
        numbers = self.fetch(plan, count * len(self._order))
        pairs = numbers.values.reshape(count, len(self._order), 2)
        return {
            name: replace(numbers, values=pairs[:, self._order.index(name)].ravel())
            for name, _ in plan.channels
        }

    def _fifo_order(self) -> list[str]:
        """Return the channel's parameters as the FIFO orders them, which is by receiver."""
        if not (traces := self.catalogue()):
            message = "gap_free needs the list of measurements, which the instrument does not give"
            raise SetupFault("setup_failed", message)
        order, source = sorted(traces.values()), self.settings.parameters[0][2]
        for name, parameter in traces.items():
            if not re.fullmatch(rf"S\d{source}", parameter) or order.count(parameter) > 1:
                raise SetupFault(
                    "setup_failed",
                    f"gap_free cannot stream beside the other measurement {excerpt(name)}, which "
                    f"is {excerpt(parameter)}. Channel 1 may hold only S-parameters from port "
                    f"{source}, each once: delete it, or measure without gap_free",
                )
        return order

    def acquire(self, plan: Plan) -> ReadySamples:
        ready = super().acquire(plan)
        if self._timing and ready.start is not None:
            self._time(plan.step)
        return ready._replace(step=self._timed_step or ready.step)

    def _time(self, stated: float) -> None:
        last = self.latest_count
        first = self._first_count = self._first_count or last
        elapsed = last.latest - first.latest
        uncertainty = (first.latest - first.earliest) + (last.latest - last.earliest)
        if elapsed < max(self.timing_seconds, 200 * uncertainty):
            return
        self._timing = False
        timed = elapsed / max(last.samples - first.samples, 1)
        if abs(timed / stated - 1) > 0.02:
            self._timed_step = timed
            message = (
                f"the FIFO fills at {1 / timed:.5g} Hz by this computer's clock, and not at the "
                f"{1 / stated:.5g} Hz of a sweep; starting afresh with the timed rate"
            )
            self.notices.append(Notice("sample_rate", message, details={"timed": 1}))


class KeysightPna(_Pna):
    """The PNA family, the E508x, and the Streamline and PXI analysers."""

    gap_free = KeysightPnaFifo
