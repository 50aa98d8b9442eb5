"""A simulated digitiser for which there is no built-in driver."""

from typing import ClassVar

from ..device import DeviceReply, command
from ..instrument import Instrument
from ..settings import Choice, Number, ScpiError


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
    def _data(self) -> DeviceReply:
        return self.fetch()

    @command("STATus:OVERload?")
    def _overload(self) -> bool:
        return self.overloaded
