"""Numbers that carry their errors through arithmetic, to first order."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .result import Estimate

Z95 = 1.96


@dataclass(frozen=True)
class Uncertain:
    """A value, and how far each independent source of error moves it by one standard deviation."""

    value: float
    errors: NDArray[np.float64]

    @property
    def deviation(self) -> float:
        return math.sqrt(self.errors @ self.errors)

    @property
    def relative(self) -> float:
        return self.deviation / abs(self.value) if self.value else math.inf

    def __add__(self, other: "Uncertain | float") -> "Uncertain":
        if isinstance(other, Uncertain):
            return Uncertain(self.value + other.value, self.errors + other.errors)
        return Uncertain(self.value + other, self.errors)

    def __sub__(self, other: "Uncertain | float") -> "Uncertain":
        return self + other * -1.0

    def __mul__(self, other: "Uncertain | float") -> "Uncertain":
        if isinstance(other, Uncertain):
            errors = self.errors * other.value + other.errors * self.value
            return Uncertain(self.value * other.value, errors)
        return Uncertain(self.value * other, self.errors * other)

    def __truediv__(self, other: "Uncertain | float") -> "Uncertain":
        return self * other**-1

    def __pow__(self, exponent: float) -> "Uncertain":
        slope = exponent * self.value ** (exponent - 1)
        return Uncertain(self.value**exponent, self.errors * slope)

    def estimate(self, z: float = Z95) -> Estimate:
        """Return the value with an interval that is even about it."""
        return interval(
            self.value, self.value - z * self.deviation, self.value + z * self.deviation
        )

    def positive_estimate(self, z: float = Z95, further: float = 0.0) -> Estimate:
        """Return an interval that is even in the logarithm, with any `further` relative error."""
        factor = math.exp(min(z * math.hypot(self.relative, further), 50))
        return interval(self.value, self.value / factor, self.value * factor)


def widened_z(independent: float) -> float:
    """Return the 95 % point for errors that were estimated from so many independent values."""
    return 1.13 * Z95 + 4 / independent


def interval(value: float, *limits: float) -> Estimate:
    """Return an estimate whose interval holds the value and all the limits."""
    if not all(map(math.isfinite, (value, *limits))):
        return missing("The value is outside the range of numbers that can be computed.")
    return Estimate(float(value), float(min((value, *limits))), float(max((value, *limits))))


def missing(reason: str) -> Estimate:
    """Return an estimate that has no value."""
    return Estimate(None, reason=reason)
