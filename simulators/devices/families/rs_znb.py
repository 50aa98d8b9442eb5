"""Simulated Rohde & Schwarz network analysers."""

from typing import ClassVar

import numpy as np

from ..device import DeviceReply, command
from ..settings import Choice, Number, ScpiError, unquote
from .network_analyser import (
    SWEEP_TIME_SETTINGS,
    NamedTraceAnalyser,
    common_settings,
)


class RsZnb(NamedTraceAnalyser):
    """A ZNB, on which the sweep type CW is the panel's "Time" sweep."""

    identity = "Rohde-Schwarz,ZNB8-4Port,SIMULATED,3.50"
    quote = "'"
    settings: ClassVar = {
        **common_settings(100001, 1e4, 1e6),
        **SWEEP_TIME_SETTINGS,
        "type": Choice("SENSe#:SWEep:TYPE", "LINear LOGarithmic POWer CW POINt SEGMent"),
        "order": Choice("FORMat:BORDer", "SWAPped NORMal"),
        "sweeps": Number("SENSe#:SWEep:COUNt", 1, 1, 100000, 1),
        "trigger": Choice("TRIGger#[:SEQuence]:SOURce", "IMMediate EXTernal MANual"),
        "scope": Choice("INITiate#[:IMMediate]:SCOPe", "ALL SINGle"),
    }
    untidy: ClassVar = NamedTraceAnalyser.untidy | {"sweeps": 10}

    @property
    def fastest_step(self) -> float:
        """It drives each port in turn at every point, and its sweep time includes that."""
        return super().fastest_step * self.source_ports

    @property
    def passes(self) -> int:
        return int(self.values["sweeps"])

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
    def _axis(self) -> DeviceReply:
        return self.axis()

    @command("STATus:QUEStionable:INTegrity:HARDware:CONDition?")
    def _hardware_status(self) -> int:
        return 8 * self.overloaded

    @command("STATus:QUEStionable:CONDition?")
    def _summary_status(self) -> int:
        return 512 * self.overloaded


class RsZva(RsZnb):
    """A ZVA."""

    identity = "Rohde&Schwarz,ZVA24-4Port,SIMULATED,3.60"
    settings: ClassVar = RsZnb.settings | {
        "points": Number("SENSe#:SWEep:POINts", 201, 2, 60001, 1)
    }


class RsZvl(RsZnb):
    """A ZVL, taken to have no time sweep and a smallest span of 1 Hz."""

    identity = "Rohde&Schwarz,ZVL-6,SIMULATED,3.32"
    ports = 2
    settings: ClassVar = RsZnb.settings | {
        "points": Number("SENSe#:SWEep:POINts", 201, 2, 4001, 1),
        "type": Choice("SENSe#:SWEep:TYPE", "LINear LOGarithmic SEGMent"),
        "frequency": Number("SENSe#:FREQuency:CENTer", 3e9, 9e3, 6e9, 1),
        "span": Number("SENSe#:FREQuency:SPAN", 5.9e9, 1, 6e9, 1),
    }

    def axis(self) -> DeviceReply:
        offsets = np.linspace(-0.5, 0.5, self.points) * self.values["span"]
        return self.plain_reply(self.values["frequency"] + offsets)
