"""Vector network analysers: Keysight PNA and E5071C, R&S ZNB, and Copper Mountain."""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .device import Reply, command
from .instrument import Instrument
from .settings import Choice, Number, ScpiError, Setting, Switch, unquote

_BANDWIDTHS = [step * 10.0**decade for decade in range(7) for step in (1, 1.5, 2, 3, 5, 7)]
_PARAMETERS = "S11 S21 S12 S22"
_CLOCK = 2.5e-7
"""Seconds to which the spacing of points is rounded up."""


def _common(most_points: int, bandwidth: float, widest: float) -> dict[str, Setting]:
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


_SWEEP_TIME: dict[str, Setting] = {
    "time": Number("SENSe#:SWEep:TIME", 0.0, 0, 86400),
    "auto": Switch("SENSe#:SWEep:TIME:AUTO", True),
}


class _NetworkAnalyser(Instrument):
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

    def axis(self) -> Reply:
        return self.plain_reply(self.step * np.arange(self.points))


class _NamedTraces(_NetworkAnalyser):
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
        self.values["traces"][unquote(name)] = Choice("", _PARAMETERS).parse(parameter.strip("'\""))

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
    def _data(self, kind: str) -> Reply:
        Choice("", "SDATa").parse(kind)
        return self.fetch()

    @command("SENSe#:SWEep:TIME?")
    def _sweep_time(self) -> float:
        return self.duration()

    def _existing(self, name: str) -> str:
        if unquote(name) not in self.values["traces"]:
            raise ScpiError(-224)
        return unquote(name)


class KeysightPna(_NamedTraces):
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
        **_common(100001, 1e5, 6e5),
        **_SWEEP_TIME,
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
        self.values["traces"]["Trc1"] = Choice("", _PARAMETERS).parse(parameter.strip("'\""))

    @command("CALCulate#:MEASure#:PARameter?")
    def _first_parameter(self) -> str:
        return f'"{self.values["traces"].get("Trc1", "")}"'

    @command("CALCulate#:MEASure#:DATA:SDATa?")
    def _measurement_data(self) -> Reply:
        return self.fetch()

    @command("CALCulate#:MEASure#:X[:VALues]?")
    def _axis(self) -> Reply:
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
    def _fifo_data(self, count: str) -> Reply:
        return self.take(int(Number("", 0, 1, self._FIFO_POINTS).parse(count)), self._FIFO_POINTS)


class RsZnb(_NamedTraces):
    """A ZNB, on which the sweep type CW is the panel's "Time" sweep."""

    identity = "Rohde-Schwarz,ZNB8-4Port,SIMULATED,3.50"
    quote = "'"
    settings: ClassVar = {
        **_common(100001, 1e4, 1e6),
        **_SWEEP_TIME,
        "type": Choice("SENSe#:SWEep:TYPE", "LINear LOGarithmic POWer CW POINt SEGMent"),
        "order": Choice("FORMat:BORDer", "SWAPped NORMal"),
        "sweeps": Number("SENSe#:SWEep:COUNt", 1, 1, 100000, 1),
    }

    @command("INITiate#[:IMMediate]")
    def _initiate(self) -> None:
        if self.values["continuous"]:
            raise ScpiError(-213)
        self.trigger()

    @command("CALCulate#:PARameter:SDEFine")
    def _define(self, name: str, parameter: str) -> None:
        self.define(name, unquote(parameter))
        self.values["selected"] = unquote(name)

    @command("CALCulate#:DATA:STIMulus?")
    def _axis(self) -> Reply:
        return self.axis()

    @command("STATus:QUEStionable:INTegrity:HARDware:CONDition?")
    def _hardware_status(self) -> int:
        return 8 * self.overloaded

    @command("STATus:QUEStionable:CONDition?")
    def _summary_status(self) -> int:
        return 512 * self.overloaded


_ZERO_SPAN: dict[str, Setting] = {
    "frequency": Number("SENSe#:FREQuency:CENTer", 4.25e9, 1e5, 8.5e9, 1),
    "span": Number("SENSe#:FREQuency:SPAN", 8.4e9, 0, 8.5e9, 1),
    "type": Choice("SENSe#:SWEep:TYPE", "LINear LOGarithmic SEGMent POWer"),
    "parameter": Choice("CALCulate#:PARameter#:DEFine", _PARAMETERS),
    "trace_count": Number("CALCulate#:PARameter:COUNt", 1, 1, 16, 1),
    "trigger": Choice("TRIGger[:SEQuence]:SOURce", "INTernal EXTernal MANual BUS"),
    "format": Choice("FORMat:DATA", "ASCii REAL REAL32"),
}


class _ZeroSpan(_NetworkAnalyser):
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


class KeysightE5071c(_ZeroSpan):
    """An E5071C."""

    identity = "Agilent Technologies,E5071C,SIMULATED,B.13.10"
    signed_numbers = True
    block_header = "padded"
    settings: ClassVar = {**_common(20001, 7e4, 5e5), **_SWEEP_TIME, **_ZERO_SPAN}

    @command("SENSe#:SWEep:TIME[:DATA]?")
    def _sweep_time(self) -> float:
        return self.duration()

    @command("CALCulate#[:SELected]:DATA:SDATa?")
    def _data(self) -> Reply:
        return self.fetch()


class CopperMountain(_ZeroSpan):
    """The S2VNA program, which sends binary data over HiSLIP only."""

    identity = "CMT, M5065, SIMULATED, 25.3.1/2"
    settings: ClassVar = {
        **_common(200001, 1e4, 1e5),
        **_ZERO_SPAN,
        "delay": Number("SENSe#:SWEep:POINt:TIME", 0.0, 0, 0.3, 5e-6),
        "display": Choice("CALCulate#:TRACe#:FORMat", "MLOGarithmic POLar"),
        "smoothing": Switch("CALCulate#:TRACe#:SMOothing[:STATe]", False),
    }

    def changing(self, key: str, value: Any) -> Any:
        if key == "format" and value != "ASC" and self.raw_socket:
            raise ScpiError(-221)
        return super().changing(key, value)

    def numbers(self, samples: NDArray[Any]) -> NDArray[Any]:
        if self.values["display"] != "POL":
            samples = (20 * np.log10(np.abs(samples))).astype(np.complex64)
        return super().numbers(samples)

    @command("SENSe#:SWEep:CW:TIME?")
    def _sweep_time(self) -> float:
        return self.duration()

    @command("CALCulate#:DATA:XAXis?")
    def _axis(self) -> Reply:
        return self.axis()

    @command("CALCulate#:TRACe#:DATA:FDATa?")
    def _data(self) -> Reply:
        return self.fetch()
