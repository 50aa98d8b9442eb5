"""A simulated Copper Mountain network analyser."""

from typing import Any, ClassVar

from ..device import DeviceReply, command
from ..settings import Number, ScpiError
from .network_analyser import (
    ZERO_SPAN_SETTINGS,
    EnaDialect,
    common_settings,
)


class CopperMountain(EnaDialect):
    """The S2VNA program, which sends binary data over HiSLIP only."""

    identity = "CMT, M5065, SIMULATED, 25.3.1/2"
    ports = 2
    settings: ClassVar = {
        **common_settings(200001, 1e4, 1e5),
        **ZERO_SPAN_SETTINGS,
        "delay": Number("SENSe#:SWEep:POINt:TIME", 0.0, 0, 0.3, 5e-6),
    }

    def changing(self, key: str, value: Any) -> Any:
        if key == "format" and value != "ASC" and self.raw_socket:
            raise ScpiError(-221)
        return super().changing(key, value)

    @command("SENSe#:SWEep:CW:TIME?")
    def _sweep_time(self) -> float:
        return self.duration()

    @command("CALCulate#:DATA:XAXis?")
    def _axis(self) -> DeviceReply:
        return self.axis()

    @command("CALCulate#:TRACe<n>:DATA:SDATa?")
    def _data(self) -> DeviceReply:
        return self.fetch_trace(self.parameters[self.addressed_trace])
