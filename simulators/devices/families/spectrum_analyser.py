"""The spectrum mode that simulated signal analysers share, with power against time in zero span."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..device import DeviceReply, command
from ..instrument import Instrument
from ..settings import Choice, Number, ScpiError, Setting, Switch

_BANDWIDTHS = [step * 10.0**decade for decade in range(8) for step in (1, 2, 3, 5)]
_COUPLED = ("rbw", "vbw", "sweep_time", "detector")
SPECTRUM_SETTINGS: dict[str, Setting] = {
    "span": Number("[SENSe#:]FREQuency:SPAN", 26e9, 0, 26.5e9, 1),
    "rbw": Number("[SENSe#:](BWIDth|BANDwidth)[:RESolution]", 3e6, 1, 1e7, steps=_BANDWIDTHS),
    "rbw_auto": Switch("[SENSe#:](BWIDth|BANDwidth)[:RESolution]:AUTO", True),
    "vbw": Number("[SENSe#:](BWIDth|BANDwidth):VIDeo", 3e6, 1, 5e7, steps=_BANDWIDTHS),
    "vbw_auto": Switch("[SENSe#:](BWIDth|BANDwidth):VIDeo:AUTO", True),
    "sweep_points": Number("[SENSe#:]SWEep:POINts", 1001, 101, 100001, 1),
    "sweep_time": Number("[SENSe#:]SWEep:TIME", 0.08, 1e-6, 6000, 1e-6),
    "sweep_time_auto": Switch("[SENSe#:]SWEep:TIME:AUTO", True),
    "trace_averaging": Switch("[SENSe#:]AVERage[:STATe]", False),
    "level": Number("DISPlay[:WINDow#]:TRACe#:Y[:SCALe]:RLEVel", 0.0, -130, 30, 0.01),
    "trigger": Choice("TRIGger[:WAVeform][:SEQuence]:SOURce", "IMMediate EXTernal"),
}


class SpectrumAnalyser(Instrument):
    """Starts as a spectrum analyser. A family adds its I/Q mode, which is an option."""

    untidy: ClassVar = {
        "averaging": True,
        "trace_averaging": True,
        "trace_mode": "MAXH",
        "unit": "DBUV",
        "vbw": 100.0,
        "vbw_auto": False,
        "trigger": "EXT",
    }
    has_iq_option = True

    @property
    @abstractmethod
    def in_iq_mode(self) -> bool:
        """Whether it captures I/Q, or else sweeps as a spectrum analyser."""

    @property
    @abstractmethod
    def iq_timing(self) -> tuple[float, int]:
        """The seconds between I/Q samples, and how many a capture has."""

    @property
    def measures_power(self) -> bool:  # type: ignore[override]
        return not self.in_iq_mode

    @property
    def step(self) -> float:
        if self.in_iq_mode:
            return self.iq_timing[0]
        return float(self.values["sweep_time"] / (self.points - 1))

    @property
    def points(self) -> int:
        return self.iq_timing[1] if self.in_iq_mode else int(self.values["sweep_points"])

    @property
    def distorts(self) -> bool:
        values = self.values
        if self.in_iq_mode:
            return super().distorts
        smooths = values["trace_averaging"] or values["vbw"] < values["rbw"]
        plain = (values["span"], values["detector"], values["trace_mode"]) == (0, "SAMP", "WRIT")
        return bool(smooths or not plain)

    def change_points(self) -> None:
        self.values["sweep_points"] = max(2, self.values["sweep_points"] // 2)

    def changing(self, key: str, value: Any) -> Any:
        if key in _COUPLED:
            self.values[f"{key}_auto"] = False
        return value

    def numbers(self, samples: NDArray[Any]) -> NDArray[Any]:
        if np.iscomplexobj(samples):
            return super().numbers(samples)
        dbm = 10 * np.log10(np.maximum(samples, 1e-20, dtype=float)) + 30
        return np.asarray(dbm + 107 * (self.values["unit"] == "DBUV"))

    @command("TRACe#[:DATA]?")
    def _trace(self, name: str) -> DeviceReply:
        Choice("", "TRACE1").parse(name)
        if self.in_iq_mode:
            raise ScpiError(-221)
        return self.fetch()

    @command("INITiate#[:IMMediate]")
    def _initiate(self) -> None:
        self.trigger()
