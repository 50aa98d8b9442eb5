"""Turns blocks into published results, spectra and verdicts, separately for each stream."""

import logging
import math
import os
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from ..analysis.baseline import State, compare, same_pattern
from ..analysis.estimator import shrink
from ..analysis.result import Change, Diagnostic, Result
from ..config.settings import Settings
from ..config.stream_key import StreamKey
from ..drivers.clock import SampleClock
from ..drivers.source import Block, Notice, Stream, says_rate_is_wrong
from .baseline_file import Baseline
from .correlations import Correlations
from .crashes import describe_crash
from .pacing import Budget, Topic
from .stream_analysis import HELD_SAMPLES, StreamAnalysis
from .verdict import Judge
from .wire.messages import (
    Counters,
    Judgement,
    Level,
    ResultMessage,
    SpectrumMessage,
    Verdict,
    worst,
)
from .wire.publisher import Publisher

_log = logging.getLogger(__name__)
_MAX_STREAMS = 256
_STREAMS_PER_DOUBLING = 64
"""With so many streams, each learns its period and scale anew only once its record has doubled."""
_MAX_REASONS = 20
_RETUNING_SECONDS = 5.0
_LEVELS: dict[Verdict, Level] = {
    "pass": "info",
    "unknown": "info",
    "warn": "warning",
    "fail": "error",
}


@dataclass(eq=False)
class _Monitor:
    """The analysis and the verdict of one stream."""

    key: StreamKey
    analysis: StreamAnalysis
    judge: Judge
    sample_time: float = 0.0
    """The end of the newest block, on the sample clock."""
    arrival: float = field(default_factory=time.monotonic)
    """When the newest usable samples came. It serves only to notice a silent instrument."""
    longest_block: float = 0.0
    same_pattern: tuple[object, bool | None] = (None, None)
    """Whether the pattern is the baseline's, after what that answer depends on."""

    def state(self, result: Result) -> State:
        return State.of(
            result, self.key.frequency, self.key.channel, self.analysis.detector.pattern
        )

    def compared(self, result: Result, baseline: Baseline) -> Result:
        """Add how a result differs from the baseline, if that has this stream."""
        if not baseline.streams or (then := baseline.state_of(now := self.state(result))) is None:
            return result
        # The search is costly, so it is repeated only for a pattern that is new or much longer.
        start, length = now.pattern[:1] and now.pattern[0][0], sum(map(len, now.pattern))
        basis = then.saved, start, round(3 * math.log1p(length)), now.revolutions >= 1
        if basis != self.same_pattern[0]:
            self.same_pattern = basis, same_pattern(now, then)
        return replace(result, baseline=compare(now, then, self.same_pattern[1]))


