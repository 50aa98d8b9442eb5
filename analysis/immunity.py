"""What a test of a device needs of a result: its level in a unit, and the fastest stirrer."""

import math
from dataclasses import replace
from typing import TypeVar

from ._uncertain import combine, mapped, missing
from .result import Diagnostic, Result

AnyResult = TypeVar("AnyResult", bound=Result)

_RADIANS_PER_RESPONSE = 0.3
"""If the field moves this far within a first-order detector's time constant, it loses 0.35 dB."""
NO_RESPONSE_TIME = missing("It needs the device's response time.")


def with_level_unit(result: AnyResult, unit: str | None) -> AnyResult:
    """Name the unit of 10 log₁₀ of the input's power, such as "dBV". "dBW" becomes "dBm"."""
    if unit == "dBW":
        return replace(
            result, level_db=mapped(result.level_db, lambda db: db + 30), level_unit="dBm"
        )
    return replace(result, level_unit=unit) if unit else result


def with_fastest_stirrer(result: AnyResult, response_time: float | None) -> AnyResult:
    """Add the highest speed at which a device follows the field, given its response time in s."""
    if response_time is None:
        return replace(result, fastest_stirrer=NO_RESPONSE_TIME)
    # The power does not see λ₁, which only turns the phase.
    share = 1 - (result.lambda1.value or 0) ** 2 / (result.lambda2.value or 1)

    def rpm(lambda2: float, period: float) -> float:
        radians_per_turn = math.sqrt(max(share, 1e-6) * lambda2) * period
        return 60 * _RADIANS_PER_RESPONSE / (response_time * radians_per_turn)

    fastest = combine(rpm, result.lambda2, result.revolution_period)
    warnings, period = result.warnings, result.revolution_period.value
    if result.axis_unit == "s" and period and fastest.high and 60 / period > fastest.high:
        message = (
            f"The stirrer turns at {60 / period:.3g} rpm, and a device that responds in "
            f"{response_time:.3g} s follows the field only up to {fastest.value:.3g} rpm. "
            "Slow the stirrer."
        )
        warnings = [*warnings, Diagnostic("too_fast", message)]
    return replace(result, fastest_stirrer=fastest, warnings=warnings)
