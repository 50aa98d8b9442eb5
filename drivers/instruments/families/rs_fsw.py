"""Rohde & Schwarz signal analysers."""

from ...visa.faults import MissingOption, SetupFault
from ..driver import Alarm, Driver, Plan
from ..tracked_settings import SLOWEST_SETTING
from .signal_analyser import ZeroSpanAnalyser, nearest_limit, set_reference_level


class RsFsw(Driver):
    """The I/Q analyser of the FSW and FSV."""

    identity = r"^Rohde.Schwarz,FS[WV]"
    options = ("reference_level",)
    level_unit = "dBV"
    # The condition shows an overload that lasts, and the event register one that has passed.
    alarms = (Alarm("STAT:QUES:POW:COND?", 1 | 4 | 8), Alarm("STAT:QUES:POW?", 1 | 4 | 8))
    _added_channel = False

    def configure(self, frequency: float) -> Plan:
        setup = self.setup
        # Converting the user's channel keeps its attenuation, which a new channel would not.
        if not setup.try_set("TRAC:IQ", "ON", extra_time=SLOWEST_SETTING):
            # An earlier set-up, or a run that was killed, may have added the channel already.
            exists = "'stirscope'" in (setup.ask("INST:LIST?") or "")
            command = "INST:SEL 'stirscope'" if exists else "INST:CRE:NEW IQ,'stirscope'"
            if not self.scpi.accepts(command, SLOWEST_SETTING) and not self._added_channel:
                message = f"the instrument has no I/Q analyser ({self.scpi.refusal})"
                raise MissingOption(message, "rs-fsw-zero-span")
            self._added_channel = True
            setup.undo_with("INST:DEL 'stirscope'")
        setup.set("INIT:CONT", "OFF")
        setup.set("FREQ:CENT", frequency)
        setup.try_set("SWE:COUN", 1)
        setup.enforce("TRAC:IQ:AVER", "OFF", optional=True)
        setup.enforce("TRIG:SOUR", "IMM", optional=True)
        level = set_reference_level(self)
        setup.keep("TRAC:IQ:RLEN")
        setup.set("TRAC:IQ:SRAT", max(self.rate, 100), nearest_limit(self.rate))
        self.rate = self.scpi.ask_number("TRAC:IQ:SRAT?")
        if self.rate <= 0:
            raise SetupFault("setup_failed", f"the instrument's sample rate is {self.rate:g} Hz")
        setup.set("TRAC:IQ:RLEN", self.wanted_points(2**24))
        setup.set("FORM", "REAL,32")
        setup.enforce("TRAC:IQ:DATA:FORM", "IQP")
        return Plan(
            frequency=self.scpi.ask_number("FREQ:CENT?"),
            step=1 / self.rate,
            points=int(self.scpi.ask_number("TRAC:IQ:RLEN?")),
            data_query="TRAC:IQ:DATA:MEM?",
            dtype="<f4",
            setup=level,
        )


class RsFswZeroSpan(ZeroSpanAnalyser):
    """The FSW and FSV as spectrum analysers."""

    alarms = RsFsw.alarms
    point_limits = (100001, 32001, 1001)
    detector_header = "DET"
    trace_mode_header = "DISP:TRAC1:MODE"
    unit_header = "CALC:UNIT:POW"
    auto_headers = (*ZeroSpanAnalyser.auto_headers, "DET:AUTO")

    def enter_spectrum_mode(self) -> None:
        self.setup.enforce("TRAC:IQ", "OFF", optional=True, extra_time=SLOWEST_SETTING)
        self.setup.enforce("INST:SEL", "SAN", optional=True, extra_time=SLOWEST_SETTING)
        self.setup.try_set("SWE:COUN", 1)
