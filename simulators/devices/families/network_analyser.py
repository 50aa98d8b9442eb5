"""What simulated vector network analysers share."""

import math
import re
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ...chambers.wideband import sweep_of
from ..clock import stirrer_time
from ..device import DeviceReply, command
from ..instrument import Instrument, Sweep
from ..settings import Choice, Number, ScpiError, Setting, Switch, unquote

_BANDWIDTHS = [step * 10.0**decade for decade in range(7) for step in (1, 1.5, 2, 3, 5, 7)]
_PORT_PAIRS = ["12", "13", "14", "23", "24", "34", "11", "22", "33", "44"]
"""Each pair of ports measures the chamber's channel of its index, so S21 and S12 are channel 0."""
_MISMATCH = np.complex64(0.4 + 0.2j)
"""The unstirred part of a reflection."""
_CLOCK = 2.5e-7
"""Seconds to which the spacing of points is rounded up."""


def common_settings(most_points: int, bandwidth: float, widest: float) -> dict[str, Setting]:
    """Return the settings that all dialects have. The default and widest bandwidths are in Hz."""
    return {
        "frequency": Number("SENSe#:FREQuency:CW", 1e9, 1e5, 26.5e9, 1),
        "centre": Number("SENSe#:FREQuency:CENTer", 10e9, 1e5, 26.5e9),
        "span": Number("SENSe#:FREQuency:SPAN", 19e9, 0, 26.5e9),
        "points": Number("SENSe#:SWEep:POINts", 201, 2, most_points, 1),
        "bandwidth": Number(
            "SENSe#:(BWIDth|BANDwidth)[:RESolution]", bandwidth, 1, widest, steps=_BANDWIDTHS
        ),
        "power": Number("SOURce#:POWer[:LEVel]", -5.0, -60, 10, 0.01),
        "averaging": Switch("SENSe#:AVERage[:STATe]", False),
        "output": Switch("OUTPut#[:STATe]", True),
        "display": Choice("CALCulate#[:TRACe#]:FORMat", "MLOGarithmic PHASe SWR POLar"),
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

    ports = 4
    no_such_port = -222
    keeps_correction = False
    """Whether a calibration is interpolated for another type of sweep, or else switched off."""
    _reading: Sequence[str] = ()
    """The parameters that the reply being built holds, point by point in turn."""
    triggered_at = 0.0
    """The time on the stirrer's clock whose angle a sweep over frequency shows."""

    @property
    @abstractmethod
    def parameters(self) -> list[str]:
        """What the traces of channel 1 measure."""

    @property
    def source_ports(self) -> int:
        """From how many ports a sweep must drive. A full correction needs both directions."""
        driven = len({parameter[2:] for parameter in self.parameters})
        return max(driven, 2 if self.values.get("correction") else 1)

    @property
    def passes(self) -> int:
        return self.source_ports

    @property
    def fastest_step(self) -> float:
        return float(0.9 / self.values["bandwidth"] + 1e-6 + self.values.get("delay", 0))

    @property
    def asked_step(self) -> float:
        return 0 if self.values.get("auto", True) else self.values["time"] / (self.points - 1)

    @property
    def step(self) -> float:
        return float(math.ceil(max(self.fastest_step, self.asked_step) / _CLOCK - 1e-6) * _CLOCK)

    @property
    def at_one_frequency(self) -> bool:
        no_span = self.values["type"] == "LIN" and self.values["span"] <= 1
        return bool(self.values["type"] == "CW" or no_span)

    def trigger(self) -> None:
        super().trigger()
        self.triggered_at = stirrer_time(self.chamber)

    def leave_untidy(self) -> None:
        super().leave_untidy()
        self.keeps_correction = True

    def changing(self, key: str, value: Any) -> Any:
        if key == "time" and "auto" in self.values:
            self.values["auto"] = False
        if key == "type" and value != self.values[key] and not self.keeps_correction:
            self.values["correction"] = False
        return value

    @property
    def edges(self) -> tuple[float, float]:
        """The start and the stop of a sweep over frequency, in Hz."""
        centre, span = self.values[self._centre_key], self.values["span"]
        return centre - span / 2, centre + span / 2

    @property
    def _centre_key(self) -> str:
        """A model without a CW sweep measures at its centre frequency."""
        return "frequency" if "CENT" in self.settings["frequency"].header else "centre"

    @command("(SENSe#|VNA):FREQuency:STARt?")
    def _start(self) -> float:
        return self.edges[0]

    @command("(SENSe#|VNA):FREQuency:STOP?")
    def _stop(self) -> float:
        return self.edges[1]

    @command("(SENSe#|VNA):FREQuency:STARt")
    def _set_start(self, text: str) -> None:
        start = self.settings[self._centre_key].parse(text)
        self._set_edges(start, max(start, self.edges[1]))

    @command("(SENSe#|VNA):FREQuency:STOP")
    def _set_stop(self, text: str) -> None:
        stop = self.settings[self._centre_key].parse(text)
        self._set_edges(min(stop, self.edges[0]), stop)

    def _set_edges(self, start: float, stop: float) -> None:
        self.values |= {self._centre_key: (start + stop) / 2, "span": stop - start}

    def parse_parameter(self, text: str) -> str:
        """Return an S-parameter that this model can measure, or raise `ScpiError`."""
        if not re.fullmatch(r"S[1-9][1-9]", parameter := text.strip("'\"").upper()):
            raise ScpiError(-224)
        if max(map(int, parameter[1:])) > self.ports:
            raise ScpiError(self.no_such_port)
        return parameter

    def fetch_trace(self, parameter: str) -> DeviceReply:
        """Return one parameter of the finished sweep."""
        self._reading = [parameter]
        return self.fetch()

    def measured(self, sweep: Sweep, channel: int = 0) -> NDArray[Any]:
        traces = [self._trace(sweep, parameter) for parameter in self._reading]
        return traces[0] if len(traces) == 1 else np.stack(traces, axis=1).ravel()

    def duration(self) -> float:
        return self.step * (self.points - 1)

    def axis(self) -> DeviceReply:
        return self.plain_reply(self.step * np.arange(self.points))

    def _trace(self, sweep: Sweep, parameter: str) -> NDArray[Any]:
        if not self.values.get("output", True):
            return (1e-6 * self._rng.standard_normal(2 * sweep.count, np.float32)).view("c8")
        if not self.at_one_frequency:
            frequencies = np.linspace(*self.edges, sweep.count)
            return sweep_of(self.chamber, frequencies, parameter, self.triggered_at)
        pair = "".join(sorted(parameter[1:]))
        samples = super().measured(sweep, _PORT_PAIRS.index(pair))
        return samples + _MISMATCH if pair[0] == pair[1] else samples


UNTIDY: dict[str, Any] = {"correction": True, "averaging": True, "display": "SWR", "trigger": "EXT"}


class NamedTraceAnalyser(NetworkAnalyser):
    """Measurements are created, selected and deleted by name."""

    other_mode: ClassVar = {"type": "LIN", "span": 1e9}
    untidy: ClassVar = UNTIDY | {"traces": {"Trc1": "S11", "Back": "S22"}, "selected": "Back"}
    quote = '"'
    no_selection, duplicate_name, no_such_trace = -221, -221, -224

    def reset(self) -> None:
        super().reset()
        self.values |= {"traces": {"Trc1": "S11"}, "selected": "Trc1"}

    @property
    def parameters(self) -> list[str]:
        return list(self.values["traces"].values())

    @property
    def parameter(self) -> str:
        """What the selected trace measures."""
        if self.values["selected"] not in self.values["traces"]:
            raise ScpiError(self.no_selection)
        return str(self.values["traces"][self.values["selected"]])

    def define(self, name: str, parameter: str) -> None:
        if unquote(name) in self.values["traces"]:
            raise ScpiError(self.duplicate_name)
        self.values["traces"][unquote(name)] = self.parse_parameter(parameter)

    @command("CALCulate#:PARameter:SELect")
    def _select(self, name: str) -> None:
        self.values["selected"] = self._existing(name)

    @command("CALCulate#:PARameter:SELect?")
    def _selected(self) -> str:
        name = self.values["selected"] if self.values["selected"] in self.values["traces"] else ""
        return f"{self.quote}{name}{self.quote}"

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
        return self.fetch_trace(self.parameter)

    @command("SENSe#:SWEep:TIME?")
    def _sweep_time(self) -> float:
        return self.duration()

    def _existing(self, name: str) -> str:
        if unquote(name) not in self.values["traces"]:
            raise ScpiError(self.no_such_trace)
        return unquote(name)


class NumberedTraceAnalyser(NetworkAnalyser):
    """Has a number of traces, of which one is active."""

    untidy: ClassVar = UNTIDY | {"trace_count": 3, "active": 3, "traces": ["S11", "S12"] * 8}

    def reset(self) -> None:
        super().reset()
        self.values |= {"traces": ["S11"] * 16, "active": 1}

    @property
    def parameters(self) -> list[str]:
        return list(self.values["traces"][: self.values["trace_count"]])

    @property
    def parameter(self) -> str:
        """What the active trace measures."""
        return str(self.values["traces"][self.values["active"] - 1])

    @property
    def addressed_trace(self) -> int:
        """The index of the trace that the present command names."""
        if not 0 < self.suffix <= self.values["trace_count"]:
            raise ScpiError(-221)
        return self.suffix - 1

    @command("CALCulate#:PARameter<n>:DEFine")
    def _define(self, parameter: str) -> None:
        self.values["traces"][self.addressed_trace] = self.parse_parameter(parameter)

    @command("CALCulate#:PARameter<n>:DEFine?")
    def _definition(self) -> str:
        return self.parameters[self.addressed_trace]

    @command("CALCulate#:PARameter<n>:SELect")
    def _select(self) -> None:
        self.values["active"] = self.addressed_trace + 1


TRACE_COUNT = Number("CALCulate#:PARameter:COUNt", 1, 1, 16, 1)
ZERO_SPAN_SETTINGS: dict[str, Setting] = {
    "frequency": Number("SENSe#:FREQuency:CENTer", 4.25e9, 1e5, 8.5e9, 1),
    "span": Number("SENSe#:FREQuency:SPAN", 8.4e9, 0, 8.5e9, 1),
    "type": Choice("SENSe#:SWEep:TYPE", "LINear LOGarithmic SEGMent POWer"),
    "trace_count": TRACE_COUNT,
    "trigger": Choice("TRIGger[:SEQuence]:SOURce", "INTernal EXTernal MANual BUS"),
    "format": Choice("FORMat:DATA", "ASCii REAL REAL32"),
}


class EnaDialect(NumberedTraceAnalyser):
    """The older dialect, which has no CW sweep type and is triggered over the bus."""

    other_mode: ClassVar = {"span": 1e9}
    overload_error = 221

    def reset(self) -> None:
        super().reset()
        self._initiated = False

    @property
    def free_running(self) -> bool:
        return super().free_running and self.values["trigger"] == "INT"

    @command("SERVice:CHANnel#:TRACe:ACTive?")
    def _active_trace(self) -> int:
        return int(self.values["active"])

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
