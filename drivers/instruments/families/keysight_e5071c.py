"""Keysight network analysers that speak the older ENA dialect."""

from ..driver import Plan
from .traces import NumberedTraceAnalyser


class KeysightE5071c(NumberedTraceAnalyser):
    """The E5071C and its older siblings, which are triggered over the bus."""

    identity = r"^(Agilent|Keysight)[^,]*,E50[67]\d"
    hold = ("TRIG:SOUR", "BUS")
    trigger = ("TRIG:SING",)
    point_limits = (20001, 1601)
    bandwidth_header = "SENS1:BAND"
    data_query = "{select}CALC1:SEL:DATA:SDAT?"

    def configure(self, frequency: float) -> Plan:
        self.setup.watch("TRIG:SOUR?")
        self.setup.set("INIT1:CONT", 1)
        return super().configure(frequency)
