"""A short trial of the hardware that the settings name, for `stirscope check`."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from ..analysis import StirEstimator
from ..analysis.result import Result
from ..config.stirrer import StirrerSettings
from ..drivers import Block, Notice, Source, Stirrer, StirrerReading, Stream

SUITABLE_STEPS = (0.01, 0.1)
"""The range of √λ₂·Δτ in which the estimator works best."""
_ENOUGH_SAMPLES = 2**23
_MOST_TROUBLES = 4
_HARMLESS = ("disconnected", "setting_ignored", "uncalibrated", "sample_rate", "invalid_samples")
_STIRRER_SECONDS = 3.0

Suitability = Literal["suits", "too_low", "too_high", "unknown"]


@dataclass
class Trial:
    """What a source delivered."""

    notices: list[Notice] = field(default_factory=list)
    failure: Notice | None = None
    """Why the trial was given up, if it was."""
    estimator: StirEstimator | None = None
    stream: Stream | None = None
    samples: int = 0
    sweeps: int = 0
    """Stretches of samples without a gap."""
    blocks: int = 0
    pauses: list[float] = field(default_factory=list)
    """The gaps between sweeps in axis units, where the source tells them."""
    _end: float | None = None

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
        """Take a block. One of another stream starts the trial afresh."""
        if self.estimator is None or block.stream != self.stream:
            self.estimator = StirEstimator(block.stream.step, axis_unit=block.stream.axis_unit)
            self.stream, self.samples, self.sweeps, self.blocks = block.stream, 0, 1, 0
            self.pauses = []
        elif not block.continues:
            self.sweeps += 1
            pause = None
            if block.start is not None and self._end is not None:
                self.pauses.append(pause := max(0.0, block.start - self._end))
            self.estimator.gap(pause)
        self.estimator.update(block.samples)
        self.samples += len(block.samples)
        self.blocks += 1
        length = len(block.samples) * block.stream.step
        self._end = None if block.start is None else block.start + length


def try_source(source: Source, seconds: float, stop: threading.Event) -> Trial:
    """Read `seconds` of samples, in two blocks at least. Gives up where the daemon would retry."""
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
                hopeless |= item.code == "timeout" and len(trial.notices) == 1  # Not even *IDN?.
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
