"""What signal analysers share, and their zero-span mode, which needs no I/Q option."""

from abc import abstractmethod
from typing import Any, ClassVar

from numpy.typing import NDArray

from ...visa.faults import SetupFault
from ...visa.scpi import number
from ..driver import Driver, Plan, dbm_to_watts

_LEVEL = "DISP:WIND:TRAC:Y:RLEV"
_NARROWEST_USUAL_BANDWIDTH = 1e4
"""Hz. The generator may be a few kHz off, and must still lie on the flat top of the filter."""
_FEWEST_POINTS = 101


def nearest_limit(rate: float) -> str:
    """Return the limit to ask for if the instrument refuses this sample rate in Hz."""
    return "MAX" if rate > 1e5 else "MIN"


def set_reference_level(driver: Driver) -> str:
    """Set the reference level if the settings give one, and return it in words for `Plan.setup`."""
    if (wanted := driver.settings.reference_level) is not None:
        driver.setup.set(_LEVEL, wanted)
    driver.setup.watch(f"{_LEVEL}?")
    level = driver.setup.ask(f"{_LEVEL}?")
    return f"reference level {number(level, _LEVEL):g} dBm" if level else ""


class ZeroSpanAnalyser(Driver):
    """Reads power against time from trace 1 of a spectrum analyser.

    A peak detector, trace averaging or a narrow video filter would each bias the statistics.
    """

    input = "power"
    options = ("if_bandwidth", "reference_level")
    point_limits: ClassVar[tuple[int, ...]]
    """The most points in a sweep, on the best model of the family and on lesser ones."""
    detector_header: ClassVar[str]
    trace_mode_header: ClassVar[str]
    unit_header: ClassVar[str]
    auto_headers: ClassVar[tuple[str, ...]] = ("BAND:AUTO", "BAND:VID:AUTO", "SWE:TIME:AUTO")
    """Couplings that the instrument switches off when the coupled setting is given a value."""

    @classmethod
    def bandwidth_for(cls, rate: float) -> float:
        return max(super().bandwidth_for(rate), _NARROWEST_USUAL_BANDWIDTH)

    @abstractmethod
    def enter_spectrum_mode(self) -> None:
        """Leave any other application, and make one trigger give one sweep."""

    def configure(self, frequency: float) -> Plan:
        setup, ask_number = self.setup, self.scpi.ask_number
        self.enter_spectrum_mode()
        setup.set("INIT:CONT", "OFF")
        # In this order they are put back rightly: the centre, the span, and the couplings last.
        setup.keep(*self.auto_headers, "BAND:VID", "BAND", "SWE:TIME", "FREQ:SPAN", "FREQ:CENT")
        setup.enforce("FREQ:SPAN", 0)
        setup.set("FREQ:CENT", frequency)
        setup.enforce("TRIG:SOUR", "IMM", optional=True)
        setup.enforce("AVER:STAT", "OFF", optional=True)
        setup.enforce(self.trace_mode_header, "WRIT")
        setup.enforce(self.detector_header, "SAMP")
        setup.enforce(self.unit_header, "DBM", optional=True)
        bandwidth = self._set_bandwidths()
        described = [f"IF bandwidth {bandwidth:g} Hz", set_reference_level(self)]
        setup.set(
            "SWE:POIN", *(max(self.wanted_points(n), _FEWEST_POINTS) for n in self.point_limits)
        )
        points = int(ask_number("SWE:POIN?"))
        setup.set("SWE:TIME", (points - 1) / self.rate, "MIN" if self.rate > 1e3 else "MAX")
        setup.set("FORM", "REAL,32")
        return Plan(
            frequency=ask_number("FREQ:CENT?"),
            step=ask_number("SWE:TIME?") / max(points - 1, 1),
            points=points,
            data_query="TRAC? TRACE1",
            dtype="<f4",
            setup=", ".join(filter(None, described)),
            if_bandwidth=bandwidth,
        )

    def samples(self, numbers: NDArray[Any]) -> NDArray[Any]:
        return dbm_to_watts(numbers)

    def _set_bandwidths(self) -> float:
        """Return the resolution bandwidth in Hz. The video filter is opened well beyond it."""
        if wanted := self.settings.if_bandwidth:
            self.setup.set("BAND", wanted)
        else:
            self.setup.set("BAND", self.bandwidth_for(self.rate), "MAX")
        bandwidth = self.scpi.ask_number("BAND?")
        self.setup.set("BAND:VID", 10 * bandwidth, "MAX")
        if (video := self.scpi.ask_number("BAND:VID?")) < bandwidth:
            message = (
                f"the video filter of {video:g} Hz would smooth the power; "
                f"set if_bandwidth below that"
            )
            raise SetupFault("setup_failed", message)
        return bandwidth
