"""A simulated Keysight E5071C."""

from typing import ClassVar

from ..device import DeviceReply, command
from .network_analyser import (
    SWEEP_TIME_SETTINGS,
    ZERO_SPAN_SETTINGS,
    EnaDialect,
    common_settings,
)


class KeysightE5071c(EnaDialect):
    """An E5071C."""

    identity = "Agilent Technologies,E5071C,SIMULATED,B.13.10"
    signed_numbers = True
    block_header = "padded"
    settings: ClassVar = {
        **common_settings(20001, 7e4, 5e5),
        **SWEEP_TIME_SETTINGS,
        **ZERO_SPAN_SETTINGS,
    }

    @command("SENSe#:SWEep:TIME[:DATA]?")
    def _sweep_time(self) -> float:
        return self.duration()

    @command("CALCulate#[:SELected]:DATA:SDATa?")
    def _data(self) -> DeviceReply:
        return self.fetch_trace(self.parameter)
