"""The analysis of one stream. The daemon, `analyze` and `check` all use it."""

import logging
import math
from dataclasses import replace

from ..analysis import StirEstimator
from ..analysis.immunity import with_fastest_stirrer, with_level_unit
from ..analysis.result import Diagnostic, Result
from ..config.daemon import AnalysisSettings
from ..drivers.clock import Timing
from ..drivers.source import Block, Stream
from .memory import MemoryPolicy

_log = logging.getLogger(__name__)
_OVERLOAD = Diagnostic(
    "overload",
    "The receiver was overloaded within the averaging time, so the strongest fields are missing "
    "or clipped. Lower the source power or add attenuation.",
)


class StreamAnalysis:
    """Feeds a stream's estimator, tells it of gaps, and adjusts its memory to the stirrer.

    Every decision is made at a fixed count of samples, so the numbers depend neither on how
    quickly the blocks arrive nor on how long they are.
    """

    def __init__(self, stream: Stream, settings: AnalysisSettings) -> None:
        self.stream = stream
        self.samples = 0
        """How many samples were fed, invalid ones included."""
        self.estimator = StirEstimator(
            stream.step,
            axis_unit=stream.axis_unit,
            threshold=settings.threshold,
            remove_carrier_offset=settings.remove_carrier_offset,
            if_bandwidth=stream.if_bandwidth if stream.axis_unit == "s" else None,
        )
        self._response_time = settings.response_time
        self._policy = MemoryPolicy(settings) if stream.axis_unit == "s" else None
        self._next_search = math.inf
        """The count of samples at which to search for the period again."""
        self._overloaded_at: int | None = None
        self._apply_policy()

    def set_period(self, period: float | None) -> None:
        """Set the seconds per revolution, or None to find them from the data."""
        if self._policy and period != self.estimator.period:
            self.estimator.period = period
            if period:
                self._policy.set_period(period)
            self._apply_policy()

    def feed(self, block: Block, timing: Timing) -> None:
        """Analyse the next block of this stream."""
        if self.samples and timing.after_gap:
            self.estimator.gap(timing.pause)
        rest = block.samples
        while len(rest):
            count = int(min(len(rest), self._next_search - self.samples))
            self.estimator.update(rest[:count])
            self.samples += count
            rest = rest[count:]
            if self._policy and self.samples >= self._next_search:
                self._search_period(self._policy)

    def mark_overload(self) -> None:
        """Warn of an overload for as long as this moment is within the memory."""
        self._overloaded_at = self.samples

    def result(self) -> Result:
        """Return the estimator's result, with the warning of an overload if one applies."""
        result = with_level_unit(self.estimator.result(), self.stream.level_unit)
        result = with_fastest_stirrer(result, self._response_time)
        memory = (self.estimator.memory or math.inf) / self.stream.step
        if self._overloaded_at is None or self.samples - self._overloaded_at > memory:
            return result
        return replace(result, warnings=[*result.warnings, _OVERLOAD])

    def _search_period(self, policy: MemoryPolicy) -> None:
        result = self.estimator.result()
        stirred = all(warning.code != "not_stirred" for warning in result.warnings)
        elapsed = self.samples * self.stream.step
        policy.observe(elapsed, result.revolution_period.value, stirred=stirred)
        self._apply_policy()

    def _apply_policy(self) -> None:
        """Give the estimator the policy's memory, and plan the next search for the period."""
        self._next_search = math.inf
        if self._policy is None:
            return
        if self.estimator.memory != self._policy.memory:
            _log.debug("The memory of %s is now %s s.", self.stream, self._policy.memory)
            self.estimator.memory = self._policy.memory
        wait = self._policy.time_to_next_search(self.samples * self.stream.step)
        if self.estimator.period is None and math.isfinite(wait):
            self._next_search = self.samples + math.ceil(wait / self.stream.step)
