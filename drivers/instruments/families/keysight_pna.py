"""Keysight network analysers that speak the PNA's dialect."""

from dataclasses import replace

from ...source import Notice
from ..driver import Alarm, Plan, ReadySamples, SampleCount, StreamDriver
from .network_analyser import CwSweepAnalyser


class _Pna(CwSweepAnalyser):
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
        self._first_count: SampleCount | None = None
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
            self.notices.append(Notice("sample_rate", message))


class KeysightPna(_Pna):
    """The PNA family and the E5080."""

    gap_free = KeysightPnaFifo
