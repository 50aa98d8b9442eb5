"""Rohde & Schwarz network analysers."""

from ..driver import Alarm, Plan
from .network_analyser import CwSweepAnalyser


class RsZnb(CwSweepAnalyser):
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
