"""Tells from the sweeps whether the stirrer turns, since a controller knows only its motor."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...drivers.stirrers.positioner import MoveFault

_DRIFT_SHARE = 1e-3
"""A change that is this much smaller in power than any before is put down to drift."""
_CLEAR_STEPS = (100, 10)
"""How far all earlier steps must have exceeded the noise, for one or two failed steps to count.

In a narrow band, a real step can leave the field nearly as it was by chance.
"""
_LONGEST_STILL_ARC = 45.0
"""Degrees within which any stirrer changes the field by more than the noise does."""
_CHANGED_CHAMBER = 0.1
"""The share of the power by which a position may differ when the stirrer comes back to it."""


class MovementCheck:
    """Follows one transmission from position to position."""

    def __init__(self, angle: float, first: NDArray[Any], repeat: NDArray[Any]) -> None:
        """Take two sweeps at one angle in degrees. Their difference shows the noise."""
        self._noise = (1.5 + 5 / math.sqrt(len(first))) * _power(first - repeat)
        self._angle, self._sweep = angle, repeat
        """The last position at which the field had clearly changed."""
        self._least_change = 0.0
        self._failed_steps = 0

    def resembles(self, saved: NDArray[Any]) -> bool:
        """Return whether an older sweep at the same angle shows the same chamber."""
        return _power(saved - self._sweep) <= self._noise + _CHANGED_CHAMBER * _power(saved)

    def has_moved(self, angle: float, sweep: NDArray[Any]) -> bool:
        """Return False if it is too early to tell, and raise if the stirrer has not moved."""
        change = _power(sweep - self._sweep)
        if change > max(self._noise, _DRIFT_SHARE * self._least_change):
            self._angle, self._sweep, self._failed_steps = angle, sweep, 0
            self._least_change = min(self._least_change or change, change)
            return True
        self._failed_steps += 1
        is_clear = self._least_change > _CLEAR_STEPS[self._failed_steps > 1] * self._noise
        if not is_clear and angle - self._angle < _LONGEST_STILL_ARC:
            return False
        raise MoveFault(
            f"the stirrer did not move, although its controller says so: the sweeps at "
            f"{self._angle:g} and {angle:g} degrees are alike. Check its coupling and "
            "stirrer.device, and that the antennas are connected",
        )


def _power(values: NDArray[Any]) -> float:
    """Return the mean power of the valid values."""
    valid = values[np.isfinite(values)].astype(complex)
    return float(np.vdot(valid, valid).real) / max(len(valid), 1)
