"""Keysight X-series signal analysers."""

from ...visa.blocks import read_numbers
from ...visa.faults import MissingOption, SetupFault
from ..driver import Alarm, Driver, Plan, ReadySamples
from ..tracked_settings import SLOWEST_SETTING
from .signal_analyser import ZeroSpanAnalyser, nearest_limit


class KeysightXSeries(Driver):
    """The IQ Analyzer mode of the X-series, which tells its timing only after a capture."""

    identity = r"^(Agilent|Keysight)[^,]*,N90\d\d"
    level_unit = "dBV"
    trigger = ("INIT:WAV",)
    alarms = (
        Alarm("STAT:QUES:INT:COND?", 16 | 32),
        Alarm("STAT:QUES:INT:COND?", 4096, "stale_data", "stale data"),
    )
    _RATE_PER_BANDWIDTH = 1.25
    _MOST_POINTS = 4_000_000

    def configure(self, frequency: float) -> Plan:
        setup = self.setup
        if not setup.try_set("INST:SEL", "BASIC", extra_time=SLOWEST_SETTING):
            message = f"the instrument has no IQ Analyzer mode ({self.scpi.refusal})"
            raise MissingOption(message, "keysight-xseries-zero-span")
        self.scpi.require("CONF:WAV:NDEF", SLOWEST_SETTING)
        setup.set("INIT:CONT", 0)
        self.scpi.accepts("ABOR")
        setup.set("FREQ:CENT", frequency)
        setup.enforce("WAV:AVER", "OFF", optional=True)
        setup.enforce("TRIG:WAV:SOUR", "IMM", optional=True)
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


class KeysightXSeriesZeroSpan(ZeroSpanAnalyser):
    """The Swept SA measurement of the X-series."""

    alarms = KeysightXSeries.alarms
    point_limits = (100001, 40001, 20001, 1001)
    detector_header = "DET:TRAC1"
    trace_mode_header = "TRAC1:TYPE"
    unit_header = "UNIT:POW"
    auto_headers = (*ZeroSpanAnalyser.auto_headers, "DET:TRAC1:AUTO")

    def enter_spectrum_mode(self) -> None:
        self.setup.enforce("INST:SEL", "SA", extra_time=SLOWEST_SETTING)
        measurement = (self.setup.ask("CONF?") or "").strip("'\"").upper()
        if measurement.isalpha() and not measurement.startswith("SAN"):
            self.scpi.require("CONF:SAN:NDEF", SLOWEST_SETTING)
            self.setup.undo_with(f"CONF:{measurement}:NDEF", key="CONF")
        self.setup.watch("CONF?")
        self.setup.enforce("TRAC1:UPD", "ON", optional=True)
        self.setup.set("FORM:BORD", "SWAP")
