"""What all vector network analysers share: a sweep against time at one frequency."""

from typing import ClassVar

import numpy as np

from ...source import Notice
from ...visa.faults import SetupFault
from ...visa.scpi import number
from ..driver import Driver, Plan

_BANDWIDTH_PER_RATE = 1.5
"""A point takes a little over 1/bandwidth. With this margin, the sweep time decides the rate."""
_ON = ("1", "+1", "ON")


class NetworkAnalyser(Driver):
    """The set-up that the dialects share. All use channel 1."""

    options = ("power", "if_bandwidth", "parameter")
    bandwidth_header = "SENS1:BWID"
    averaging_header = "SENS1:AVER"
    point_limits: ClassVar[tuple[int, ...]]
    """The most points in a sweep, on the best model of the family and on lesser ones."""

    def set_receiver(self) -> str:
        """Set the bandwidth, the points and any source power. Return them as `Plan.setup`."""
        setup, settings = self.setup, self.settings
        if settings.if_bandwidth:
            setup.set(self.bandwidth_header, settings.if_bandwidth)
        else:
            wanted = max(_BANDWIDTH_PER_RATE * self.rate, 1)
            setup.set(self.bandwidth_header, wanted, "MAX", min(wanted, 1e5))
        setup.set("SENS1:SWE:POIN", *map(self.wanted_points, self.point_limits))
        setup.try_set(self.averaging_header, "OFF")
        if settings.power is not None:
            setup.set("SOUR1:POW", settings.power)
        setup.watch("SOUR1:POW?", "SENS1:CORR:STAT?")
        self.points = int(self.scpi.ask_number("SENS1:SWE:POIN?"))
        self.bandwidth = self.scpi.ask_number(f"{self.bandwidth_header}?")
        described = [settings.parameter, f"IF bandwidth {self.bandwidth:g} Hz"]
        if power := setup.ask("SOUR1:POW?"):
            described.append(f"source power {number(power, 'SOUR1:POW?'):g} dBm")
        if setup.ask("SENS1:CORR:STAT?") in _ON:
            described.append("calibrated")
        elif setup.original("SENS1:CORR:STAT") in _ON:
            message = (
                "the instrument switched its error correction off for this sweep, so samples are "
                "uncalibrated; it is switched on again at the end"
            )
            self.notices.append(Notice("uncalibrated", message))
        return ", ".join(described)

    def keep_coupled(self) -> None:
        """Note the settings that the instrument alters by itself when the sweep changes."""
        self.setup.keep("SENS1:CORR:STAT", "SENS1:SWE:TIME:AUTO", "SENS1:SWE:TIME")

    def set_sweep_time(self) -> float:
        """Ask for the sample rate, and return the step that the sweep time then implies."""
        self.setup.try_set("SENS1:SWE:TIME:AUTO", "OFF", watch=False)
        if not self.setup.try_set("SENS1:SWE:TIME", (self.points - 1) / self.rate):
            self.setup.set("SENS1:SWE:TIME:AUTO", "ON")
        self.setup.watch("SENS1:SWE:TIME?")
        return self.scpi.ask_number("SENS1:SWE:TIME?") / max(self.points - 1, 1)

    def axis_step(self, query: str) -> float | None:
        """Return the step of the time axis, if the instrument gives one as text."""
        try:
            axis = np.array((self.setup.ask(query) or "").split(","), float)
        except ValueError:
            return None
        if len(axis) != self.points or not 0 <= axis[0] < axis[-1] / 2:
            return None
        step = float(axis[-1] - axis[0]) / (self.points - 1)
        numbers_the_points = step == 1 and self.rate != 1
        return None if numbers_the_points else step

    def set_binary(self, header: str, value: str, size: int) -> str:
        """Choose numbers of `size` bytes, and return their NumPy type."""
        self.setup.set(header, value)
        # The models that lack the command are little-endian anyway.
        self.setup.try_set("FORM:BORD", "SWAP")
        return f"<f{size}"


class CwSweepAnalyser(NetworkAnalyser):
    """The dialects with a CW sweep type, in which a measurement of our own can be added."""

    define: ClassVar[str]
    axis_query: ClassVar[str]
    data_query = "CALC1:DATA? SDATA"

    def configure(self, frequency: float) -> Plan:
        self.choose_measurement()
        self.keep_coupled()
        self.setup.set("SENS1:SWE:TYPE", "CW")
        self.setup.set("SENS1:FREQ:CW", frequency)
        described = self.set_receiver()
        step = self.set_sweep_time()
        self.setup.set("FORM", "ASC")
        # The sweep time query may only echo the request. The time axis shows the true spacing.
        if (axis := self.axis_step(self.axis_query)) and axis > 0.9 * step:
            step = axis
        dtype = self.set_binary("FORM", "REAL,32", 4)
        frequency = self.scpi.ask_number("SENS1:FREQ:CW?")
        return Plan(frequency, step, self.points, self.data_query, dtype, described)

    def choose_measurement(self) -> None:
        """Add a measurement beside the user's, and select it."""
        parameter = self.settings.parameter
        name = f"'stirscope_{parameter}'"
        self.setup.keep("CALC1:PAR:SEL")
        traces = (self.setup.ask("CALC1:PAR:CAT?") or "").strip("'\"").split(",")[::2]
        # A run that was killed left its own measurement selected, and that will be gone.
        if "STIRSCOPE_" in self.setup.original("CALC1:PAR:SEL").upper():
            users = [
                f"'{trace}'" for trace in traces if trace and "STIRSCOPE_" not in trace.upper()
            ]
            self.setup.restore_to("CALC1:PAR:SEL", users[0] if users else "")
        # One from an earlier set-up may have been redefined at the panel.
        if name.strip("'").upper() in map(str.upper, traces):
            self.scpi.accepts(f"CALC1:PAR:DEL {name}")
        # This is refused, harmlessly, if it is still there.
        defined = self.scpi.accepts(self.define.format(name=name, parameter=parameter))
        refusal = self.scpi.refusal
        if not self.setup.try_set("CALC1:PAR:SEL", name):
            cause = self.scpi.refusal if defined else refusal
            raise SetupFault("setup_failed", f"the instrument cannot measure {parameter}: {cause}")
        self.setup.undo_with(f"CALC1:PAR:DEL {name}")
        self.setup.watch("CALC1:PAR:CAT?")


class ZeroSpanAnalyser(NetworkAnalyser):
    """The older dialect: a linear sweep of no span, triggered over the bus."""

    hold = ("TRIG:SOUR", "BUS")

    def set_zero_span(self, frequency: float) -> float:
        """Point the first trace at one frequency, and return it as the instrument has it."""
        self.setup.watch("TRIG:SOUR?")
        self.setup.set("CALC1:PAR1:DEF", self.settings.parameter)
        self.can_select = self.scpi.accepts("CALC1:PAR1:SEL")
        self.setup.try_set("SENS1:SWE:TYPE", "LIN")
        self.setup.keep("SENS1:FREQ:SPAN", "SENS1:FREQ:CENT")
        self.setup.set("SENS1:FREQ:SPAN", 0)
        self.setup.set("SENS1:FREQ:CENT", frequency)
        if span := self.scpi.ask_number("SENS1:FREQ:SPAN?"):
            raise SetupFault("setup_failed", f"the instrument keeps a span of {span:g} Hz")
        return self.scpi.ask_number("SENS1:FREQ:CENT?")
