"""Copper Mountain network analysers."""

from ..driver import Plan
from .traces import NumberedTraceAnalyser

_DELAY = "SENS1:SWE:POIN:TIME"
_LONGEST_DELAY = 0.3


class CopperMountain(NumberedTraceAnalyser):
    """S2VNA and S4VNA. They have no sweep time to set, but a delay at each point."""

    identity = r"^(CMT|Copper Mountain)"
    hold = ("TRIG:SOUR", "BUS")
    trigger: tuple[str, ...] = ("TRIG:SEQ:SING",)
    point_limits = (200001, 16001, 1601)
    sweep_time_header = "SENS1:SWE:CW:TIME"
    axis_queries = ("CALC1:DATA:XAX?",)
    data_query = "CALC1:TRAC{trace}:DATA:SDAT?"

    def configure(self, frequency: float) -> Plan:
        self.setup.watch("TRIG:SOUR?")
        if not self.setup.try_set("INIT1:CONT", 1):
            self.trigger = ("INIT", "TRIG:SEQ:SING")
        return super().configure(frequency)

    def keep_coupled(self) -> None:
        self.setup.keep("SENS1:CORR:STAT")

    def request_sweep_time(self, points: int) -> None:
        """Do nothing, since the delay at each point decides the sweep time."""

    def set_automatic_timing(self) -> float:
        return self.guessed_step

    def set_timing(self, described: str) -> float:
        has_delay = self.setup.try_set(_DELAY, 0)
        step = self.stated_step() or self.timed_step(described)
        if has_delay and step < 1 / self.rate:
            self.setup.try_set(_DELAY, min(1 / self.rate - step, _LONGEST_DELAY))
            step = self.stated_step() or step + self.scpi.ask_number(f"{_DELAY}?")
        return step

    def set_format(self) -> str | None:
        # The program sends binary data over HiSLIP only.
        if self.scpi.link.is_raw_socket or not self.setup.try_set("FORM:DATA", "REAL"):
            return None
        return super().set_format()
