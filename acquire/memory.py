"""Chooses how far back the averages reach."""

import math

from ..config.daemon import AnalysisSettings

_SAME_PERIOD = 0.15
_FIRST_LOOK_SECONDS = 1.0


class MemoryPolicy:
    """A few revolutions once their period is known, and the fallback before. Times in seconds.

    A period from the data counts only when two looks agree on it. When two looks find none, the
    memory doubles, since a stirrer that has slowed shows its period only in a longer record.
    """

    def __init__(self, settings: AnalysisSettings) -> None:
        self._settings = settings
        self._follows = settings.memory == "auto"
        self._period: float | None = None
        self._last_found: float | None = None
        self._misses = 0
        self.memory: float | None = None
        if isinstance(settings.memory, float):
            self.memory = settings.memory
        elif self._follows:
            self.memory = settings.fallback_memory

    def tell(self, period: float) -> None:
        """Take a period from the settings or the stirrer's controller."""
        if self._follows:
            self._period, self.memory = period, self._settings.revolutions * period

    def observe(self, period: float | None) -> None:
        """Take what one look at the data found."""
        previous, self._last_found = self._last_found, period
        self._misses = 0 if period else self._misses + 1
        if period and _agree(period, previous) and not _agree(period, self._period):
            self.tell(period)
        elif self._misses >= 2 and self._follows and self.memory:
            ceiling = max(self.memory, self._settings.fallback_memory)
            self._period, self._misses, self.memory = None, 0, min(2 * self.memory, ceiling)

    def next_look(self, elapsed: float) -> float:
        """Return how much more data to wait for, `elapsed` seconds of data into the run."""
        if not (self._follows and self.memory):
            return math.inf
        return max(_FIRST_LOOK_SECONDS, min(elapsed / 8, self._period or self.memory / 8))


def _agree(period: float, other: float | None) -> bool:
    return other is not None and math.isclose(period, other, rel_tol=_SAME_PERIOD)
