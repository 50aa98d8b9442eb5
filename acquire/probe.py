"""A short trial of the hardware that the settings name, for `stirscope check`."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from ..analysis import StirEstimator
from ..analysis.result import Result
from ..config.daemon import AnalysisSettings
from ..config.stirrer import StirrerSettings
from ..drivers import Block, Notice, Source, Stirrer, StirrerReading, Stream
from ..drivers.clock import SampleClock
from .stream_analysis import StreamAnalysis

SUITABLE_STEPS = (0.01, 0.1)
"""The range of √λ₂·Δτ in which the estimator works best."""
_ENOUGH_SAMPLES = 2**23
_MOST_TROUBLES = 4
_HARMLESS = ("disconnected", "setting_ignored", "uncalibrated", "sample_rate", "invalid_samples")
_STIRRER_SECONDS = 3.0

Suitability = Literal["suits", "too_low", "too_high", "unknown"]


@dataclass
class Trial:
    """What a source delivered during a trial."""

    notices: list[Notice] = field(default_factory=list)
    failure: Notice | None = None
    """Why the trial was given up, if it was."""
    analysis: StreamAnalysis | None = None
    sweeps: int = 0
    """The number of stretches of samples without a gap."""
    blocks: int = 0
    pauses: list[float] = field(default_factory=list)
    """The gaps between sweeps in axis units, where the source tells them."""
    _clock: SampleClock = field(default_factory=SampleClock)

    @property
    def stream(self) -> Stream | None:
        """The stream that was tried, once it has had a block."""
        return self.analysis.stream if self.analysis else None

    @property
    def estimator(self) -> StirEstimator | None:
        """The estimator of that stream."""
        return self.analysis.estimator if self.analysis else None

    @property
    def samples(self) -> int:
        """How many samples that stream delivered."""
        return self.analysis.samples if self.analysis else 0

    @property
    def duty_cycle(self) -> float | None:
        """The share of the time in which samples were taken, if that can be told."""
        if self.stream is None:
            return None
        if not self.pauses:
            return 1.0 if self.sweeps == 1 < self.blocks else None
        sweep = self.samples * self.stream.step / self.sweeps
        return sweep / (sweep + sum(self.pauses) / len(self.pauses))

    def add(self, block: Block) -> None:
        """Take a block of the first channel. A change of stream starts the trial afresh."""
        if self.stream and block.stream.channel != self.stream.channel:
            return
        timing = self._clock.place(block)
        if self.analysis is None or block.stream != self.stream:
            self.analysis = StreamAnalysis(block.stream, AnalysisSettings(memory="all"))
            self.sweeps, self.blocks, self.pauses = 1, 0, []
        elif timing.after_gap:
            self.sweeps += 1
            if timing.pause is not None:
                self.pauses.append(timing.pause)
        self.analysis.feed(block, timing)
        self.blocks += 1


def try_source(source: Source, seconds: float, stop: threading.Event) -> Trial:
    """Read `seconds` of samples, in at least two blocks. Give up where the daemon would retry."""
    trial, done = Trial(), threading.Event()
    troubles = 0
    watcher = threading.Thread(target=_relay, args=(stop.is_set, done), daemon=True)
    watcher.start()
    try:
        for item in source.read(done):
            if isinstance(item, Notice):
                trial.notices.append(item)
                troubles += item.level != "info" and item.code not in _HARMLESS
                hopeless = item.level == "error" or troubles >= _MOST_TROUBLES
                # A timeout as the first notice means that not even *IDN? was answered.
                hopeless |= item.code == "timeout" and len(trial.notices) == 1
                if hopeless and not done.is_set():
                    trial.failure = item
                    done.set()
            elif not done.is_set():
                trial.add(item)
                long_enough = trial.samples >= min(seconds / item.stream.step, _ENOUGH_SAMPLES)
                if long_enough and trial.blocks > 1:
                    done.set()
    finally:
        done.set()
        watcher.join()
    return trial


def try_stirrer(
    settings: StirrerSettings, stop: threading.Event
) -> tuple[StirrerReading | None, list[Notice]]:
    """Return a controller's last reading, and its notices. The stirrer is never moved."""
    stirrer = Stirrer(settings.model_copy(update={"rotate": False}))
    reading, notices, since = None, [], math.inf
    for item in stirrer.read(stop):
        if isinstance(item, Notice):
            notices.append(item)
            if item.level != "info" and item.code != "stirrer_still":
                break
        else:
            reading, since = item, min(since, time.monotonic())
            late = time.monotonic() - since > _STIRRER_SECONDS
            if item.period or (late and item.speed is not None):
                break
    return reading, notices


def suitability(result: Result) -> Suitability:
    """Return how the sample rate compares with what the stirred signal needs."""
    codes = {warning.code for warning in result.warnings}
    if "not_stirred" in codes:
        return "unknown"
    if "undersampled" in codes:
        return "too_low"
    if not result.lambda2.value:
        return "unknown"
    product = math.sqrt(result.lambda2.value) * result.step
    if product > SUITABLE_STEPS[1]:
        return "too_low"
    return "too_high" if product < SUITABLE_STEPS[0] else "suits"


def _relay(stopped: Callable[[], bool], done: threading.Event) -> None:
    while not done.wait(0.05):
        if stopped():
            done.set()
