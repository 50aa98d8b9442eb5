"""The estimator's options, and the conversion of frequencies into the caller's units."""

import math
from dataclasses import dataclass

from .figures import DURATION, FREQUENCY, AxisUnit


@dataclass(frozen=True)
class Options:
    """The options of one analysis. `step` is in axis units; the rest is in input samples."""

    step: float
    axis_unit: AxisUnit
    period: float | None
    threshold: float
    remove_carrier_offset: bool = False
    mixed: float = 0.0
    """The carrier offset that was mixed out of the samples on arrival, in rad per sample."""
    if_bandwidth: float | None = None
    """The IF filter's full width at half power, in rad per sample."""

    def cycles(self, omega: float) -> float:
        """Convert rad per sample to cycles per axis unit."""
        return omega / (math.tau * self.step)

    def frequency_text(self, omega: float) -> str:
        """Write rad per sample as a frequency with its unit."""
        return f"{self.cycles(omega):.4g} {FREQUENCY.text(self.axis_unit)}"

    def length_text(self, samples: float) -> str:
        """Write a count of input samples as a length on the axis, with its unit."""
        return f"{samples * self.step:.4g} {DURATION.text(self.axis_unit)}"
