"""Keysight X-series signal analysers."""

from ...visa.blocks import read_numbers
from ...visa.faults import SetupFault
from ..driver import Alarm, Driver, Plan, ReadySamples
from .signal_analyser import MODE_SWITCH_TIME, nearest_limit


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
        setup.set("INST:SEL", "BASIC", extra_time=MODE_SWITCH_TIME)
        self.scpi.require("CONF:WAV:NDEF", MODE_SWITCH_TIME)
        setup.set("INIT:CONT", 0)
        self.scpi.accepts("ABOR")
        setup.set("FREQ:CENT", frequency)
        bandwidth = max(self.rate / self._RATE_PER_BANDWIDTH, 10)
        setup.set("WAV:DIF:BAND", bandwidth, nearest_limit(self.rate))
        rate = self._RATE_PER_BANDWIDTH * max(self.scpi.ask_number("WAV:DIF:BAND?"), 1)
        self.rate = rate
        points = self.wanted_points(self._MOST_POINTS)
        setup.set("WAV:SWE:TIME", (points - 1) / rate)
        setup.set("FORM:TRAC:DATA", "REAL,32")
        setup.set("FORM:BORD", "SWAP")
        return Plan(self.scpi.ask_number("FREQ:CENT?"), 1 / rate, points, "FETC:WAV0?", "<f4")

    def acquire(self, plan: Plan) -> ReadySamples:
        start = super().acquire(plan).start
        summary = read_numbers(self.scpi.link, "FETC:WAV1?", plan.dtype, range(4, 17)).values
        step, count = float(f"{summary[0]:.7g}"), summary[3]
        if not (step > 0 and 2 <= count <= 2**24):
            raise SetupFault("bad_block", f"FETC:WAV1? tells of {count:g} samples {step:g} s apart")
        return ReadySamples(int(count), step, start)
