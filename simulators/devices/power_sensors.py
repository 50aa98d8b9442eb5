"""Power sensors: R&S NRP and Keysight U2000 X."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .device import Reply, command
from .instrument import Instrument
from .settings import Choice, Number, ScpiError, Switch

_AVERAGE = "[SENSe#:][POWer:][AVG:]"


class _PowerSensor(Instrument):
    measures_power = True
    other_mode: ClassVar = {"unit": "DBM"}

    def numbers(self, samples: NDArray[Any]) -> NDArray[Any]:
        if self.values["unit"] == "DBM":
            return np.asarray(10 * np.log10(np.maximum(samples, 1e-20)) + 30)
        return samples

    @command("INITiate#[:IMMediate]")
    def _initiate(self) -> None:
        if self.values["continuous"]:
            raise ScpiError(-213)
        self.trigger()

    @command("STATus:QUEStionable:POWer:CONDition?")
    def _power_status(self) -> int:
        return 2 * self.overloaded


class RsNrp(_PowerSensor):
    """An NRPxxSN, on which the byte order NORMal is little-endian."""

    identity = "ROHDE&SCHWARZ,NRP18SN,SIMULATED,02.40"
    little_endian_word = "NORM"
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
    def _results(self) -> Reply:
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
    def _drain_buffer(self) -> Reply:
        size = self.values["buffer"]
        return self.take(self._buffered_count(), size, longest=size)


class KeysightU2000x(_PowerSensor):
    """A U2044XA. Set `block_header` to "none" for the framing that one public driver expects."""

    identity = "Keysight Technologies,U2044XA,SIMULATED,A1.02.07"
    signed_numbers = True
    overload_error = -231
    settings: ClassVar = {
        "continuous": Switch("INITiate#:CONTinuous", False),
        "detector": Choice("[SENSe#:]DETector:FUNCtion", "NORMal AVERage"),
        "frequency": Number("[SENSe#:]FREQuency", 5e7, 1e7, 18e9, 1),
        "speed": Choice("[SENSe#:]MRATe", "NORMal DOUBle FAST"),
        "aperture": Number("[SENSe#:]SWEep:APERture", 0.05, 20e-6, 0.2, 1e-6),
        "auto_zero": Switch("CALibration#:ZERO:AUTO", True),
        "auto_calibration": Switch("CALibration#:AUTO", True),
        "trigger": Choice("TRIGger#:SOURce", "IMMediate BUS EXTernal HOLD"),
        "points": Number("TRIGger#:COUNt", 1, 1, 200, 1),
        "unit": Choice("UNIT#:POWer", "DBM W"),
        "format": Choice("FORMat[:DATA]", "ASCii REAL"),
        "order": Choice("FORMat:BORDer", "NORMal SWAPped"),
    }

    @property
    def step(self) -> float:
        return float(self.values["aperture"])

    def changing(self, key: str, value: Any) -> Any:
        if key == "points" and value > 1 and self.values["speed"] != "FAST":
            raise ScpiError(-221)
        return value

    @command("FETCh#?")
    def _results(self) -> Reply:
        if self.free_running:
            self.trigger()
        self.wait()
        return self.fetch()
