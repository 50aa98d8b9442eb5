"""A simulated Keysight X-series signal analyser."""

from typing import Any, ClassVar

import numpy as np

from ..device import DeviceReply, command
from ..settings import Choice, Number, ScpiError, Switch
from .spectrum_analyser import SPECTRUM_SETTINGS, SpectrumAnalyser


class KeysightXSeries(SpectrumAnalyser):
    """An X-series analyser, whose record length follows from the rate and the sweep time."""

    identity = "Keysight Technologies,N9030B,SIMULATED,A.24.57"
    signed_numbers = True
    other_mode: ClassVar = {"mode": "SA", "span": 1e9}
    settings: ClassVar = {
        **SPECTRUM_SETTINGS,
        "averaging": Switch("[SENSe:]WAVeform:AVERage[:STATe]", False),
        "detector": Choice("[SENSe:]DETector:TRACe#", "NORMal POSitive AVERage SAMPle"),
        "detector_auto": Switch("[SENSe:]DETector:TRACe#:AUTO", True),
        "trace_mode": Choice("TRACe#:TYPE", "WRITe AVERage MAXHold"),
        "updating": Switch("TRACe#:UPDate[:STATe]", True),
        "unit": Choice("UNIT:POWer", "DBM DBUV"),
        "mode": Choice("INSTrument[:SELect]", "SA BASIC"),
        "continuous": Switch("INITiate:CONTinuous", True),
        "frequency": Number("[SENSe:]FREQuency:CENTer", 1e9, 10, 26.5e9, 1),
        "bandwidth": Number("[SENSe:]WAVeform:DIF:BANDwidth", 1e5, 10, 40e6, 1),
        "time": Number("[SENSe:]WAVeform:SWEep:TIME", 2e-3, 1e-6, 3200),
        "format": Choice("FORMat[:TRACe][:DATA]", "ASCii[,8] REAL,32 REAL,64"),
        "order": Choice("FORMat:BORDer", "NORMal SWAPped"),
    }
    _MOST_POINTS = 4_000_000

    @property
    def in_iq_mode(self) -> bool:
        return bool(self.values["mode"] == "BASIC")

    @property
    def iq_timing(self) -> tuple[float, int]:
        step = 0.8 / self.values["bandwidth"]
        return step, min(round(self.values["time"] / step) + 1, self._MOST_POINTS)

    def changing(self, key: str, value: Any) -> Any:
        if key in ("bandwidth", "time") and not self.in_iq_mode:
            raise ScpiError(-113)
        if (key, value) == ("mode", "BASIC") and not self.has_iq_option:
            raise ScpiError(-241)
        return super().changing(key, value)

    def change_points(self) -> None:
        super().change_points()
        self.values["time"] /= 2

    @command("CONFigure?")
    def _measurement(self) -> str:
        return "WAV" if self.in_iq_mode else "SAN"

    @command("CONFigure:WAVeform:NDEFault")
    def _require_iq_mode(self) -> None:
        if self.values["mode"] != "BASIC":
            raise ScpiError(-113)

    @command("[SENSe:]WAVeform:SRATe")
    def _set_rate(self, rate: str) -> None:
        self._require_iq_mode()
        self.values["bandwidth"] = 0.8 * Number("", 0.0, 12.5, 50e6).parse(rate)

    @command("[SENSe:]WAVeform:SRATe?")
    def _rate(self) -> float:
        return 1 / self.step

    @command("INITiate:WAVeform")
    def _initiate_waveform(self) -> None:
        self._require_iq_mode()
        self.trigger()

    @command("FETCh:WAVeform0?")
    def _samples(self) -> DeviceReply:
        self.wait()
        return self.fetch()

    @command("READ:WAVeform0?")
    def _capture(self) -> DeviceReply:
        self._initiate_waveform()
        return self._samples()

    @command("FETCh:WAVeform#?")
    def _summary(self) -> DeviceReply:
        self.wait()
        sweep = self.finished_sweep()
        return self.plain_reply(np.array([sweep.step, 0, 0, sweep.count, 0, 0, 0.0]))

    @command("STATus:QUEStionable:INTegrity:CONDition?")
    def _integrity(self) -> int:
        return 16 * self.overloaded


class KeysightXSeriesWithoutIq(KeysightXSeries):
    """A CXA that refuses the IQ Analyzer mode, so that only zero span is left."""

    identity = "Keysight Technologies,N9000B,SIMULATED,A.24.57"
    has_iq_option = False
