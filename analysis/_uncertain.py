"""Numbers that carry their errors through arithmetic, to first order."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .figures import Estimate

Z95 = 1.96
_UNMODELLED = 1.13
"""Errors beyond the first order widen an interval by this factor, as simulations show."""


@dataclass(slots=True)  # It is never changed, but a frozen one takes twice as long to make.
class Uncertain:
    """A value, and how far each independent source of error moves it by one standard deviation."""

    value: float
    errors: NDArray[np.float64]

    @property
    def deviation(self) -> float:
        return math.sqrt(self.errors.dot(self.errors))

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
        """Return the value with an interval that is symmetric about it."""
        return interval(
            self.value, self.value - z * self.deviation, self.value + z * self.deviation
        )

    def positive_estimate(self, z: float = Z95, further: float = 0.0) -> Estimate:
        """Return an interval that is symmetric in the logarithm. `further` is a relative error."""
        factor = math.exp(min(z * math.hypot(self.relative, further), 50))
        return interval(self.value, self.value / factor, self.value * factor)


def widened_z(independent: float, few: float = 8.0) -> float:
    """Return the 95 % point for errors that were estimated from so many independent values.

    With only `few` of them it lies one deviation further out. A short record that misses the
    spectrum's peak is off, and also seems to hold more values than it does.
    """
    return _UNMODELLED * Z95 + few / independent


def interval(value: float, *limits: float) -> Estimate:
    """Return an estimate whose interval holds the value and all the limits."""
    numbers = (value, *limits)
    if not all(map(math.isfinite, numbers)):
        return missing("The value is outside the range of numbers that can be computed.")
    return Estimate(float(value), float(min(numbers)), float(max(numbers)))


@lru_cache(maxsize=256)
def missing(reason: str) -> Estimate:
    """Return an estimate that has no value."""
    return Estimate(None, reason=reason)


def mapped(estimate: Estimate, function: Callable[[float], float]) -> Estimate:
    """Pass an estimate through a monotonic function."""
    return estimate if estimate.value is None else interval(*map(function, estimate.limits()))


def combine(function: Callable[[float, float], float], a: Estimate, b: Estimate) -> Estimate:
    """Pass two estimates, whose errors are nearly independent, through a positive function."""
    if a.value is None or b.value is None:
        return a if a.value is None else b
    value = function(a.value, b.value)
    from_a = [0.0, *(math.log(function(limit, b.value) / value) for limit in a.limits()[1:])]
    from_b = [0.0, *(math.log(function(a.value, limit) / value) for limit in b.limits()[1:])]
    below, above = math.hypot(min(from_a), min(from_b)), math.hypot(max(from_a), max(from_b))
    return interval(value, value * math.exp(-below), value * math.exp(above))
