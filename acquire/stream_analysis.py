"""The analysis of one stream. The daemon, `analyze` and `check` all use it."""

import logging
import math
from dataclasses import replace

import numpy as np

from ..analysis import StirEstimator
from ..analysis.changes import ChangeDetector, Detection, describe
from ..analysis.estimator import LARGEST
from ..analysis.immunity import with_fastest_stirrer, with_level_unit
from ..analysis.result import Change, Diagnostic, Estimate, Result
from ..analysis.scatter import Scatter
from ..config.daemon import AnalysisSettings
from ..drivers.clock import Timing
from ..drivers.source import Block, Stream
from .memory import MemoryPolicy
from .tape import Piece, Tape

_log = logging.getLogger(__name__)
HELD_SAMPLES = 1 << 20
_HELD_REVOLUTIONS = 4
_FIRST_CHECKPOINT = 1024
_OVERLOAD = Diagnostic(
    "overload",
    "The receiver was overloaded within the averaging time, so the strongest fields are missing "
    "or clipped. Lower the source power or add attenuation.",
)


class Averages:
    """An estimator that is fed from one sample on, with a memory that follows the stirrer."""

    def __init__(self, stream: Stream, settings: AnalysisSettings, start: int) -> None:
        self.estimator = StirEstimator(
            stream.step,
            axis_unit=stream.axis_unit,
            threshold=settings.threshold,
            remove_carrier_offset=settings.remove_carrier_offset,
            if_bandwidth=stream.if_bandwidth if stream.axis_unit == "s" else None,
        )
        self.scatter = Scatter()
        self.start = self.end = start
        self.next_search = math.inf
        """The sample at which to search for the period again."""
        self._stream = stream
        self._policy = MemoryPolicy(settings) if stream.axis_unit == "s" else None
        self._apply_policy()

    def set_period(self, period: float | None) -> None:
        """Set the seconds per revolution, or None to find them from the data."""
        if self._policy and period != self.estimator.period:
            self.estimator.period = period
            if period:
                self._policy.set_period(period)
            self._apply_policy()

    def feed(self, piece: Piece) -> None:
        """Take the samples that follow `end`."""
        if piece.after_gap and self.end > self.start:
            self.estimator.gap(piece.pause)
        self.estimator.update(piece.samples)
        self.end = piece.end

    def see_search(self, result: Result) -> None:
        """Adjust the memory to the period that a result shows."""
        assert self._policy
        stirred = all(warning.code != "not_stirred" for warning in result.warnings)
        self._policy.observe(self._elapsed, result.revolution_period.value, stirred=stirred)
        self._apply_policy()

    @property
    def _elapsed(self) -> float:
        return (self.end - self.start) * self._stream.step

    def _apply_policy(self) -> None:
        """Give the estimator the policy's memory, and plan the next search for the period."""
        self.next_search = math.inf
        if self._policy is None:
            return
        if self.estimator.memory != self._policy.memory:
            _log.debug("The memory of %s is now %s s.", self._stream, self._policy.memory)
            self.estimator.memory = self._policy.memory
        wait = self._policy.time_to_next_search(self._elapsed)
        if self.estimator.period is None and math.isfinite(wait):
            self.next_search = self.end + math.ceil(wait / self._stream.step)


