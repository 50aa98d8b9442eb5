"""A short trial of the hardware that the settings name, for `stirscope check`."""

import math
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..analysis.result import Result
from ..config.daemon import AnalysisSettings
from ..config.stirrer import StirrerSettings
from ..drivers import Block, Notice, Source, Stirrer, StirrerReading, Stream
from ..drivers.clock import SampleClock
from ..drivers.source import says_rate_is_wrong
from .stream_analysis import StreamAnalysis

SUITABLE_STEPS = (0.01, 0.1)
"""The range of √λ₂·Δτ in which the estimator works best."""
_BEST_STEP = 0.05
"""The largest √λ₂·Δτ to suggest. Rounding the rate up makes it from 0.02 to this."""
_GUESSED_FACTOR = 20
"""By how much to raise a rate so low that λ₂ cannot be estimated, as at √λ₂·Δτ near 1."""
_SWEEP_TIMES = (1.0, 20.0)
"""Seconds. Shorter sweeps lose too much time between them, and longer ones delay the results."""
_SAMPLES_WITHOUT_PERIOD = 50_000
_ENOUGH_SAMPLES = 2**23
_FEWEST_FOR_LAYOUT = 256
_MOST_TROUBLES = 4
_HARMLESS = (
    "disconnected",
    "setting_ignored",
    "uncalibrated",
    "sample_rate",
    "invalid_samples",
    "slow_sweep",
)
_STIRRER_SECONDS = 3.0

Suitability = Literal["suits", "too_low", "too_high", "unknown"]


@dataclass
class Trial:
    """What a source delivered during a trial."""

    notices: list[Notice] = field(default_factory=list)
    failure: Notice | None = None
    """Why the trial was given up, if it was."""
    channels: dict[str | None, StreamAnalysis] = field(default_factory=dict)
    """The analysis of each channel. The other fields describe the first."""
    sweeps: int = 0
    """The number of stretches of samples without a gap."""
    blocks: int = 0
    pauses: list[float] = field(default_factory=list)
    """The gaps between sweeps in axis units, where the source tells them."""
    newest: NDArray[Any] = field(default_factory=lambda: np.empty(0))
    """The samples of the latest block."""
    _clock: SampleClock = field(default_factory=SampleClock)

    @property
    def analysis(self) -> StreamAnalysis | None:
        """The analysis of the first channel."""
        return next(iter(self.channels.values()), None)

    @property
    def connection(self) -> Mapping[str, str | float]:
        """The identity and the driver, as the source last reported them."""
        return next((n.details for n in reversed(self.notices) if n.code == "connected"), {})

    @property
    def has_wrong_rate(self) -> bool:
        """Whether the source last reported that the clock contradicts its sample rate."""
        told = [answer for answer in map(says_rate_is_wrong, self.notices) if answer is not None]
        return bool(told) and told[-1]

    @property
    def stream(self) -> Stream | None:
        """The stream that was tried, once it has had a block."""
        return self.analysis.stream if self.analysis else None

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
        """Take a block. A change of stream starts its channel afresh."""
        timing, stream = self._clock.place(block), block.stream
        analysis = self.channels.get(stream.channel)
        if analysis is None or analysis.stream != stream:
            analysis = StreamAnalysis(stream, AnalysisSettings(memory="all"))
            self.channels[stream.channel] = analysis
        if analysis is self.analysis:
            if not analysis.samples:
                self.sweeps, self.blocks, self.pauses = 1, 0, []
            elif timing.after_gap:
                self.sweeps += 1
                if timing.pause is not None:
                    self.pauses.append(timing.pause)
            self.blocks, self.newest = self.blocks + 1, block.samples
        analysis.feed(block, timing)


def try_source(
    source: Source,
    seconds: float,
    stop: threading.Event,
    observe: Callable[[Block | Notice], None] | None = None,
    *,
    by_clock: bool = False,
) -> Trial:
    """Read `seconds` of samples, in at least two blocks. Give up where the daemon would retry.

    With `by_clock`, so many seconds must also pass, for a source whose stated rate may be wrong.
    """
    trial, done = Trial(), threading.Event()
    troubles, began = 0, math.inf
    watcher = threading.Thread(target=_relay, args=(stop.is_set, done), daemon=True)
    watcher.start()
    try:
        for item in source.read(done):
            if observe:
                observe(item)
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
                began = min(began, time.monotonic())
                long_enough = trial.samples >= seconds / item.stream.step or trial.has_wrong_rate
                long_enough &= not by_clock or time.monotonic() - began >= seconds
                long_enough |= trial.samples >= _ENOUGH_SAMPLES
                is_last_channel = item.stream.channel == list(trial.channels)[-1]
                if long_enough and trial.blocks > 1 and is_last_channel:
                    done.set()
    finally:
        done.set()
        watcher.join()
    if not (trial.samples or trial.failure or stop.is_set()):
        trial.failure = Notice("no_samples", "the source ended without giving any samples", "error")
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


def fits_other_layout(samples: NDArray[Any], layout: str) -> bool:
    """Tell whether complex samples look as a smooth field does when `layout` is the wrong one."""
    if len(samples := samples[np.isfinite(samples)].astype(complex)) < _FEWEST_FOR_LAYOUT:
        return False
    if layout == "split":  # Real and imaginary parts take turns, so every second sample is alike.
        return bool(np.var(samples[2:] - samples[:-2]) < 0.25 * np.var(np.diff(samples)))
    # Both parts are neighbours in one series, so they are nearly equal.
    return bool(np.mean((samples.real - samples.imag) ** 2) < 0.02 * np.var(samples))


class Suggestion(NamedTuple):
    """Settings that suit a chamber."""

    sample_rate: float
    """In Hz."""
    sweep_time: float
    """In seconds."""
    is_guess: bool
    """Whether the trial was too coarsely sampled to show the rate, which may then still be low."""


def suggest(results: Iterable[Result], period: float | None) -> Suggestion | None:
    """Return settings for the most quickly stirred of some results, if any shows stirring.

    `period` is the seconds per revolution, where the settings or a controller give them.
    """
    needs, periods = [], [period]
    for result in results:
        if result.axis_unit != "s" or suitability(result) == "unknown":
            continue
        periods.append(result.revolution_period.value)
        if result.lambda2.value and all(w.code != "undersampled" for w in result.warnings):
            needs.append((math.sqrt(result.lambda2.value) / _BEST_STEP, False))
        else:
            needs.append((_GUESSED_FACTOR / result.step, True))
    if not needs:
        return None
    rate = _round_up(max(needs)[0])
    # With a whole revolution in one sweep, no sector is missed and the period is found soonest.
    revolution = next(filter(None, periods), None)
    seconds = 1.25 * revolution if revolution else _SAMPLES_WITHOUT_PERIOD / rate
    seconds = float(f"{min(max(seconds, _SWEEP_TIMES[0]), _SWEEP_TIMES[1]):.2g}")
    return Suggestion(rate, seconds, any(guess for _, guess in needs))


def _round_up(value: float) -> float:
    """Return the next number of the series 1, 2, 5, 10 and so on."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= value * (1 - 1e-6))


def _relay(stopped: Callable[[], bool], done: threading.Event) -> None:
    while not done.wait(0.05):
        if stopped():
            done.set()
