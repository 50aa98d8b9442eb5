"""What simulated power sensors share."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..device import command
from ..instrument import Instrument
from ..settings import ScpiError


class PowerSensor(Instrument):
    """Measures power, and reports it in watts or dBm."""

    measures_power = True
    other_mode: ClassVar = {"unit": "DBM"}

    def numbers(self, samples: NDArray[Any]) -> NDArray[Any]:
        if self.values["unit"] == "DBM":
            return np.asarray(10 * np.log10(np.maximum(samples, 1e-20)) + 30)
        return samples

    @command("INITiate#[:IMMediate]")
    def _initiate(self) -> None:
        if self.values["continuous"]:
            raise ScpiError(-213)
        self.trigger()

    @command("STATus:QUEStionable:POWer:CONDition?")
    def _power_status(self) -> int:
        return 2 * self.overloaded
