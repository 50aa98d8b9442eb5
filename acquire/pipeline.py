"""From blocks to published results, spectra and verdicts."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from ..config.settings import Settings
from ..drivers.source import Block, Notice, Stream
from .crashes import describe_crash
from .pace import Pace
from .track import Track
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

_MAX_RECORDED_CARRIERS = 256
_MAX_REASONS = 20
_RETUNING_SECONDS = 5.0
_LEVELS: dict[Verdict, Level] = {
    "pass": "info",
    "unknown": "info",
    "warn": "warning",
    "fail": "error",
}


@dataclass
class _Topic:
    """One kind of message, and the tracks that have news for it."""

    pace: Pace
    publish: Callable[[Track], None]
    waiting: list[Track] = field(default_factory=list)

    def flush(self) -> None:
        while self.waiting:
            self.publish(self.waiting.pop(0))


class Pipeline:
    """Keeps a track for each carrier, and publishes those with new data. For one thread.

    A result goes out straight after a block, so that it is as fresh as it can be.
    """

    def __init__(self, settings: Settings, publisher: Publisher, counters: Counters) -> None:
        self.stream: Stream | None = None
        """That of the newest block."""
        self.period = settings.stirrer.period if settings.stirrer else None
        """Seconds per revolution, where known without the data."""
        self.tuning = False
        """Whether another carrier has been asked for, and the instrument has yet to answer."""
        self._settings = settings
        self._publisher = publisher
        self._counters = counters
        self._replays = settings.instrument.is_recording
        self._carriers = 1 if self._replays else len(set(settings.instrument.frequency))
        self._tracks: dict[float | None, Track] = {}
        """The one that was fed longest ago comes first."""
        self._overloaded: set[float | None] = set()
        self._results = _Topic(Pace(settings.publish.result_interval), self._publish_result)
        self._spectra = _Topic(Pace(settings.publish.spectrum_interval), self._publish_spectrum)
        self._topics = (self._results, self._spectra)
        self._resting_until = 0.0

    @property
    def frequencies(self) -> list[float | None]:
        """The carriers that have a track, in ascending order."""
        return sorted(self._tracks, key=lambda frequency: frequency or 0)

    def feed(self, block: Block) -> bool:
        """Analyse a block. Returns whether it held any usable sample, and so any news."""
        if block.stream != self.stream:
            block = replace(block, continues=False)
        self._counters.gaps += not block.continues and self.stream is not None
        self.stream = block.stream
        valid = 0
        with self._surviving(block.stream):
            track = self._track(block.stream)
            track.set_period(self.period)
            track.feed(block)
            valid = _count_finite(block)
            if track.stream.frequency in self._overloaded:
                self._overloaded.remove(track.stream.frequency)
                track.overload()
            if valid:
                track.fed = time.monotonic()
                self._touch(track)
        self._counters.analysed_samples += valid
        self._counters.invalid_samples += len(block.samples) - valid
        return valid > 0

    def see_notice(self, notice: Notice) -> None:
        """Note what the source says."""
        if notice.code == "tuned":
            self.tuning, self._carriers = False, 1
            for frequency in self._tracks.keys() - {notice.details.get("frequency")}:
                self._retire(self._tracks[frequency])
        elif notice.code == "tune_failed":
            self.tuning = False
        elif notice.code == "overload":
            stated = notice.details.get("frequency")
            frequency = float(stated) if stated else self.stream.frequency if self.stream else None
            # Also at the next block, as the carrier may have no track yet.
            self._overloaded.add(frequency)
            if track := self._tracks.get(frequency):
                track.overload()
                self._touch(track)

    def reset(self) -> None:
        """Forget all averages."""
        self._overloaded.clear()
        for track in list(self._tracks.values()):
            self._retire(track)

    def publish_due(self, *, behind: bool) -> None:
        """Publish what is due after a block. While more are `behind` it, they get most time."""
        began = time.monotonic()
        if behind and began < self._resting_until:
            return
        # Decided at once, so that a result and its spectrum share one assessment of the samples.
        for topic in [one for one in self._topics if one.waiting and one.pace.due()]:
            topic.flush()
            self._resting_until = began + 3 * (time.monotonic() - began)

    def publish_overdue(self) -> None:
        """Publish news that has waited in vain for another block."""
        if any(topic.waiting and topic.pace.overdue for topic in self._topics):
            self.publish_due(behind=True)

    def renew(self) -> None:
        """Count every carrier's result and spectrum as news."""
        for track in self._tracks.values():
            self._touch(track)

    def publish_news(self) -> None:
        """Publish what waits, now."""
        self._spectra.flush()
        self._results.flush()

    def judgement(self) -> Judgement:
        """Return the worst verdict over the carriers. One that is yet to come is unknown."""
        if self.tuning:
            return Judgement("unknown", ["The carrier is being changed."])
        judgements = [self._judgement_of(track) for track in self._tracks.values()]
        if len(judgements) < self._carriers:
            reason = "Not every carrier has been measured" if judgements else "There is no result"
            judgements.append(Judgement("unknown", [f"{reason} yet."]))
        verdict, reasons = worst(judgements)
        return Judgement(verdict, reasons[:_MAX_REASONS])

    def _judgement_of(self, track: Track) -> Judgement:
        verdict, reasons = track.judge.judgement
        if len(self._tracks) == 1:
            return Judgement(verdict, reasons)
        longest = max(other.longest_block for other in self._tracks.values())
        visit = self._settings.instrument.dwell + longest + _RETUNING_SECONDS
        if not self._replays and time.monotonic() - track.fed > 2 * self._carriers * visit:
            verdict, reasons = "unknown", ["No samples have come for two rounds of the list."]
        place = _megahertz(track.stream.frequency or 0)
        return Judgement(verdict, [f"{place}: {reason}" for reason in reasons])

    def _track(self, stream: Stream) -> Track:
        """Return the stream's track, in place of one with other settings at the same carrier."""
        track = self._tracks.get(stream.frequency)
        if track and track.stream != stream:
            self._retire(track)
            text = "The instrument's settings have changed, so the averages start afresh."
            details = {"frequency": stream.frequency} if stream.frequency else {}
            self._publisher.report(Notice("stream_changed", text, "info", details=details))
        track = self._tracks.pop(stream.frequency, None) or Track(stream, self._settings)
        self._tracks[stream.frequency] = track
        while len(self._tracks) > (_MAX_RECORDED_CARRIERS if self._replays else self._carriers):
            self._retire(next(iter(self._tracks.values())))
        return track

    def _touch(self, track: Track) -> None:
        for topic in self._topics:
            if track not in topic.waiting:
                topic.waiting.append(track)

    def _retire(self, track: Track) -> None:
        if track in self._results.waiting:
            self._publish_result(track)
        self._forget(track.stream)

    def _forget(self, stream: Stream) -> None:
        track = self._tracks.pop(stream.frequency, None)
        for topic in self._topics:
            if track in topic.waiting:
                topic.waiting.remove(track)

    @contextmanager
    def _surviving(self, stream: Stream) -> Iterator[None]:
        """Let a fault in the analysis cost one set of averages, and not the days that follow."""
        try:
            yield
        except Exception as error:
            self._forget(stream)
            message = f"The averages start afresh, because {describe_crash('the analysis', error)}"
            self._publisher.report(Notice("analysis_failed", message, "error"))

    def _publish_result(self, track: Track) -> None:
        with self._surviving(track.stream):
            result, previous = track.result(), track.judge.judgement.verdict
            judgement = track.judge.update(result, track.clock)
            frequency = track.stream.frequency
            self._publisher.send(
                ResultMessage,
                **vars(result),
                frequency=frequency,
                memory=track.estimator.memory,
                verdict=judgement.verdict,
                verdict_reasons=judgement.reasons,
            )
            if judgement.verdict != previous and max(self._carriers, len(self._tracks)) > 1:
                self._publisher.event(verdict_change(previous, judgement, frequency))

    def _publish_spectrum(self, track: Track) -> None:
        with self._surviving(track.stream):
            spectrum = vars(track.estimator.spectrum())
            self._publisher.send(SpectrumMessage, **spectrum, frequency=track.stream.frequency)


def verdict_change(previous: Verdict, now: Judgement, frequency: float | None = None) -> Notice:
    """Return the event for a new verdict, of one carrier in a list or else of the whole chamber."""
    place = f" at {_megahertz(frequency)}" if frequency else ""
    text = " ".join([f"The verdict{place} changed from {previous} to {now.verdict}.", *now.reasons])
    details: dict[str, str | float] = {"verdict": now.verdict, "previous": previous}
    if frequency:
        details["frequency"] = frequency
    return Notice("verdict", text, _LEVELS[now.verdict], details=details)


def _megahertz(frequency: float) -> str:
    return f"{frequency / 1e6:.9g} MHz"


def _count_finite(block: Block) -> int:
    # Testing the real and imaginary parts as one array is several times quicker.
    if np.isfinite(block.samples.view(block.samples.real.dtype)).all():
        return len(block.samples)
    return int(np.count_nonzero(np.isfinite(block.samples)))
