"""A simulated Copper Mountain network analyser."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..device import DeviceReply, command
from ..settings import Choice, Number, ScpiError, Switch
from .network_analyser import (
    ZERO_SPAN_SETTINGS,
    ZeroSpanAnalyser,
    common_settings,
)


class CopperMountain(ZeroSpanAnalyser):
    """The S2VNA program, which sends binary data over HiSLIP only."""

    identity = "CMT, M5065, SIMULATED, 25.3.1/2"
    settings: ClassVar = {
        **common_settings(200001, 1e4, 1e5),
        **ZERO_SPAN_SETTINGS,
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
    def _axis(self) -> DeviceReply:
        return self.axis()

    @command("CALCulate#:TRACe#:DATA:FDATa?")
    def _data(self) -> DeviceReply:
        return self.fetch()
