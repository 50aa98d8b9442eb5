"""Runs a simulated chamber through the daemon's analysis, with a change part of the way."""

from dataclasses import dataclass, field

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
