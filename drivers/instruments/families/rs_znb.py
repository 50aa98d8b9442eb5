"""Rohde & Schwarz network analysers."""

from ..driver import Alarm, Plan
from .traces import NamedTraceAnalyser


class RsZnb(NamedTraceAnalyser):
    """ZNB, ZNA, ZVA and their relatives.

    Their sweep type CW is evenly spaced; the panel's "CW Mode" is not, and is never used.
    """

    identity = r"^Rohde.Schwarz,(ZN[ABCDL]|ZV[ABLT])"
    hold = ("INIT1:CONT", "OFF")
    trigger = ("INIT1:IMM",)
    point_limits = (100001, 60001, 5001, 4001)
    bandwidth_header = "SENS1:BAND"
    no_averaging = ("SENS1:AVER:STAT", "OFF")
    axis_queries = ("CALC1:DATA:STIM?",)
    define = "CALC1:PAR:SDEF '{name}','{parameter}'"
    data_query = "CALC1:DATA? SDAT"

    def configure(self, frequency: float) -> Plan:
        self.setup.try_set("SENS1:SWE:COUN", 1)
        self.setup.try_set("INIT1:SCOP", "SING")  # Otherwise a trigger sweeps every channel.
        self.setup.enforce("TRIG1:SOUR", "IMM", optional=True)
        detail = Alarm("STAT:QUES:INT:HARD:COND?", 8)
        summary = Alarm("STAT:QUES:COND?", 512, meaning="overload or another hardware fault")
        self.alarms = (detail if self.setup.ask(detail.query) else summary,)
        return super().configure(frequency)
