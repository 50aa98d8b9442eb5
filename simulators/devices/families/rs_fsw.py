"""A simulated Rohde & Schwarz FSW signal analyser."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..device import DeviceReply, command
from ..instrument import Instrument
from ..settings import Choice, Number, ScpiError, Switch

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
    def _memory(self, offset: str = "0", count: str = "MAX") -> DeviceReply:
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
    def _capture(self) -> DeviceReply:
        self._initiate()
        self.wait()
        return self.fetch()

    @command("STATus:QUEStionable:POWer:CONDition?", "STATus:QUEStionable:POWer[:EVENt]?")
    def _power_status(self) -> int:
        return 4 * self.overloaded
