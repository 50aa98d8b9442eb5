"""Runs a simulated chamber through the daemon's analysis, with a change part of the way."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stirscope.acquire.stream_analysis import StreamAnalysis
from stirscope.config.daemon import AnalysisSettings
from stirscope.drivers.clock import SampleClock
from stirscope.drivers.source import Block, Stream
from stirscope.simulators import Chamber


@dataclass
class Rig:
    """One stream. With a `pause`, it comes in sweeps; `timed` says whether the pause is known."""

    chamber: Chamber
    rate: float = 4000
    input: str = "field"
    sweep: float = 0.25
    pause: float = 0.0
    timed: bool = True
    period: float | None = None
    time: float = 0.0
    measured: float = 0.0
    changes: list = field(default_factory=list)

    def __post_init__(self):
        self._stream, self._clock = Stream(self.input, 1 / self.rate), SampleClock()
        self.analysis = StreamAnalysis(self._stream, AnalysisSettings())
        self.analysis.set_period(self.period)
        self._swept = 0

    def run(self, seconds, results=None):
        """Measure for so long, and add a result to the list `results` after each block."""
        left, sweep = round(seconds * self.rate), round(self.sweep * self.rate)
        while left:
            count = min(left, sweep - self._swept)
            samples = getattr(self.chamber, self.input)(self.time, 1 / self.rate, count)
            continues = bool(self._swept or not self.pause)
            block = Block(samples, self._stream, continues, self.time if self.timed else None)
            self.changes += self.analysis.feed(block, self._clock.place(block))
            left, self._swept = left - count, (self._swept + count) % sweep
            self.time += count / self.rate + (0 if self._swept else self.pause)
            self.measured += count / self.rate
            if results is not None:
                results.append(self.analysis.result())
        return self

    def turn(self, revolutions, results=None):
        """Measure for so many revolutions at the first speed, pauses included."""
        seconds = revolutions * self.chamber.period * self.sweep / (self.sweep + self.pause)
        return self.run(seconds, results)

    def change(self, cause, size=None):
        """Change the chamber now. `size` is in dB for the level and the noise, or else a factor."""
        chamber = self.chamber
        if cause == "level":  # The receiver's noise stays.
            chamber.amplitude *= 10 ** (size / 20)
            chamber.snr_db += size
        elif cause == "noise":
            chamber.snr_db -= size
        elif cause == "stirring" and size:
            chamber.k_factor = size
        elif cause == "stirring":
            chamber.seed += 1_000_003
        else:
            chamber.set_speed({"stopped": 0, "restarted": 1}.get(cause, size), self.time)
        return self


SET_UPS = {
    "field": {},
    "power": {"input": "power"},
    "sweeps": {"sweep": 0.8, "pause": 0.07},
    "sweeps with untimed pauses": {"sweep": 0.8, "pause": 0.07, "timed": False},
    "one of three carriers": {"sweep": 0.8, "pause": 1.73},
}
NO_BLAME = {"changing", "too_short"}


def drawn_rig(set_up, seed, **settings):
    """Return a rig at 30 dB SNR, with 100 to 300 independent samples and 2 to 4 s a revolution."""
    rng = np.random.default_rng(seed)
    period, count = rng.uniform(2, 4), rng.uniform(100, 300)
    settings = {
        "shape": ("paddle", "mixture", "gaussian")[seed % 3],
        "k_factor": rng.choice([0, 0.3]),
        "snr_db": 30,
    } | settings
    chamber = Chamber(period=period, bandwidth=count / period, seed=seed, **settings)
    return Rig(chamber, rate=2000, **SET_UPS[set_up])


class StepTrial(NamedTuple):
    causes: list
    delay: float
    """Revolutions until the first change was told."""
    is_right: bool
    """Whether the level and the period were within a third of the step, four revolutions later."""
    blamed: set
    """The warnings that came with the step."""


def step_trial(set_up, cause, seed):
    """Step the level by 1 dB or the speed by 3 %, up or down, at some angle."""
    rig, rng = drawn_rig(set_up, seed), np.random.default_rng([seed, 1])
    rig.turn(rng.uniform(8, 9) * (1 + rig.pause / rig.sweep))
    usual = {warning.code for warning in rig.analysis.result().warnings}
    sign, start, period = rng.choice([-1, 1]), rig.time, rig.chamber.period
    speed = 1 + 0.03 * sign * (cause == "speed")
    rig.change(cause, sign if cause == "level" else speed)
    delay, seen = math.inf, set()
    for _ in range(32):
        result = rig.turn(1 / 8).analysis.result()
        seen |= {warning.code for warning in result.warnings}
        if rig.changes:
            delay = min(delay, (rig.time - start) / period)
    level, found = result.level_db.value or math.inf, result.revolution_period.value
    revolution = rig.chamber.power(rig.time, period / speed / 8192, 8192)
    is_right = abs(level - 10 * math.log10(revolution.mean())) < 1 / 3
    is_right &= found is None or abs(found * speed / period - 1) < 0.01
    causes = [change.cause for change in rig.changes]
    return StepTrial(causes, delay, is_right, seen - usual - NO_BLAME)
