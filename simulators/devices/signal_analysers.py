"""I/Q capture: R&S FSW, Keysight X-series, and a digitiser that no driver knows."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .device import Reply, command
from .instrument import Instrument
from .settings import Choice, Number, ScpiError, Switch

_COMPATIBLE_RUN = 524288


class RsFsw(Instrument):
    """An FSW, which starts as a spectrum analyser and sends all I before all Q."""

    identity = "Rohde&Schwarz,FSW-26,SIMULATED,6.20SP1"
    other_mode: ClassVar = {"iq": False}
    settings: ClassVar = {
        "iq": Switch("TRACe#:IQ[:STATe]", False),
        "continuous": Switch("INITiate#:CONTinuous", True),
        "frequency": Number("[SENSe#:]FREQuency:CENTer", 13.25e9, 2, 26.5e9, 0.01),
        "level": Number("DISPlay[:WINDow#]:TRACe#:Y[:SCALe]:RLEVel", 0.0, -130, 30, 0.01),
        "rate": Number("TRACe#:IQ:SRATe", 32e6, 100, 200e6, 1),
        "points": Number("TRACe#:IQ:RLENgth", 1001, 1, 2**24, 1),
        "layout": Choice("TRACe#:IQ:DATA:FORMat", "IQBLock IQPair COMPatible"),
        "format": Choice("FORMat[:DATA]", "ASCii[,0] REAL,32 REAL,64"),
    }

    def reset(self) -> None:
        super().reset()
        self.values["channels"] = set()

    @property
    def step(self) -> float:
        return float(1 / self.values["rate"])

    def changing(self, key: str, value: Any) -> Any:
        if key in ("rate", "points", "layout") and not self.values["iq"]:
            raise ScpiError(-221)
        return value

    def numbers(self, samples: NDArray[Any]) -> NDArray[Any]:
        if self.values["layout"] == "IQP":
            return super().numbers(samples)
        run = _COMPATIBLE_RUN if self.values["layout"] == "COMP" else len(samples)
        runs = np.split(samples, range(run, len(samples), run))
        return np.concatenate([part for run in runs for part in (run.real, run.imag)])

    @command("INSTrument:CREate[:NEW]")
    def _create_channel(self, kind: str, name: str) -> None:
        if kind.upper() != "IQ" or name in self.values["channels"]:
            raise ScpiError(-224)
        self.values["channels"].add(name)
        self.values["iq"] = True

    @command("INSTrument:DELete")
    def _delete_channel(self, name: str) -> None:
        if name not in self.values["channels"]:
            raise ScpiError(-224)
        self.values["channels"].remove(name)
        self.values["iq"] = False

    @command("INITiate#[:IMMediate]")
    def _initiate(self) -> None:
        if not self.values["iq"]:
            raise ScpiError(-221)
        self.trigger()

    @command("TRACe#:IQ:DATA:MEMory?")
    def _memory(self, offset: str = "0", count: str = "MAX") -> Reply:
        sweep = self.finished_sweep()
        first = int(Number("", 0, 0, sweep.count - 1).parse(offset))
        length = int(Number("", 0, 1, sweep.count - first).parse(count))
        part = self.draw(sweep)[first : first + length]
        return self.serve(replace(sweep, count=length, samples=part))

    @command("[SENSe#:]SWEep:TIME")
    def _set_time(self, time: str) -> None:
        points = round(Number("", 0.0, 0, 16000).parse(time) / self.step)
        self.values["points"] = self.settings["points"].parse(str(points))

    @command("[SENSe#:]SWEep:TIME?")
    def _time(self) -> float:
        return self.step * self.points

    @command("TRACe#:IQ:DATA?")
    def _capture(self) -> Reply:
        self._initiate()
        self.wait()
        return self.fetch()

    @command("STATus:QUEStionable:POWer:CONDition?", "STATus:QUEStionable:POWer[:EVENt]?")
    def _power_status(self) -> int:
        return 4 * self.overloaded


class KeysightXSeries(Instrument):
    """An X-series analyser, whose record length follows from the rate and the sweep time."""

    identity = "Keysight Technologies,N9030B,SIMULATED,A.24.57"
    signed_numbers = True
    other_mode: ClassVar = {"mode": "SA"}
    settings: ClassVar = {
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
    def step(self) -> float:
        return float(0.8 / self.values["bandwidth"])

    def changing(self, key: str, value: Any) -> Any:
        if key in ("bandwidth", "time") and self.values["mode"] != "BASIC":
            raise ScpiError(-113)
        return value

    def change_points(self) -> None:
        self.values["time"] /= 2

    @property
    def points(self) -> int:
        return min(round(self.values["time"] / self.step) + 1, self._MOST_POINTS)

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
    def _initiate(self) -> None:
        self._require_iq_mode()
        self.trigger()

    @command("FETCh:WAVeform0?")
    def _samples(self) -> Reply:
        self.wait()
        return self.fetch()

    @command("READ:WAVeform0?")
    def _capture(self) -> Reply:
        self._initiate()
        return self._samples()

    @command("FETCh:WAVeform#?")
    def _summary(self) -> Reply:
        self.wait()
        sweep = self.finished_sweep()
        return self.plain_reply(np.array([sweep.step, 0, 0, sweep.count, 0, 0, 0.0]))

    @command("STATus:QUEStionable:INTegrity:CONDition?")
    def _integrity(self) -> int:
        return 16 * self.overloaded


class Digitiser(Instrument):
    """An invented I/Q digitiser, to try a description in the settings against."""

    identity = "stirscope,Digitiser,SIMULATED,1.0"
    other_mode: ClassVar = {"mode": "SPEC"}
    settings: ClassVar = {
        "mode": Choice("ACQuire:MODE", "SPECtrum IQ"),
        "frequency": Number("FREQuency", 1e9, 1e6, 40e9, 1),
        "step": Number("ACQuire:INTerval", 1e-3, 1e-6, 10, 1e-6),
        "points": Number("ACQuire:POINts", 1000, 2, 100000, 1),
        "format": Choice("FORMat", "ASCii REAL,32"),
        "order": Choice("FORMat:BORDer", "NORMal SWAPped"),
    }

    @property
    def step(self) -> float:
        return float(self.values["step"])

    @command("INITiate")
    def _initiate(self) -> None:
        if self.values["mode"] != "IQ":
            raise ScpiError(-221)
        self.trigger()

    @command("FETCh?")
    def _data(self) -> Reply:
        return self.fetch()

    @command("STATus:OVERload?")
    def _overload(self) -> bool:
        return self.overloaded
