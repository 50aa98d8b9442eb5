"""A simulated Rohde & Schwarz NRP power sensor."""

from typing import Any, ClassVar

from ..device import DeviceReply, command
from ..settings import Choice, Number, Switch
from .power_sensor import PowerSensor

_AVERAGE = "[SENSe#:][POWer:][AVG:]"


class RsNrp(PowerSensor):
    """An NRPxxSN, on which the byte order NORMal is little-endian."""

    identity = "ROHDE&SCHWARZ,NRP18SN,SIMULATED,02.40"
    little_endian_word = "NORM"
    untidy: ClassVar = {"unit": "DBM", "averages": 64, "trigger": "EXT", "function": '"XTIM:POW"'}
    settings: ClassVar = {
        "continuous": Switch("INITiate#:CONTinuous", False),
        "function": Choice("[SENSe#:]FUNCtion", "POWer:AVG XTIMe:POWer", quoted=True),
        "frequency": Number("[SENSe#:]FREQuency", 5e7, 1e7, 18e9, 1),
        "auto_average": Switch("[SENSe#:]AVERage:COUNt:AUTO", True),
        "averages": Number("[SENSe#:]AVERage:COUNt", 4, 1, 65536, 1),
        "aperture": Number(f"{_AVERAGE}APERture", 0.02, 1e-5, 2, 5e-7),
        "fast": Switch(f"{_AVERAGE}FAST", False),
        "buffer": Number(f"{_AVERAGE}BUFFer:SIZE", 1, 1, 8192, 1),
        "buffered": Switch(f"{_AVERAGE}BUFFer:STATe", False),
        "trigger": Choice("TRIGger:SOURce", "IMMediate BUS EXTernal HOLD"),
        "points": Number("TRIGger:COUNt", 1, 1, 8192, 1),
        "unit": Choice("UNIT:POWer", "W DBM"),
        "format": Choice("FORMat[:DATA]", "ASCii[,0] REAL,32 REAL,64"),
        "order": Choice("FORMat:BORDer", "NORMal SWAPped"),
    }

    @property
    def step(self) -> float:
        if self.values["fast"]:
            return float(self.values["aperture"])
        phases = 2 * self.values["averages"]
        return float(phases * self.values["aperture"] + (phases - 1) * 100e-6)

    @property
    def points(self) -> int:
        return min(super().points, self.values["buffer"]) if self.values["buffered"] else 1

    def changing(self, key: str, value: Any) -> Any:
        if key == "continuous":
            self.abort()
            if value:
                self.start_stream()
        return value

    @command("STATus:OPERation:CONDition?")
    def _operation_status(self) -> int:
        return 16 * (self.sweeping or self.stream is not None)

    @command("FETCh#:ARRay?", "FETCh#?")
    def _results(self) -> DeviceReply:
        self.wait()
        return self.fetch()

    @command(f"{_AVERAGE}BUFFer:CLEar")
    def _clear_buffer(self) -> None:
        if self.stream:
            self.start_stream()

    @command(f"{_AVERAGE}BUFFer:COUNt?")
    def _buffered_count(self) -> int:
        return self.waiting(self.values["buffer"]) if self.values["buffered"] else 0

    @command(f"{_AVERAGE}BUFFer:DATA?")
    def _drain_buffer(self) -> DeviceReply:
        size = self.values["buffer"]
        return self.take(self._buffered_count(), size, longest=size)