class Pipeline:
    """Analyses and judges each stream, and publishes its results. Use it from one thread.

    A result is due after the block that completes an interval on the sample clock. In a replay
    nothing else decides, so its speed changes no result and no verdict. An instrument does not
    wait, so its results have a budget of time, and are sent anyway if the next block is late.
    """

    def __init__(self, settings: Settings, publisher: Publisher, counters: Counters) -> None:
        self.stream: Stream | None = None
        """The stream of the newest block."""
        self.period = settings.stirrer.period if settings.stirrer else None
        """Seconds per revolution, if the settings or the stirrer's controller give them."""
        self.period_error = 0.0
        """The share by which that period may be wrong."""
        self.tuning = False
        """Whether another carrier has been asked for, and the instrument has yet to answer."""
        self._settings = settings
        self._publisher = publisher
        self._counters = counters
        self._live = not settings.instrument.is_recording
        self._carriers = max(len(set(settings.instrument.frequency)) * self._live, 1)
        self._clock = SampleClock()
        self._monitors: dict[StreamKey, _Monitor] = {}
        """The one that was fed longest ago comes first."""
        self._correlations = Correlations()
        self._wrong_rate: list[Diagnostic] = []
        """The warning for every result, while the source's rate disagrees with the clock."""
        self._overloads: dict[StreamKey, set[StreamKey]] = {}
        """For each reported overload, the streams that have had a block since."""
        self._results = Topic[_Monitor](settings.publish.result_interval)
        self._spectra = Topic[_Monitor](settings.publish.spectrum_interval)
        self._topics = (self._results, self._spectra)
        self._budget = Budget()
        path = settings.baseline_path
        self._baseline = Baseline.read(path) if os.path.lexists(path) else Baseline(1)

    @property
    def frequencies(self) -> list[float | None]:
        """The carriers that are being analysed, in ascending order."""
        return sorted({key.frequency for key in self._monitors}, key=lambda hertz: hertz or 0)

    @property
    def channels(self) -> list[str | None]:
        """The channels that are being analysed, in alphabetical order."""
        return sorted({key.channel for key in self._monitors}, key=lambda name: name or "")

    def feed(self, block: Block) -> bool:
        """Analyse a block, and return whether it held any usable sample."""
        timing, key = self._clock.place(block), block.stream.key(self._settings.name)
        self._counters.gaps += timing.after_gap
        self.stream = block.stream
        valid = 0
        with self._surviving_faults(key):
            monitor = self._monitor_for(key, block.stream)
            monitor.analysis.set_period(self.period, self.period_error)
            for change in monitor.analysis.feed(block, timing):
                self._announce(monitor, change)
            self._rest(monitor)
            self._correlations.feed(key, block)
            monitor.sample_time = timing.end
            monitor.longest_block = max(monitor.longest_block, block.length)
            valid = _count_finite(block)
            for overloaded, marked in self._overloads.items():
                if key not in marked and _covers(overloaded, key):
                    marked.add(key)
                    monitor.analysis.mark_overload()
            if valid:
                monitor.arrival = time.monotonic()
                self._mark_pending(monitor)
        for topic in self._topics:
            topic.advance(key.channel, timing.end)
        self._counters.analysed_samples += valid
        self._counters.invalid_samples += len(block.samples) - valid
        return valid > 0

    def see_notice(self, notice: Notice) -> None:
        """React to a change of carrier, an overload, a loss or a wrong rate at the source."""
        if notice.code == "tuned":
            self.tuning, self._carriers = False, 1
            for key, monitor in list(self._monitors.items()):
                if key.frequency != notice.details.get("frequency"):
                    self._retire(monitor)
        elif notice.code == "tune_failed":
            self.tuning = False
        elif notice.code == "overload":
            self._see_overload(notice)
        elif notice.code == "overrun":
            self._correlations.skip()
        elif (is_wrong := says_rate_is_wrong(notice)) is not None:
            text = f"{notice.message[:1].upper()}{notice.message[1:]}."
            self._wrong_rate = [Diagnostic("wrong_rate", text)] * is_wrong

    def reset(self) -> None:
        """Forget all averages."""
        self._overloads.clear()
        for monitor in list(self._monitors.values()):
            self._retire(monitor)

    def keep_baseline(self) -> None:
        """Save every stream's present state as the known good one. Raises ValueError."""
        if self.tuning or not self._has_every_carrier():
            raise ValueError("not every carrier has been measured yet, so no baseline was kept")
        states = []
        for monitor in self._monitors.values():
            result = monitor.analysis.result()
            if any(warning.code in ("changing", "too_short") for warning in result.warnings):
                raise ValueError("the figures have not settled: try again after a few revolutions")
            states.append(monitor.state(result))
        baseline = self._baseline.with_states(states)
        baseline.write(self._settings.baseline_path)
        self._baseline = baseline
        self.repeat_results()

    def publish_due(self, backlog: float) -> None:
        """Publish what is due. If live, what the budget has no time for waits for a later call.

        `backlog` is the share of the ring buffer that waits.
        """
        for monitor in dict.fromkeys([*self._results.due(), *self._spectra.due()]):
            if self._live and self._budget.is_spent:
                break
            with self._budget.spending(backlog):
                self._publish(monitor)

    def mark_overdue(self) -> None:
        """Make the results due of an instrument whose next block is slow to come."""
        if self._live:
            for topic in self._topics:
                topic.mark_overdue()

    def repeat_results(self) -> None:
        """Have every stream's result and spectrum published once more."""
        for monitor in self._monitors.values():
            self._mark_pending(monitor)

    def publish_pending(self) -> None:
        """Publish every stream that has unreported samples, whether or not it is due."""
        for monitor in list(self._monitors.values()):
            if self._spectra.take(monitor, even_if_early=True):
                self._publish_spectrum(monitor)
            if self._results.take(monitor, even_if_early=True):
                self._publish_result(monitor)
            self._rest(monitor)

    def judgement(self) -> Judgement:
        """Return the worst verdict of all streams. A carrier not yet measured counts as unknown."""
        if self.tuning:
            return Judgement("unknown", ["The carrier is being changed."])
        monitors = self._monitors.values()
        longest = max((monitor.longest_block for monitor in monitors), default=0.0)
        judgements = [self._judgement_of(monitor, longest) for monitor in monitors]
        if not self._has_every_carrier():
            reason = "Not every carrier has been measured" if judgements else "There is no result"
            judgements.append(Judgement("unknown", [f"{reason} yet."]))
        verdict, reasons = worst(judgements)
        return Judgement(verdict, reasons[:_MAX_REASONS])

    def _has_every_carrier(self) -> bool:
        carriers = Counter(key.channel for key in self._monitors)
        return min(carriers.values(), default=0) >= self._carriers

    def _judgement_of(self, monitor: _Monitor, longest_block: float) -> Judgement:
        verdict, reasons = monitor.judge.judgement
        if len(self._monitors) == 1:
            return Judgement(verdict, reasons)
        visit = self._settings.instrument.dwell + longest_block + _RETUNING_SECONDS
        if self._live and time.monotonic() - monitor.arrival > 2 * self._carriers * visit:
            silence = "two rounds of the list" if self._carriers > 1 else "too long"
            verdict, reasons = "unknown", [f"No samples have come for {silence}."]
        label = self._label(monitor.key) if reasons else ""
        return Judgement(verdict, [f"{label}: {reason}" for reason in reasons])

    def _label(self, key: StreamKey) -> str:
        """Name a stream by its carrier, and by its channel if there are several."""
        several = any(other.channel != key.channel for other in self._monitors)
        parts = [key.frequency and f"{key.frequency / 1e6:.9g} MHz", several and key.channel]
        return ", ".join(part for part in parts if isinstance(part, str)) or "an unknown carrier"

    def _announce(self, monitor: _Monitor, change: Change) -> None:
        """Publish a change. Each stream's is an event of its own, however many there are."""
        if change.cause in ("stopped", "restarted"):
            monitor.judge.release()
        several = max(self._carriers, len(self._monitors)) > 1
        text = f"{self._label(monitor.key)}: {change.message}" if several else change.message
        details: dict[str, str | float] = {"cause": change.cause}
        details |= {"size": change.size, "unit": change.unit}
        details |= {"ago": monitor.analysis.length - change.at, **_details(monitor.key)}
        level: Level = "info" if change.cause == "restarted" else "warning"
        self._publisher.event(
            Notice("change", f"{text} The averages start afresh.", level, details=details)
        )

    def _see_overload(self, notice: Notice) -> None:
        stated, channel = notice.details.get("frequency"), notice.details.get("channel")
        frequency = float(stated) if stated else self.stream.frequency if self.stream else None
        overloaded = StreamKey(self._settings.name, frequency, str(channel) if channel else None)
        # The next block is marked too, because the stream may have had none yet.
        self._overloads[overloaded] = set()
        for key, monitor in self._monitors.items():
            if _covers(overloaded, key):
                monitor.analysis.mark_overload()
                self._mark_pending(monitor)

    def _monitor_for(self, key: StreamKey, stream: Stream) -> _Monitor:
        """Return the stream's monitor, which is new if the instrument's settings have changed."""
        monitor = self._monitors.get(key)
        if monitor and monitor.analysis.stream != stream:
            self._retire(monitor)
            text = "The instrument's settings have changed, so the averages start afresh."
            self._publisher.report(Notice("stream_changed", text, "info", details=_details(key)))
        monitor = self._monitors.pop(key, None)
        if monitor is None:
            _log.debug("Starting the averages of %s.", stream)
            self._make_room(key)
            held = HELD_SAMPLES // max(self._carriers, len(self._monitors) + 1)
            streams = self._carriers * len(self._settings.instrument.parameters)
            sparing = (streams - 1) / _STREAMS_PER_DOUBLING
            analysis = StreamAnalysis(stream, self._settings.analysis, held=held, sparing=sparing)
            judge = Judge(self._settings.verdict, self._settings.baseline.tolerances)
            monitor = _Monitor(key, analysis, judge)
        self._monitors[key] = monitor
        return monitor

    def _make_room(self, key: StreamKey) -> None:
        """Retire the stream that was fed longest ago, if a new one would be one too many."""
        monitors, most = list(self._monitors.values()), _MAX_STREAMS
        if self._settings.instrument.is_visa:
            monitors = [monitor for monitor in monitors if monitor.key.channel == key.channel]
            most = self._carriers
        while monitors and len(monitors) >= most:
            self._retire(monitors.pop(0))

    def _mark_pending(self, monitor: _Monitor) -> None:
        for topic in self._topics:
            topic.add(monitor, monitor.key.channel)

    def _retire(self, monitor: _Monitor) -> None:
        """Publish a stream's last result, and forget the stream."""
        if self._results.take(monitor, even_if_early=True):
            self._publish_result(monitor)
        self._forget(monitor.key)

    def _forget(self, key: StreamKey) -> None:
        self._correlations.forget(key)
        if monitor := self._monitors.pop(key, None):
            for topic in self._topics:
                topic.take(monitor, even_if_early=True)

    @contextmanager
    def _surviving_faults(self, key: StreamKey) -> Iterator[None]:
        """Restart one stream's averages if its analysis raises, so that the daemon goes on."""
        try:
            yield
        except Exception as error:
            self._forget(key)
            message = f"The averages start afresh, because {describe_crash('the analysis', error)}"
            self._publisher.report(Notice("analysis_failed", message, "error"))

    def _rest(self, monitor: _Monitor) -> None:
        """Keep a stream small if it is one of a list, where most wait for their turn."""
        if self._carriers > 1:
            shrink(monitor.analysis.estimator)

    def _publish(self, monitor: _Monitor) -> None:
        """Publish a stream's result and spectrum, as far as they are due, from one analysis."""
        if self._results.take(monitor):
            self._publish_result(monitor)
        if self._spectra.take(monitor):
            self._publish_spectrum(monitor)
        self._rest(monitor)

    def _publish_result(self, monitor: _Monitor) -> None:
        key = monitor.key
        with self._surviving_faults(key):
            result = monitor.compared(monitor.analysis.result(), self._baseline)
            result = replace(result, warnings=[*self._wrong_rate, *result.warnings])
            previous = monitor.judge.judgement.verdict
            judgement = monitor.judge.update(result, monitor.sample_time)
            self._publisher.send(
                ResultMessage,
                **vars(result),
                frequency=key.frequency,
                channel=key.channel,
                memory=monitor.analysis.estimator.memory,
                verdict=judgement.verdict,
                verdict_reasons=judgement.reasons,
                channel_correlations=self._correlations.estimates(key, result),
            )
            if judgement.verdict != previous and max(self._carriers, len(self._monitors)) > 1:
                self._publisher.event(verdict_change(previous, judgement, key, self._label(key)))

    def _publish_spectrum(self, monitor: _Monitor) -> None:
        key = monitor.key
        with self._surviving_faults(key):
            curves = vars(monitor.analysis.estimator.spectrum())
            self._publisher.send(
                SpectrumMessage, **curves, frequency=key.frequency, channel=key.channel
            )


def verdict_change(
    previous: Verdict, now: Judgement, key: StreamKey | None = None, label: str = ""
) -> Notice:
    """Return the event for a new verdict of one stream, or without a key of the whole chamber."""
    place = f" at {label}" if label else ""
    text = " ".join([f"The verdict{place} changed from {previous} to {now.verdict}.", *now.reasons])
    details = {"verdict": now.verdict, "previous": previous, **(_details(key) if key else {})}
    return Notice("verdict", text, _LEVELS[now.verdict], details=details)


def _details(key: StreamKey) -> dict[str, str | float]:
    """Return the details by which an event names a stream."""
    known = {"frequency": key.frequency, "channel": key.channel}
    return {name: value for name, value in known.items() if value}


def _covers(overloaded: StreamKey, key: StreamKey) -> bool:
    """Whether an overload concerns a stream. One that names no channel concerns them all."""
    return overloaded in (key, key._replace(channel=None))


def _count_finite(block: Block) -> int:
    if np.isfinite(np.vdot(block.samples, block.samples)):  # This is several times quicker.
        return len(block.samples)
    return int(np.count_nonzero(np.isfinite(block.samples)))
