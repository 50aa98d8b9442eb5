"""Rohde & Schwarz power sensors. Each sample is the average over one aperture."""

import re
from dataclasses import replace

from ...visa.blocks import Numbers
from ...visa.scpi import whole_number
from ..driver import Driver, Plan, StreamDriver
from .power_sensor import QUESTIONABLE_POWER

_AVERAGE = "SENS:POW:AVG"
_MEASURING = 16


class _Nrp(Driver):
    identity = r"^Rohde.Schwarz,NR[PQ]\d+[A-Z]"
    input = "power"
    alarms = (QUESTIONABLE_POWER,)
    progress_query = "STAT:OPER:COND?"
    _BUFFER = 8192
    _APERTURE = (10e-6, 2.0)

    def configure(self, frequency: float) -> Plan:
        setup = self.setup
        setup.set("SENS:FUNC", '"POW:AVG"')
        setup.set("SENS:FREQ", frequency)
        setup.enforce("UNIT:POW", "W", optional=True)
        setup.set("SENS:AVER:COUN:AUTO", "OFF")
        setup.enforce("SENS:AVER:COUN", 1)
        step = self._set_aperture(fast=self.set_fast())
        setup.set("TRIG:SOUR", "IMM")
        points = self.wanted_points(self._BUFFER)
        setup.set(f"{_AVERAGE}:BUFF:SIZE", points)
        setup.set(f"{_AVERAGE}:BUFF:STAT", "ON")
        setup.set("TRIG:COUN", points)
        setup.set("FORM", "REAL,32")
        setup.set("FORM:BORD", "NORM")  # Little-endian, on these sensors alone.
        self.scpi.accepts(f"{_AVERAGE}:BUFF:CLE")
        return Plan(self.scpi.ask_number("SENS:FREQ?"), step, points, "FETC:ARR?", "<f4")

    def set_fast(self) -> bool:
        """Switch the chopper off, where the sensor can."""
        return self.setup.try_set(f"{_AVERAGE}:FAST", "ON")

    def is_over(self, reply: str) -> bool:
        return not whole_number(reply, "STAT:OPER:COND?") & _MEASURING

    def _set_aperture(self, *, fast: bool) -> float:
        """Return the step. With the chopper on, it is two apertures and the time to switch."""
        switching = 5e-6 if re.search(r"NRP\d+P", self.model, re.IGNORECASE) else 100e-6
        phases, pause = (1, 0.0) if fast else (2, switching)
        wanted = min(max((1 / self.rate - pause) / phases, self._APERTURE[0]), self._APERTURE[1])
        self.setup.set(f"{_AVERAGE}:APER", wanted, "MIN" if wanted < 0.02 else "MAX")
        return phases * self.scpi.ask_number(f"{_AVERAGE}:APER?") + pause


class RsNrpFast(StreamDriver, _Nrp):
    """Fast mode, in which a read takes whatever is in the buffer."""

    trigger = ("INIT:CONT ON",)
    count_query = f"{_AVERAGE}:BUFF:COUN?"

    def configure(self, frequency: float) -> Plan:
        return replace(super().configure(frequency), data_query=f"{_AVERAGE}:BUFF:DATA?")

    def set_fast(self) -> bool:
        self.setup.set(f"{_AVERAGE}:FAST", "ON")
        return True

    def wanted_points(self, most: int) -> int:
        return most

    def fetch(self, plan: Plan, count: int) -> Numbers:
        return self.read(plan, min(count, plan.points), plan.points)


class RsNrp(_Nrp):
    """NRPxxS, SN, A and P sensors, connected directly."""

    gap_free = RsNrpFast
