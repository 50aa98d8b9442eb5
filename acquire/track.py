"""One stream's estimator, with its memory and its verdict."""

import math
import time
from dataclasses import replace

from ..analysis import StirEstimator
from ..analysis.result import Diagnostic, Result
from ..config.settings import Settings
from ..drivers.source import Block, Stream
from .memory import MemoryPolicy
from .ring import cut
from .verdict import Judge

_OVERLOAD = Diagnostic(
    "overload",
    "The receiver was overloaded within the averaging time, so the strongest fields are missing "
    "or clipped. Lower the source power or add attenuation.",
)


class Track:
    """Everything that is kept for one stream. It runs on the data's clock, not the wall's.

    So a recording gives the same numbers at any speed and in blocks of any length.
    """

    def __init__(self, stream: Stream, settings: Settings) -> None:
        self.stream = stream
        self.judge = Judge(settings.verdict)
        self.clock = 0.0
        """The axis length so far, known gaps included."""
        self.fed = time.monotonic()
        """When the newest usable samples came. It has no part in the numbers."""
        self.longest_block = 0.0
        self.estimator = StirEstimator(
            stream.step,
            axis_unit=stream.axis_unit,
            period=360.0 if stream.axis_unit == "deg" else None,
            threshold=settings.analysis.threshold,
            remove_carrier_offset=settings.analysis.remove_carrier_offset,
        )
        self._policy = MemoryPolicy(settings.analysis) if stream.axis_unit == "s" else None
        self._samples = 0
        self._next_look = 0.0
        self._end: float | None = None
        self._overloaded_at: int | None = None
        self._follow()

    def set_period(self, period: float | None) -> None:
        """Take the seconds per revolution from outside, or None to find them from the data."""
        if self._policy and period != self.estimator.period:
            self.estimator.period = period
            if period:
                self._policy.tell(period)
            self._follow()

    def feed(self, block: Block) -> None:
        """Take the next block of this stream."""
        if self._samples and not block.continues:
            known = block.start is not None and self._end is not None
            pause = max(0.0, (block.start or 0) - (self._end or 0)) if known else None
            self.estimator.gap(pause)
            self.clock += pause or 0
        length = len(block.samples) * self.stream.step
        if block.start is not None or not block.continues:
            self._end = block.start
        self._end = None if self._end is None else self._end + length
        self.clock += length
        self.longest_block = max(self.longest_block, length)
        while len(block.samples):
            count = int(min(len(block.samples), self._next_look - self._samples))
            self.estimator.update(block.samples[:count])
            self._samples += count
            block = cut(block, count)
            if self._policy and self._samples >= self._next_look:
                self._look(self._policy)

    def overload(self) -> None:
        """Warn of an overload for as long as this moment is within the memory."""
        self._overloaded_at = self._samples

    def result(self) -> Result:
        """Return the estimator's result, with the daemon's own warning."""
        result = self.estimator.result()
        memory = (self.estimator.memory or math.inf) / self.stream.step
        if self._overloaded_at is None or self._samples - self._overloaded_at > memory:
            return result
        return replace(result, warnings=[*result.warnings, _OVERLOAD])

    def _look(self, policy: MemoryPolicy) -> None:
        result = self.estimator.result()
        stirred = all(warning.code != "not_stirred" for warning in result.warnings)
        elapsed = self._samples * self.stream.step
        policy.observe(elapsed, result.revolution_period.value, stirred=stirred)
        self._follow()

    def _follow(self) -> None:
        """Apply the policy's memory, and set the sample at which to look for the period again."""
        self._next_look = math.inf
        if self._policy is None:
            return
        if self.estimator.memory != self._policy.memory:
            self.estimator.memory = self._policy.memory
        wait = self._policy.next_look(self._samples * self.stream.step)
        if self.estimator.period is None and math.isfinite(wait):
            self._next_look = self._samples + math.ceil(wait / self.stream.step)
