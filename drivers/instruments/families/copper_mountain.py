"""Copper Mountain network analysers."""

import time

from ...source import Notice
from ...visa.faults import SetupFault
from ...visa.scpi import number
from ..driver import Plan
from .network_analyser import ZeroSpanAnalyser


class CopperMountain(ZeroSpanAnalyser):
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
