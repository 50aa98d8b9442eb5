"""Keysight network analysers that speak the older ENA dialect."""

from ...visa.blocks import Numbers
from ..driver import Plan
from .network_analyser import ZeroSpanAnalyser


class KeysightE5071c(ZeroSpanAnalyser):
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
