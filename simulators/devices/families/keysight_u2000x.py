"""A simulated Keysight U2000 X-series power sensor."""

from typing import Any, ClassVar

from ..device import DeviceReply, command
from ..settings import Choice, Number, ScpiError, Switch
from .power_sensor import PowerSensor


class KeysightU2000x(PowerSensor):
    """A U2044XA. Set `block_header` to "none" for the framing that one public driver expects."""

    identity = "Keysight Technologies,U2044XA,SIMULATED,A1.02.07"
    signed_numbers = True
    overload_error = -231
    untidy: ClassVar = {"continuous": True, "trigger": "EXT", "order": "SWAP"}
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
    def _results(self) -> DeviceReply:
        if self.free_running:
            self.trigger()
        self.wait()
        return self.fetch()
