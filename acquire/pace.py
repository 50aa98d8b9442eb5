"""Doing something at regular times."""

import math
import time


class Pace:
    """Says when something that is done each `interval` seconds is due."""

    def __init__(self, interval: float) -> None:
        self.next = -math.inf
        """On the monotonic clock."""
        self._interval = interval

    @property
    def overdue(self) -> bool:
        """Whether a whole interval has passed unused."""
        return time.monotonic() >= self.next + self._interval

    def due(self) -> bool:
        """Return True once per interval, with no catching up after a pause."""
        now = time.monotonic()
        if now < self.next:
            return False
        self.next = (now if self.overdue else self.next) + self._interval
        return True
