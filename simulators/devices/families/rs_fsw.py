"""A simulated Rohde & Schwarz FSW signal analyser."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..device import DeviceReply, command
from ..settings import Choice, Number, ScpiError, Switch
from .spectrum_analyser import SPECTRUM_SETTINGS, SpectrumAnalyser

_COMPATIBLE_RUN = 524288


class RsFsw(SpectrumAnalyser):
    """An FSW, which starts as a spectrum analyser and sends all I before all Q."""

    identity = "Rohde&Schwarz,FSW-26,SIMULATED,6.20SP1"
    other_mode: ClassVar = {"iq": False, "span": 1e9}
    settings: ClassVar = {
        **SPECTRUM_SETTINGS,
        "iq": Switch("TRACe#:IQ[:STATe]", False),
        "continuous": Switch("INITiate#:CONTinuous", True),
        "frequency": Number("[SENSe#:]FREQuency:CENTer", 13.25e9, 2, 26.5e9, 0.01),
        "averaging": Switch("TRACe#:IQ:AVERage[:STATe]", False),
        "sweeps": Number("[SENSe#:]SWEep:COUNt", 0, 0, 32767, 1),
        "detector": Choice("[SENSe#:]DETector#[:FUNCtion]", "APEak POSitive RMS SAMPle"),
        "detector_auto": Switch("[SENSe#:]DETector#[:FUNCtion]:AUTO", True),
        "trace_mode": Choice("DISPlay[:WINDow#]:TRACe#:MODE", "WRITe AVERage MAXHold VIEW"),
        "unit": Choice("[CALCulate#:]UNIT#:POWer", "DBM DBUV"),
        "rate": Number("TRACe#:IQ:SRATe", 32e6, 100, 200e6, 1),
        "points": Number("TRACe#:IQ:RLENgth", 1001, 1, 2**24, 1),
        "layout": Choice("TRACe#:IQ:DATA:FORMat", "IQBLock IQPair COMPatible"),
        "format": Choice("FORMat[:DATA]", "ASCii[,0] REAL,32 REAL,64"),
    }

    def reset(self) -> None:
        super().reset()
        self.values["channels"] = set()

    @property
    def in_iq_mode(self) -> bool:
        return bool(self.values["iq"])

    @property
    def iq_timing(self) -> tuple[float, int]:
        return 1 / self.values["rate"], self.values["points"]

    def change_points(self) -> None:
        super().change_points()
        self.values["points"] = max(2, self.values["points"] // 2)

    def changing(self, key: str, value: Any) -> Any:
        if key in ("rate", "points", "layout") and not self.values["iq"]:
            raise ScpiError(-221)
        if key == "iq" and value and not self.has_iq_option:
            raise ScpiError(-241)
        return super().changing(key, value)

    def numbers(self, samples: NDArray[Any]) -> NDArray[Any]:
        if self.values["layout"] == "IQP" or not np.iscomplexobj(samples):
            return super().numbers(samples)
        run = _COMPATIBLE_RUN if self.values["layout"] == "COMP" else len(samples)
        runs = np.split(samples, range(run, len(samples), run))
        return np.concatenate([part for run in runs for part in (run.real, run.imag)])

    @command("INSTrument:CREate[:NEW]")
    def _create_channel(self, kind: str, name: str) -> None:
        if kind.upper() != "IQ" or name in self.values["channels"] or not self.has_iq_option:
            raise ScpiError(-224)
        self.values["channels"].add(name)
        self.values["iq"] = True

    @command("INSTrument:LIST?")
    def _list_channels(self) -> str:
        return ",".join(["'SAN','Spectrum'", *(f"'IQ',{name}" for name in self.values["channels"])])

    @command("INSTrument[:SELect]")
    def _select_channel(self, name: str) -> None:
        if name.upper() != "SAN" and name not in self.values["channels"]:
            raise ScpiError(-224)
        self.values["iq"] = name.upper() != "SAN"

    @command("INSTrument:DELete")
    def _delete_channel(self, name: str) -> None:
        if name not in self.values["channels"]:
            raise ScpiError(-224)
        self.values["channels"].remove(name)
        self.values["iq"] = False

    @command("INSTrument[:SELect]?")
    def _application(self) -> str:
        return "IQ" if self.in_iq_mode else "SAN"

    @command("TRACe#:IQ:DATA:MEMory?")
    def _memory(self, offset: str = "0", count: str = "MAX") -> DeviceReply:
        sweep = self.finished_sweep()
        first = int(Number("", 0, 0, sweep.count - 1).parse(offset))
        length = int(Number("", 0, 1, sweep.count - first).parse(count))
        part = self.draw(sweep)[first : first + length]
        return self.serve(replace(sweep, count=length, samples={0: part}))

    @command("[SENSe#:]SWEep:TIME")
    def _set_time(self, time: str) -> None:
        if not self.in_iq_mode:
            self._access("sweep_time", time, query=False)
            return
        points = round(Number("", 0.0, 0, 16000).parse(time) / self.step)
        self.values["points"] = self.settings["points"].parse(str(points))

    @command("[SENSe#:]SWEep:TIME?")
    def _time(self) -> float:
        return self.step * self.points if self.in_iq_mode else float(self.values["sweep_time"])

    @command("TRACe#:IQ:DATA?")
    def _capture(self) -> DeviceReply:
        self._initiate()
        self.wait()
        return self.fetch()

    @command("STATus:QUEStionable:POWer:CONDition?", "STATus:QUEStionable:POWer[:EVENt]?")
    def _power_status(self) -> int:
        return 4 * self.overloaded


class RsFsvWithoutIq(RsFsw):
    """An FSV that refuses to capture I/Q, so that only zero span is left."""

    identity = "Rohde&Schwarz,FSV-30,SIMULATED,3.40"
    has_iq_option = False
    settings: ClassVar = RsFsw.settings | {
        "sweep_points": Number("[SENSe#:]SWEep:POINts", 691, 101, 32001, 1)
    }
