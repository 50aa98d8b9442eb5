"""Chooses how far back the averages reach."""

import math

from ..config.daemon import AnalysisSettings

_SAME_PERIOD = 0.15
_SHORTEST_WAIT_SECONDS = 1.0
_STEADY_WAIT_SECONDS = 30.0


class MemoryPolicy:
    """Sets the memory, in seconds: a few revolutions, or the fallback until the period is known.

    A period from the data counts only when two searches agree on it. If the period is lost, the
    memory stays short at first, so that the samples before the change are forgotten. It then
    returns to the fallback, because a slower stirrer shows its period only in a longer record.
    """

    def __init__(self, settings: AnalysisSettings) -> None:
        self._settings = settings
        self._automatic = settings.memory == "auto"
        self._period: float | None = None
        self._last_found: float | None = None
        self._lost_at: float | None = None
        self._settled_at = 0.0
        self.memory: float | None = None
        if isinstance(settings.memory, float):
            self.memory = settings.memory
        elif self._automatic:
            self.memory = settings.fallback_memory

    def set_period(self, period: float) -> None:
        """Take a period from the settings or the stirrer's controller."""
        if self._automatic:
            self._period, self.memory = period, self._settings.revolutions * period
            self._lost_at = None

    def observe(self, elapsed: float, period: float | None, *, stirred: bool = True) -> None:
        """Take the period that a search found, if any, after `elapsed` seconds of samples."""
        previous, self._last_found = self._last_found, period or self._last_found
        if period or not stirred:
            self._lost_at = None
            if period and _agree(period, previous) and not _agree(period, self._period):
                self.set_period(period)
                self._settled_at = elapsed
        elif self._lost_at is None:
            self._lost_at = elapsed
        elif self._period and self.memory and elapsed - self._lost_at >= self.memory:
            self._period, self.memory = None, max(self.memory, self._settings.fallback_memory)

    def time_to_next_search(self, elapsed: float) -> float:
        """Return the seconds of samples to wait before the next search for the period."""
        if not (self._automatic and self.memory):
            return math.inf
        if self._lost_at is None and self._last_found and _agree(self._last_found, self._period):
            # A search costs as much as 10⁵ samples, so search less often while nothing changes.
            steady = min((elapsed - self._settled_at) / 4, _STEADY_WAIT_SECONDS)
            return max(_SHORTEST_WAIT_SECONDS, self.memory / 2, steady)
        return max(_SHORTEST_WAIT_SECONDS, min(elapsed / 8, self._period or self.memory / 8))


def _agree(period: float, other: float | None) -> bool:
    return other is not None and math.isclose(period, other, rel_tol=_SAME_PERIOD)