class StreamAnalysis:
    """Averages a stream, watches it for changes, and starts afresh from the moment of each.

    Every decision is made at a fixed count of samples, so the numbers depend neither on how
    quickly the blocks arrive nor on how long they are. `held` is the most samples that it may keep
    in order to go back. `thinning` is the least spacing of the looks for changes, as a share of
    the length so far. `sparing` is the same for the results that it makes for its own use.
    """

    def __init__(
        self,
        stream: Stream,
        settings: AnalysisSettings,
        *,
        held: int = HELD_SAMPLES,
        thinning: float = 0.0,
        sparing: float = 0.0,
    ) -> None:
        self.stream = stream
        self.detector = ChangeDetector(stream.step if stream.axis_unit == "s" else None, thinning)
        self._settings = settings
        self._response_time = settings.response_time
        self._most_held, self._sparing = held, sparing
        self._tape = Tape(stream.step)
        self._averages = Averages(stream, settings, 0)
        self._period: float | None = None
        self._period_error = 0.0
        self._next_checkpoint: float = _FIRST_CHECKPOINT
        self._last_checkpoint = 0
        """A checkpoint is a sample at which a result is made for the analysis's own use."""
        self._earlier_samples = self._earlier_gaps = 0
        """Those before the present averages."""
        self._last_change: Change | None = None
        self._overloaded_at: int | None = None

    @property
    def samples(self) -> int:
        """How many samples were fed, invalid ones included."""
        return self._tape.end

    @property
    def length(self) -> float:
        """How much of the axis was fed, with the gaps of known length."""
        return self._tape.on_axis(self._tape.end)

    @property
    def estimator(self) -> StirEstimator:
        """The estimator that holds the present averages."""
        return self._averages.estimator

    def set_period(self, period: float | None, error: float = 0.0) -> None:
        """Set the seconds per revolution, or None to find them from the data.

        `error` is the share by which that may be wrong.
        """
        self._period, self._period_error = period, error
        self._averages.set_period(period)

    def feed(self, block: Block, timing: Timing) -> list[Change]:
        """Analyse the next block of this stream, and return the changes that it confirms."""
        tape, changes = self._tape, []
        tape.add(block.samples, timing.after_gap and tape.end > 0, timing.pause)
        while True:
            averages, watched = self._averages, self.detector.position
            due, detection = min(self._next_checkpoint, averages.next_search), None
            if watched is not None and watched < averages.end:
                piece = next(tape.pieces(watched, averages.end))
                detection = self.detector.feed(piece.samples, after_gap=piece.after_gap)
            elif averages.end >= due:
                detection = self._checkpoint()
            elif averages.end < tape.end:
                averages.feed(next(tape.pieces(averages.end, int(min(due, tape.end)))))
            else:
                break
            if detection:
                changes.append(self._start_afresh(detection))
        tape.forget(self._oldest(tape.end))
        return changes

    def mark_overload(self) -> None:
        """Warn of an overload for as long as this moment is within the memory."""
        self._overloaded_at = self.samples

    def result(self) -> Result:
        """Return the result of the present averages."""
        result = self._averages.scatter.added_to(self._own_result(self._averages))
        result = replace(
            self.detector.without_false_blame(result),
            samples=result.samples + self._earlier_samples,
            gaps=result.gaps + self._earlier_gaps,
            last_change=self._last_change,
        )
        memory = (self.estimator.memory or math.inf) / self.stream.step
        if self._overloaded_at is None or self.samples - self._overloaded_at > memory:
            return result
        return replace(result, warnings=[*result.warnings, _OVERLOAD])

    def _own_result(self, averages: Averages) -> Result:
        result = with_level_unit(averages.estimator.result(), self.stream.level_unit)
        period = result.revolution_period
        if period.value and result.axis_unit == "s":
            value, low, high = period.limits()
            reach = value * self._period_error
            if low < high:  # It was measured, and that took the timing of gaps if sweeps are short.
                sweep = result.samples * result.step / (result.gaps + 1)
                reach = min(3 * self._tape.timing_error * (2 * value > sweep), value / 4)
            period = Estimate(value, low - reach, high + reach)
        return with_fastest_stirrer(replace(result, revolution_period=period), self._response_time)

    def _oldest(self, now: int) -> int:
        """Return the first sample to which the analysis may go back from here."""
        held = min(_HELD_REVOLUTIONS * (self.detector.period or math.inf), self._most_held)
        return max(now - int(held), self._averages.start, self._tape.start)

    def _checkpoint(self) -> Detection | None:
        """Show a result to the memory's policy, the scatter and the detector."""
        averages = self._averages
        result, now = self._own_result(averages), averages.end
        oldest, self._last_checkpoint = self._oldest(now), max(self._last_checkpoint, now)
        if now >= averages.next_search:
            averages.see_search(result)
        averages.scatter.note(result)
        detection = self.detector.learn_scale(result, oldest, now)
        # A checkpoint costs as much as 10⁵ samples, so they come ever more seldom.
        gathering = result.revolution_period.value and not averages.scatter.is_known
        wait = (now - averages.start) * (0.25 if gathering else 1)
        longest = (averages.estimator.memory or math.inf) / self.stream.step
        self._next_checkpoint = now + math.ceil(
            wait if self.detector.period else min(wait, longest)
        )
        earliest = now + math.ceil(self._sparing * min(now - averages.start, longest))
        self._next_checkpoint = max(self._next_checkpoint, earliest)
        averages.next_search = max(averages.next_search, earliest)
        return detection

    def _start_afresh(self, detection: Detection) -> Change:
        noticed = max(detection.noticed, self._last_checkpoint)
        start = max(
            detection.clear, min(self._oldest(noticed), detection.noticed), self._tape.start
        )
        self._count_what_is_dropped(start)
        self._averages = Averages(self.stream, self._settings, start)
        self._averages.set_period(self._period)
        self._next_checkpoint = start + _FIRST_CHECKPOINT
        self.detector.resume(detection, start)
        self._last_change = describe(detection, *map(self._tape.on_axis, (detection.at, noticed)))
        return self._last_change

    def _count_what_is_dropped(self, start: int) -> None:
        """Keep the totals of samples and gaps, less those that will be fed again."""
        result, valid = self._averages.estimator.result(), [np.zeros(1, bool)]
        for piece in self._tape.pieces(start, self._averages.end):
            valid += [np.zeros(int(piece.after_gap), bool), np.abs(piece.samples) < LARGEST]
        again = np.concatenate(valid)
        self._earlier_samples += result.samples - int(again.sum())
        self._earlier_gaps += result.gaps - max(int((again[1:] > again[:-1]).sum()) - 1, 0)
