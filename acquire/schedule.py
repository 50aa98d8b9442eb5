"""A schedule for work that is repeated at a fixed interval."""

import math

_ROUNDING = 1e-6
"""The share of an interval by which a sum of block lengths may fall short and still count."""


class Schedule:
    """Tells when work is due. The caller gives the time, from the wall or the sample clock."""

    def __init__(self, interval: float) -> None:
        self.next = -math.inf
        self._interval = interval

    def due(self, now: float) -> bool:
        """Return True once per interval. Intervals that were missed are not made up for."""
        if now < self.next - _ROUNDING * self._interval:
            return False
        missed = now >= self.next + self._interval
        self.next = (now if missed else self.next) + self._interval
        return True
