"""Anritsu network analysers."""

from ..driver import Plan
from .traces import NumberedTraceAnalyser


class Anritsu(NumberedTraceAnalyser):
    """VectorStar and ShockLine. They may answer nothing until a triggered sweep is over."""

    identity = r"^Anritsu[^,]*,(MS46|ME78)\d\d"
    hold = ("SENS1:HOLD:FUNC", "HOLD")
    trigger = ("TRIG:SING",)
    point_limits = (100000, 25000, 20001, 16001)
    sweep_time_header = "SENS1:SWE:TIM"
    data_query = "{select}CALC1:DATA:SDAT?"
    active_trace_query = "CALC1:PAR:SEL?"

    def configure(self, frequency: float) -> Plan:
        self.points_header = "SENS1:SWE:POIN" if self.span else "SENS1:SWE:CW:POIN"
        ports = dict.fromkeys(parameter[2] for parameter in self.settings.parameters)
        self.power_header, *others = (f"SOUR1:POW:PORT{port}" for port in ports)
        if (power := self.settings.power) is not None:
            for header in others:
                self.setup.set(header, power)
        if (self.setup.ask("TRIG:SOUR?") or "").upper().startswith(("EXT", "MAN")):
            self.setup.set("TRIG:SOUR", "AUTO")
        return super().configure(frequency)

    def set_linear_sweep(self) -> None:
        self.setup.enforce("SENS1:SWE:TYP", "LIN", optional=True)
        self.setup.enforce("SENS1:SWE:CW", "OFF" if self.span else "ON")

    def set_carrier(self, frequency: float) -> float:
        self.set_linear_sweep()
        self.setup.set("SENS1:FREQ:CW", frequency)
        return self.scpi.ask_number("SENS1:FREQ:CW?")

    def set_timing(self, described: str) -> float:
        self.setup.try_set("SENS1:SWE:TIM:STAT", "ON")
        self.setup.try_set("SENS1:SWE:TIM:TYP", "SWE")  # Otherwise the time may be for each point.
        return super().set_timing(described)
