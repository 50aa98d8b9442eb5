"""Chooses how far back the averages reach."""

import math

from ..config.daemon import AnalysisSettings

_SAME_PERIOD = 0.15
_FIRST_LOOK_SECONDS = 1.0
_CALM_LOOK_SECONDS = 30.0


class MemoryPolicy:
    """A few revolutions once their period is known, and the fallback before. Times in seconds.

    A period from the data counts only when two looks agree on it. If it vanishes, the memory
    first stays, so that what came before the change is forgotten. Then it returns to the fallback,
    since a stirrer that has slowed shows its period only in a longer record.
    """

    def __init__(self, settings: AnalysisSettings) -> None:
        self._settings = settings
        self._follows = settings.memory == "auto"
        self._period: float | None = None
        self._last_found: float | None = None
        self._lost_at: float | None = None
        self._settled_at = 0.0
        self.memory: float | None = None
        if isinstance(settings.memory, float):
            self.memory = settings.memory
        elif self._follows:
            self.memory = settings.fallback_memory

    def tell(self, period: float) -> None:
        """Take a period from the settings or the stirrer's controller."""
        if self._follows:
            self._period, self.memory = period, self._settings.revolutions * period
            self._lost_at = None

    def observe(self, elapsed: float, period: float | None, *, stirred: bool = True) -> None:
        """Take what one look found, `elapsed` seconds of data into the run."""
        previous, self._last_found = self._last_found, period or self._last_found
        if period or not stirred:
            self._lost_at = None
            if period and _agree(period, previous) and not _agree(period, self._period):
                self.tell(period)
                self._settled_at = elapsed
        elif self._lost_at is None:
            self._lost_at = elapsed
        elif self._period and self.memory and elapsed - self._lost_at >= self.memory:
            self._period, self.memory = None, max(self.memory, self._settings.fallback_memory)

    def next_look(self, elapsed: float) -> float:
        """Return how much more data to wait for, `elapsed` seconds of data into the run."""
        if not (self._follows and self.memory):
            return math.inf
        if self._lost_at is None and self._last_found and _agree(self._last_found, self._period):
            # A look costs as much as some 10⁵ samples, so they grow rarer while nothing changes.
            calm = min((elapsed - self._settled_at) / 4, _CALM_LOOK_SECONDS)
            return max(_FIRST_LOOK_SECONDS, self.memory / 2, calm)
        return max(_FIRST_LOOK_SECONDS, min(elapsed / 8, self._period or self.memory / 8))


def _agree(period: float, other: float | None) -> bool:
    return other is not None and math.isclose(period, other, rel_tol=_SAME_PERIOD)
