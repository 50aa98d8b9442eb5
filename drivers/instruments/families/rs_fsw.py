"""Rohde & Schwarz signal analysers."""

from ...visa.faults import SetupFault
from ...visa.scpi import number
from ..driver import Alarm, Driver, Plan
from .signal_analyser import MODE_SWITCH_TIME, nearest_limit


class RsFsw(Driver):
    """The I/Q analyser of the FSW and FSV."""

    identity = r"^Rohde.Schwarz,FS[WV]"
    options = ("reference_level",)
    # The condition shows an overload that lasts, and the event register one that has passed.
    alarms = (Alarm("STAT:QUES:POW:COND?", 1 | 4 | 8), Alarm("STAT:QUES:POW?", 1 | 4 | 8))
    _LEVEL = "DISP:WIND:TRAC:Y:RLEV"

    def configure(self, frequency: float) -> Plan:
        setup = self.setup
        # Converting the user's channel keeps its attenuation, which a new channel would not.
        if not setup.try_set("TRAC:IQ", "ON", extra_time=MODE_SWITCH_TIME):
            self.scpi.accepts("INST:CRE:NEW IQ,'stirscope'", MODE_SWITCH_TIME)
            setup.undo_with("INST:DEL 'stirscope'")
        setup.set("INIT:CONT", "OFF")
        setup.set("FREQ:CENT", frequency)
        if self.settings.reference_level is not None:
            setup.set(self._LEVEL, self.settings.reference_level)
        setup.keep("TRAC:IQ:RLEN")
        setup.set("TRAC:IQ:SRAT", max(self.rate, 100), nearest_limit(self.rate))
        self.rate = self.scpi.ask_number("TRAC:IQ:SRAT?")
        if self.rate <= 0:
            raise SetupFault("setup_failed", f"the instrument's sample rate is {self.rate:g} Hz")
        setup.set("TRAC:IQ:RLEN", self.wanted_points(2**24))
        setup.set("FORM", "REAL,32")
        setup.set("TRAC:IQ:DATA:FORM", "IQP")
        setup.watch(f"{self._LEVEL}?")
        level = setup.ask(f"{self._LEVEL}?")
        return Plan(
            frequency=self.scpi.ask_number("FREQ:CENT?"),
            step=1 / self.rate,
            points=int(self.scpi.ask_number("TRAC:IQ:RLEN?")),
            data_query="TRAC:IQ:DATA:MEM?",
            dtype="<f4",
            setup=f"reference level {number(level, self._LEVEL):g} dBm" if level else "",
        )
