"""A simulated Rohde & Schwarz ZNB."""

from typing import ClassVar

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
    def _axis(self) -> DeviceReply:
        return self.axis()

    @command("STATus:QUEStionable:INTegrity:HARDware:CONDition?")
    def _hardware_status(self) -> int:
        return 8 * self.overloaded

    @command("STATus:QUEStionable:CONDition?")
    def _summary_status(self) -> int:
        return 512 * self.overloaded
