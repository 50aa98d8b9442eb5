"""What simulated vector network analysers share."""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..device import DeviceReply, command
from ..instrument import Instrument
from ..settings import Choice, Number, ScpiError, Setting, Switch, unquote

_BANDWIDTHS = [step * 10.0**decade for decade in range(7) for step in (1, 1.5, 2, 3, 5, 7)]
PARAMETERS = "S11 S21 S12 S22"
_CLOCK = 2.5e-7
"""Seconds to which the spacing of points is rounded up."""


def common_settings(most_points: int, bandwidth: float, widest: float) -> dict[str, Setting]:
    """Return the settings that all dialects have. The default and widest bandwidths are in Hz."""
    return {
        "frequency": Number("SENSe#:FREQuency:CW", 1e9, 1e5, 26.5e9, 1),
        "points": Number("SENSe#:SWEep:POINts", 201, 2, most_points, 1),
        "bandwidth": Number(
            "SENSe#:(BWIDth|BANDwidth)[:RESolution]", bandwidth, 1, widest, steps=_BANDWIDTHS
        ),
        "power": Number("SOURce#:POWer[:LEVel]", -5.0, -60, 10, 0.01),
        "averaging": Switch("SENSe#:AVERage[:STATe]", False),
        "correction": Switch("SENSe#:CORRection:STATe", False),
        "continuous": Switch("INITiate#:CONTinuous", True),
        "format": Choice("FORMat[:DATA]", "ASCii[,0] REAL,32 REAL,64"),
        "order": Choice("FORMat:BORDer", "NORMal SWAPped"),
    }


SWEEP_TIME_SETTINGS: dict[str, Setting] = {
    "time": Number("SENSe#:SWEep:TIME", 0.0, 0, 86400),
    "auto": Switch("SENSe#:SWEep:TIME:AUTO", True),
}


class NetworkAnalyser(Instrument):
    """Sweeps whose points take a little over 1/bandwidth, or are spread over a chosen time."""

    @property
    def step(self) -> float:
        fastest = 0.9 / self.values["bandwidth"] + 1e-6 + self.values.get("delay", 0)
        asked = 0 if self.values.get("auto", True) else self.values["time"] / (self.points - 1)
        return float(math.ceil(max(fastest, asked) / _CLOCK - 1e-6) * _CLOCK)

    @property
    def at_one_frequency(self) -> bool:
        return bool(self.values["type"] == "CW")

    @property
    def parameter(self) -> str:
        return str(self.values["parameter"])

    def changing(self, key: str, value: Any) -> Any:
        if key == "time":
            self.values["auto"] = False
        if key == "type" and value != self.values[key]:
            self.values["correction"] = False
        return value

    def numbers(self, samples: NDArray[Any]) -> NDArray[Any]:
        if not self.at_one_frequency or self.parameter in ("S11", "S22"):
            # A cable's phase ramp: nothing like the stirred transmission.
            samples = (0.5 * np.exp(-0.1j * np.arange(len(samples)))).astype(np.complex64)
        return super().numbers(samples)

    def duration(self) -> float:
        return self.step * (self.points - 1)

    def axis(self) -> DeviceReply:
        return self.plain_reply(self.step * np.arange(self.points))


class NamedTraceAnalyser(NetworkAnalyser):
    """Measurements are created, selected and deleted by name."""

    other_mode: ClassVar = {"type": "LIN"}
    quote = '"'

    def reset(self) -> None:
        super().reset()
        self.values |= {"traces": {"Trc1": "S11"}, "selected": "Trc1"}

    @property
    def parameter(self) -> str:
        if self.values["selected"] not in self.values["traces"]:
            raise ScpiError(-221)
        return str(self.values["traces"][self.values["selected"]])

    def define(self, name: str, parameter: str) -> None:
        if unquote(name) in self.values["traces"]:
            raise ScpiError(-221)
        self.values["traces"][unquote(name)] = Choice("", PARAMETERS).parse(parameter.strip("'\""))

    @command("CALCulate#:PARameter:SELect")
    def _select(self, name: str) -> None:
        self.values["selected"] = self._existing(name)

    @command("CALCulate#:PARameter:SELect?")
    def _selected(self) -> str:
        return f"{self.quote}{self.values['selected']}{self.quote}"

    @command("CALCulate#:PARameter:CATalog[:EXTended]?")
    def _catalogue(self) -> str:
        entries = ",".join(
            f"{name},{parameter}" for name, parameter in self.values["traces"].items()
        )
        return f"{self.quote}{entries}{self.quote}"

    @command("CALCulate#:PARameter:DELete")
    def _delete(self, name: str) -> None:
        del self.values["traces"][self._existing(name)]

    @command("CALCulate#:PARameter:DELete:ALL")
    def _delete_all(self) -> None:
        self.values["traces"].clear()

    @command("CALCulate#:DATA?")
    def _data(self, kind: str) -> DeviceReply:
        Choice("", "SDATa").parse(kind)
        return self.fetch()

    @command("SENSe#:SWEep:TIME?")
    def _sweep_time(self) -> float:
        return self.duration()

    def _existing(self, name: str) -> str:
        if unquote(name) not in self.values["traces"]:
            raise ScpiError(-224)
        return unquote(name)


ZERO_SPAN_SETTINGS: dict[str, Setting] = {
    "frequency": Number("SENSe#:FREQuency:CENTer", 4.25e9, 1e5, 8.5e9, 1),
    "span": Number("SENSe#:FREQuency:SPAN", 8.4e9, 0, 8.5e9, 1),
    "type": Choice("SENSe#:SWEep:TYPE", "LINear LOGarithmic SEGMent POWer"),
    "parameter": Choice("CALCulate#:PARameter#:DEFine", PARAMETERS),
    "trace_count": Number("CALCulate#:PARameter:COUNt", 1, 1, 16, 1),
    "trigger": Choice("TRIGger[:SEQuence]:SOURce", "INTernal EXTernal MANual BUS"),
    "format": Choice("FORMat:DATA", "ASCii REAL REAL32"),
}


class ZeroSpanAnalyser(NetworkAnalyser):
    """The older dialect, which has no CW sweep type and is triggered over the bus."""

    other_mode: ClassVar = {"span": 1e9}
    overload_error = 221

    def reset(self) -> None:
        super().reset()
        self._initiated = False

    @property
    def at_one_frequency(self) -> bool:
        return bool(self.values["type"] == "LIN" and self.values["span"] == 0)

    @property
    def free_running(self) -> bool:
        return super().free_running and self.values["trigger"] == "INT"

    @command("CALCulate#:PARameter#:SELect")
    def _select(self) -> None:
        """The only trace is always the active one."""

    @command("INITiate#[:IMMediate]")
    def _initiate(self) -> None:
        if self.values["continuous"] or self._initiated:
            raise ScpiError(-213)
        self._initiated = True

    @command("TRIGger[:SEQuence]:SINGle")
    def _trigger_single(self) -> None:
        if self.values["trigger"] != "BUS" or not (self.values["continuous"] or self._initiated):
            raise ScpiError(-221)
        self._initiated = False
        self.trigger()
