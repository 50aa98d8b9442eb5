"""A simulated Keysight PNA."""

from typing import Any, ClassVar

from ..device import DeviceReply, command
from ..settings import Choice, Number, ScpiError, Switch
from .network_analyser import (
    PARAMETERS,
    SWEEP_TIME_SETTINGS,
    NamedTraceAnalyser,
    common_settings,
)


class KeysightPna(NamedTraceAnalyser):
    """A PNA with the fast CW option."""

    identity = "Keysight Technologies,N5222B,SIMULATED,A.13.95.09"
    signed_numbers = True
    overload_error = 332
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
        "trigger": Choice("TRIGger[:SEQuence]:SOURce", "IMMediate MANual EXTernal"),
        "fifo": Switch("SYSTem:FIFO[:STATe]", False),
        "fast_cw": Number("SENSe#:SWEep:TYPE:FACW", 0, -1, 0, 1),
    }
    _FIFO_POINTS = 2**29

    def changing(self, key: str, value: Any) -> Any:
        if key == "mode":
            self.abort()
            if value == "SING" and self.values["fifo"] and self.values["fast_cw"]:
                self.start_stream()
            elif value == "SING" and self.values["trigger"] == "IMM":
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

    @command("CALCulate#:MEASure#:PARameter")
    def _redefine_first(self, parameter: str) -> None:
        self.values["traces"]["Trc1"] = Choice("", PARAMETERS).parse(parameter.strip("'\""))

    @command("CALCulate#:MEASure#:PARameter?")
    def _first_parameter(self) -> str:
        return f'"{self.values["traces"].get("Trc1", "")}"'

    @command("CALCulate#:MEASure#:DATA:SDATa?")
    def _measurement_data(self) -> DeviceReply:
        return self.fetch()

    @command("CALCulate#:MEASure#:X[:VALues]?")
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
        return f"{self.waiting(self._FIFO_POINTS):.9e}"

    @command("SYSTem:FIFO:DATA?")
    def _fifo_data(self, count: str) -> DeviceReply:
        return self.take(int(Number("", 0, 1, self._FIFO_POINTS).parse(count)), self._FIFO_POINTS)
