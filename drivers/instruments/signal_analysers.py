"""Signal analysers, capturing I/Q."""

from ..visa.blocks import read_numbers
from ..visa.faults import SetupFault
from ..visa.scpi import number
from .driver import Alarm, Driver, Plan, Ready

_MODE_SWITCH = 45.0
"""Seconds that loading another measurement application may take."""


def _nearest_limit(rate: float) -> str:
    return "MAX" if rate > 1e5 else "MIN"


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
        if not setup.try_set("TRAC:IQ", "ON", extra_time=_MODE_SWITCH):
            self.scpi.accepts("INST:CRE:NEW IQ,'stirscope'", _MODE_SWITCH)
            setup.undo_with("INST:DEL 'stirscope'")
        setup.set("INIT:CONT", "OFF")
        setup.set("FREQ:CENT", frequency)
        if self.settings.reference_level is not None:
            setup.set(self._LEVEL, self.settings.reference_level)
        setup.keep("TRAC:IQ:RLEN")
        setup.set("TRAC:IQ:SRAT", max(self.rate, 100), _nearest_limit(self.rate))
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


class KeysightXSeries(Driver):
    """The IQ Analyzer mode of the X-series, which tells its timing only after a capture."""

    identity = r"^(Agilent|Keysight)[^,]*,N90\d\d"
    trigger = ("INIT:WAV",)
    alarms = (
        Alarm("STAT:QUES:INT:COND?", 16 | 32),
        Alarm("STAT:QUES:INT:COND?", 4096, "stale_data", "stale data"),
    )
    _RATE_PER_BANDWIDTH = 1.25
    _MOST_POINTS = 4_000_000

    def configure(self, frequency: float) -> Plan:
        setup = self.setup
        setup.set("INST:SEL", "BASIC", extra_time=_MODE_SWITCH)
        self.scpi.require("CONF:WAV:NDEF", _MODE_SWITCH)
        setup.set("INIT:CONT", 0)
        self.scpi.accepts("ABOR")
        setup.set("FREQ:CENT", frequency)
        bandwidth = max(self.rate / self._RATE_PER_BANDWIDTH, 10)
        setup.set("WAV:DIF:BAND", bandwidth, _nearest_limit(self.rate))
        rate = self._RATE_PER_BANDWIDTH * max(self.scpi.ask_number("WAV:DIF:BAND?"), 1)
        self.rate = rate
        points = self.wanted_points(self._MOST_POINTS)
        setup.set("WAV:SWE:TIME", (points - 1) / rate)
        setup.set("FORM:TRAC:DATA", "REAL,32")
        setup.set("FORM:BORD", "SWAP")
        return Plan(self.scpi.ask_number("FREQ:CENT?"), 1 / rate, points, "FETC:WAV0?", "<f4")

    def acquire(self, plan: Plan) -> Ready:
        start = super().acquire(plan).start
        summary = read_numbers(self.scpi.link, "FETC:WAV1?", plan.dtype, range(4, 17)).values
        step, count = float(f"{summary[0]:.7g}"), summary[3]
        if not (step > 0 and 2 <= count <= 2**24):
            raise SetupFault("bad_block", f"FETC:WAV1? tells of {count:g} samples {step:g} s apart")
        return Ready(int(count), step, start)
