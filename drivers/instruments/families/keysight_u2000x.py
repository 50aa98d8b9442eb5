"""Keysight power sensors. Each sample is the average over one aperture."""

from ..driver import Driver, Plan
from .power_sensor import QUESTIONABLE_POWER


class KeysightU2000x(Driver):
    """The U2000 X-series and its LAN siblings, at most 200 samples at a time."""

    identity = r"^(Agilent|Keysight)[^,]*,[UL]20\d\dX"
    input = "power"
    alarms = (QUESTIONABLE_POWER,)
    header_optional = True

    def configure(self, frequency: float) -> Plan:
        setup = self.setup
        setup.set("DET:FUNC", "AVER")
        setup.set("SENS:MRAT", "FAST")
        setup.enforce("UNIT1:POW", "W")
        setup.set("SENS:FREQ", frequency)
        setup.set("SWE:APER", min(max(1 / self.rate, 20e-6), 0.2))
        setup.set("TRIG:SOUR", "IMM")
        setup.set("TRIG:COUN", self.wanted_points(200))
        # Either may pause the sensor in mid-sweep, which would falsify the spacing.
        setup.try_set("CAL:ZERO:AUTO", "OFF")
        setup.try_set("CAL:AUTO", "OFF")
        setup.set("FORM", "REAL")
        # Big-endian, so that the first byte of a reply without a header cannot look like text.
        setup.try_set("FORM:BORD", "NORM")
        return Plan(
            frequency=self.scpi.ask_number("SENS:FREQ?"),
            step=self.scpi.ask_number("SWE:APER?"),
            points=int(self.scpi.ask_number("TRIG:COUN?")),
            data_query="FETC1?",
            dtype=">f8",
        )
