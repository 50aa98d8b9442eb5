"""What the caller told the estimator, and how its figures are put into the caller's units."""

import math
from dataclasses import dataclass

from .result import AxisUnit

_FREQUENCY_UNITS = {"s": "Hz", "deg": "cycles/deg", "sample": "cycles/sample"}


@dataclass(frozen=True)
class Setup:
    """`step` is in axis units; everything else is per input sample."""

    step: float
    axis_unit: AxisUnit
    period: float | None
    threshold: float
    remove_carrier_offset: bool = False
    mixed: float = 0.0
    """The part of the carrier offset that was taken out of the samples as they came."""
    copies: int = 1
    """How often the samples were fed in, to make a revolution cyclic."""

    def cycles(self, omega: float) -> float:
        """Convert rad per sample to cycles per axis unit."""
        return omega / (math.tau * self.step)

    def frequency_text(self, omega: float) -> str:
        """Write rad per sample as a frequency with its unit."""
        return f"{self.cycles(omega):.4g} {_FREQUENCY_UNITS[self.axis_unit]}"
