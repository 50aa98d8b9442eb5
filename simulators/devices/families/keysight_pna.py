"""Simulated Keysight network analysers that speak the PNA's dialect."""

from typing import Any, ClassVar

from ..device import DeviceReply, command
from ..settings import Choice, Number, ScpiError, Switch
from .network_analyser import (
    SWEEP_TIME_SETTINGS,
    NamedTraceAnalyser,
    common_settings,
)


class KeysightPna(NamedTraceAnalyser):
    """A PNA with the fast CW option."""

    identity = "Keysight Technologies,N5222B,SIMULATED,A.13.95.09"
    signed_numbers = True
    overload_error = 332
    no_selection, duplicate_name, no_such_trace, no_such_port = 103, 104, 106, 159
    untidy: ClassVar = NamedTraceAnalyser.untidy | {"has_channel_2": True}
    shows_requested_time = False
    """Whether `SWE:TIME?` repeats the request, as the front panel does, instead of the truth."""
    unlevelled = False
    fifo_slowdown = 1.0
    """The FIFO's spacing over that of a sweep, which no manual states."""
    settings: ClassVar = {
        **common_settings(100001, 1e5, 6e5),
        **SWEEP_TIME_SETTINGS,
        "type": Choice("SENSe#:SWEep:TYPE", "LINear LOGarithmic POWer CW SEGMent"),
        "mode": Choice("SENSe#:SWEep:MODE", "CONTinuous HOLD SINGle"),
        "mode_2": Choice("SENSe2:SWEep:MODE", "CONTinuous HOLD"),
        "port_1": Choice("SOURce#:POWer#:MODE", "AUTO ON OFF"),
        "trigger": Choice("TRIGger[:SEQuence]:SOURce", "IMMediate MANual EXTernal"),
        "fifo": Switch("SYSTem:FIFO[:STATe]", False),
        "fast_cw": Number("SENSe#:SWEep:TYPE:FACW", 0, -1, 0, 1),
    }
    _FIFO_POINTS = 2**29
    _MOST_PER_QUERY = 1_000_000

    def reset(self) -> None:
        super().reset()
        self.values["has_channel_2"] = False
        self._numbers: dict[str, int] = {}

    @property
    def channel_2_sweeps(self) -> bool:
        """Whether another channel takes its turns between the sweeps of channel 1."""
        return bool(self.values["has_channel_2"] and self.values["mode_2"] == "CONT")

    @property
    def passes(self) -> int:
        return super().passes + self.channel_2_sweeps

    @property
    def measurements(self) -> dict[int, str]:
        """The names in channel 1 by their numbers, which count over all channels."""
        names = self.values["traces"]
        self._numbers = {name: n for name, n in self._numbers.items() if name in names}
        for name in names:
            taken = {*self._numbers.values(), int(self.values["has_channel_2"])}
            self._numbers.setdefault(name, min(set(range(1, len(taken) + 2)) - taken))
        return {number: name for name, number in self._numbers.items()}

    def measurement(self, number: int) -> str:
        """Return the name of a measurement in channel 1, or raise `ScpiError`."""
        if number not in self.measurements:
            raise ScpiError(118 if number == 1 and self.values["has_channel_2"] else 106)
        return self.measurements[number]

    def changing(self, key: str, value: Any) -> Any:
        if key == "mode":
            self.abort()
            if value == "SING" and self.values["fifo"] and self.values["fast_cw"]:
                if self.channel_2_sweeps or len({p[2:] for p in self.parameters}) > 1:
                    raise ScpiError(-221)
                self.start_stream()
            elif value == "SING" and self.values["trigger"] != "MAN":
                self.trigger()
        return super().changing(key, value)

    @property
    def step(self) -> float:
        return super().step * (self.fifo_slowdown if self.values["fast_cw"] else 1)

    @property
    def free_running(self) -> bool:
        return bool(self.values["mode"] == "CONT" and self.values["trigger"] == "IMM")

    @command("SYSTem:PRESet")
    def _preset(self) -> None:
        kept = {key: self.values[key] for key in ("format", "order")}
        self.reset()
        self.values |= kept

    @command("SENSe#:SWEep:TIME:STARt?")
    def _time_of_first_point(self) -> float:
        return 0.0

    @command("SENSe#:SWEep:MODE?")
    def _mode(self) -> str:
        finished = self.values["mode"] == "SING" and self.sweep and not self.sweeping
        return "HOLD" if finished else str(self.values["mode"])

    def _sweep_time(self) -> float:
        requested = self.shows_requested_time and not self.values["auto"]
        return float(self.values["time"]) if requested else self.duration()

    @command("INITiate#[:IMMediate]")
    def _initiate(self) -> None:
        if self.values["trigger"] != "MAN" and self.values["continuous"]:
            raise ScpiError(-213)
        self.trigger()

    @command("CALCulate#:PARameter[:DEFine]:EXTended")
    def _define(self, name: str, parameter: str) -> None:
        self.define(name, parameter)

    @command("SYSTem:CHANnels:CATalog?")
    def _channels(self) -> str:
        return '"1,2"' if self.values["has_channel_2"] else '"1"'

    @command("SYSTem:MEASurement:CATalog?")
    def _measurement_numbers(self, channel: str = "1") -> str:
        return f'"{",".join(map(str, sorted(self.measurements)))}"'

    @command("SYSTem:MEASurement<n>:NAME?")
    def _measurement_name(self) -> str:
        return f'"{self.measurement(self.suffix)}"'

    @command("CALCulate#:PARameter:MNUMber[:SELect]")
    def _select_number(self, number: str) -> None:
        self.values["selected"] = self.measurement(int(Number("", 0, 1, 2000).parse(number)))

    @command("CALCulate#:PARameter:MNUMber[:SELect]?")
    def _selected_number(self) -> int:
        for number, name in self.measurements.items():
            if name == self.values["selected"]:
                return number
        raise ScpiError(self.no_selection)

    def _delete(self, name: str) -> None:
        self._selected_number()  # Some measurement must be selected.
        super()._delete(name)

    @command("CALCulate#:MEASure<n>:PARameter?")
    def _measurement_parameter(self) -> str:
        return f'"{self.values["traces"][self.measurement(self.suffix)]}"'

    @command("CALCulate#:MEASure<n>:DATA:SDATa?")
    def _measurement_data(self) -> DeviceReply:
        return self.fetch_trace(self.values["traces"][self.measurement(self.suffix)])

    @command("CALCulate#:MEASure<n>:X[:VALues]?")
    def _measurement_axis(self) -> DeviceReply:
        self.measurement(self.suffix)
        return self.axis()

    @command("CALCulate#:X[:VALues]?", "SENSe#:X[:VALues]?")
    def _axis(self) -> DeviceReply:
        return self.axis()

    @command("STATus:QUEStionable:INTegrity:HARDware:CONDition?")
    def _hardware_status(self) -> int:
        return 4 * self.unlevelled

    @command("SYSTem:FIFO:DATA:CLEar")
    def _clear_fifo(self) -> None:
        if self.stream:
            self.start_stream()

    @command("SYSTem:FIFO:DATA:COUNt?")
    def _fifo_count(self) -> str:
        return f"{self.waiting(self._FIFO_POINTS) * len(self.parameters):.9e}"

    @command("SYSTem:FIFO:DATA?")
    def _fifo_data(self, count: str) -> DeviceReply:
        """Every measurement of the channel is in the FIFO, in the order of the receivers."""
        self._reading = sorted(self.parameters)
        points = int(Number("", 0, 1, self._MOST_PER_QUERY).parse(count))
        return self.take(points // max(len(self._reading), 1), self._FIFO_POINTS)


_FAST_CW = (r"SYSTem:FIFO.+", "SYSTem:FIFO", r"SENSe#:SWEep:TYPE:FACW.{0,1}")


class KeysightE5080(KeysightPna):
    """An E5080B. It selects measurements by number only, and has no FIFO."""

    identity = "Keysight Technologies,E5080B,SIMULATED,A.14.10.09"
    lacks = (*_FAST_CW, "CALCulate#:PARameter:SELect", "CALCulate#:PARameter:SELect?")


class KeysightStreamline(KeysightE5080):
    """A P5004B, as its PC program serves it."""

    identity = "Keysight Technologies,P5004B,SIMULATED,A.19.30.21"
    ports = 2


class KeysightPxi(KeysightE5080):
    """An M9804A with four ports, as its PC program serves it."""

    identity = "Keysight Technologies,M9804A,SIMULATED,A.15.75.19"


class KeysightE836x(KeysightPna):
    """An E8362C, whose firmware is too old to address measurements by number."""

    identity = "Agilent Technologies,E8362C,SIMULATED,A.09.42.12"
    ports = 2
    lacks = (*_FAST_CW, "CALCulate#:MEASure.+", "CALCulate#:X?")
    settings: ClassVar = KeysightPna.settings | common_settings(16001, 3e4, 5e4)
