"""A simulated LibreVNA, as its PC program serves it."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..device import DeviceReply, command
from ..faults import frame
from ..settings import Choice, Number, ScpiError, Switch
from .network_analyser import NetworkAnalyser

_COMMAND_ERROR = 32


class LibreVna(NetworkAnalyser):
    """It has no error queue, answers chained queries line by line, and sends only text."""

    identity = "LibreVNA,LibreVNA-GUI,SIMULATED,1.6.0"
    ports = 2
    separator = " "
    reply_separator = b"\n"
    lacks = ("SYSTem:ERRor?", "ABORt")
    other_mode: ClassVar = {"span": 1e9}
    untidy: ClassVar = {
        "mode": "SA",
        "averages": 8,
        "traces": {"S21": ["S11", "OVERWRITE"], "Peak": ["S21", "MAXHOLD"]},
    }
    settings: ClassVar = {
        "mode": Choice("DEVice:MODE", "VNA GEN SA"),
        "sweep": Choice("VNA:SWEEP", "FREQUENCY POWER"),
        "type": Choice("VNA:SWEEPTYPE", "LIN LOG"),
        "frequency": Number("VNA:FREQuency:CENTer", 3e9, 1e5, 6e9, 1),
        "span": Number("VNA:FREQuency:SPAN", 5.9e9, 0, 6e9, 1),
        "bandwidth": Number("VNA:ACQuisition:IFBW", 1e3, 6, 5e4, 1),
        "points": Number("VNA:ACQuisition:POINTS", 501, 2, 4501, 1),
        "averages": Number("VNA:ACQuisition:AVG", 1, 1, 99, 1),
        "single": Switch("VNA:ACQuisition:SINGLE", False),
        "power": Number("VNA:STIMulus:LVL", -10.0, -42, 0, 0.25),
    }

    def reset(self) -> None:
        super().reset()
        self.values["traces"] = {name: [name, "OVERWRITE"] for name in ("S11", "S12", "S21", "S22")}

    @property
    def parameters(self) -> list[str]:
        return [parameter for parameter, _ in self.values["traces"].values()]

    @property
    def fastest_step(self) -> float:
        """It drives each port in turn at every point."""
        return super().fastest_step * self.source_ports

    @property
    def passes(self) -> int:
        return int(self.values["averages"])

    @property
    def distorts(self) -> bool:
        return bool(self.values["averages"] > 1 or self._holds)

    @property
    def at_one_frequency(self) -> bool:
        return bool(self.values["span"] == 0 and self.values["mode"] == "VNA")

    @property
    def free_running(self) -> bool:
        return not self.values["single"]

    def changing(self, key: str, value: Any) -> Any:
        if key == "single":
            self.abort()
            if value:
                self.trigger()
        return value

    def text(self, value: Any) -> str:
        return str(value).upper() if isinstance(value, bool) else super().text(value)

    def data_reply(self, numbers: NDArray[Any], fault: str | None) -> DeviceReply:
        count = len(numbers) // 2
        times = self._step_served * np.arange(count)
        if not self.at_one_frequency:
            times = np.linspace(*self.edges, count)
        rows = zip(times.tolist(), numbers[::2].tolist(), numbers[1::2].tolist(), strict=True)
        text = ",".join(f"[{time:.4f},{real:.6g},{imag:.6g}]" for time, real, imag in rows)
        return frame(b"", text.encode(), fault)

    def _event_status(self) -> int:
        failed = bool(self.errors)
        self.errors.clear()
        return super()._event_status() | _COMMAND_ERROR * failed

    @command("VNA:FREQuency:ZERO")
    def _zero_span(self) -> None:
        self.values["span"] = 0.0

    @command("VNA:ACQuisition:FINished?")
    def _finished(self) -> bool:
        return not self.sweeping

    @command("DEVice:STAtus:ADCOVERload?")
    def _overload(self) -> bool:
        return self.overloaded

    @command("DEVice:STAtus:UNLOcked?", "DEVice:STAtus:UNLEVel?")
    def _source_fault(self) -> bool:
        return False

    @command("VNA:TRACe:LIST?")
    def _names(self) -> str:
        return ",".join(self.values["traces"])

    @command("VNA:TRACe:NEW")
    def _add(self, name: str) -> None:
        self.values["traces"][name.upper()] = ["S11", "OVERWRITE"]

    @command("VNA:TRACe:DELete")
    def _delete(self, name: str) -> None:
        del self.values["traces"][self._existing(name)]

    @command("VNA:TRACe:PARAMeter")
    def _define(self, name: str, parameter: str) -> None:
        self.values["traces"][self._existing(name)][0] = self.parse_parameter(parameter)

    @command("VNA:TRACe:PARAMeter?")
    def _definition(self, name: str) -> str:
        return str(self.values["traces"][self._existing(name)][0])

    @command("VNA:TRACe:TYPE")
    def _set_type(self, name: str, kind: str) -> None:
        kinds = Choice("", "OVERWRITE MAXHOLD MINHOLD")
        self.values["traces"][self._existing(name)][1] = kinds.parse(kind)

    @command("VNA:TRACe:TYPE?")
    def _type(self, name: str) -> str:
        return str(self.values["traces"][self._existing(name)][1])

    @command("VNA:TRACe:PAUSED?")
    def _paused(self, name: str) -> bool:
        return not self._existing(name)

    @command("VNA:TRACe:DATA?")
    def _data(self, name: str) -> DeviceReply:
        self._holds, self._step_served = self._type(name) != "OVERWRITE", self.step
        return self.fetch_trace(self._definition(name))

    def _existing(self, name: str) -> str:
        for known in self.values["traces"]:
            if known.upper() == name.upper():
                return str(known)
        raise ScpiError(-224)
