"""Takes one measurement from its files to its results. This is what a worker runs."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...analysis import StirEstimator
from ...analysis.result import Diagnostic, Result
from ...analysis.stepped.turns import Trend, Turn, analyze_turn, find_trend, is_whole_turn
from ...cli.errors import BAD_INPUT, FAILURE
from ...drivers.files.assembly.revolutions import Revolution
from ...drivers.files.measurements import Measurement, read_measurement
from ...drivers.files.reading import Array, FileError, Reading, ReadOptions, require_at_most
from ...drivers.source import Block, Stream

MAX_SETUPS = 256
_SAME_STEP = 1e-3
"""Steps that are fitted to rounded time columns differ a little from file to file."""
_LONGEST_HELD_TURN = 1 << 20

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Request:
    """How every measurement is to be read and analysed."""

    options: ReadOptions = field(default_factory=ReadOptions)
    period: float | None = None
    """Seconds per revolution."""
    threshold: float = 1 / math.e
    required_samples: float = 12
    remove_carrier_offset: bool = False
    with_spectra: bool = False


@dataclass(frozen=True)
class Outcome:
    """A measurement's results, or the reason why it has none."""

    file: str
    results: list[dict[str, Any]] = field(default_factory=list)
    """As --json prints them: one for each carrier frequency or set-up."""
    spectra: list[dict[str, Any]] = field(default_factory=list)
    trend: Trend | None = None
    """For a stepped measurement at several frequencies."""
    notes: list[str] = field(default_factory=list)
    error: str | None = None
    status: int = 0


def measure(
    measurement: Measurement, request: Request, progress: Progress = lambda fraction: None
) -> Outcome:
    """Analyse a measurement. A fault is part of the outcome, so that other files go on."""
    try:
        # With one thread, sums come out the same in every process and on every worker.
        with threadpool_limits(1):
            return _measure(measurement, request, progress)
    except FileError as error:
        return Outcome(measurement.name, error=str(error), status=BAD_INPUT)
    except MemoryError:
        return Outcome(measurement.name, error="there is not enough memory", status=FAILURE)
    except Exception as error:
        cause = f"the analysis failed. Please report this: {error!r}"
        return Outcome(measurement.name, error=cause, status=FAILURE)


def _measure(measurement: Measurement, request: Request, progress: Progress) -> Outcome:
    reading = Reading(request.options, progress)
    contents = read_measurement(measurement.paths, reading)
    spectra, trend = [], None
    if isinstance(contents, list):
        results = _stepped(contents, request, progress)
        pairs = zip(contents, results, strict=True)
        turns = [Turn(r.frequency, r.values, result) for r, (result, _) in pairs if r.frequency]
        trend = find_trend(turns, request.required_samples) if len(turns) > 1 else None
    else:
        averages = _averages(contents, request, reading)
        results = [(average.result(), average.stream.frequency) for average in averages]
        if request.with_spectra:
            spectra = [average.estimator.spectrum().to_dict() for average in averages]
    faults = [Diagnostic(*warning) for warning in reading.warnings.items()]
    about = {"file": measurement.name, "signal": reading.signal, "notes": reading.notes}
    records = [
        replace(result, warnings=faults + result.warnings).to_dict()
        | about
        | {"frequency": frequency and float(frequency), "stepped": trend and trend.to_dict()}
        for result, frequency in results
    ]
    return Outcome(measurement.name, records, spectra, trend, reading.notes)


def _stepped(
    revolutions: list[Revolution], request: Request, progress: Progress
) -> list[tuple[Result, float | None]]:
    results = []
    for revolution in revolutions:
        result = analyze_turn(revolution.values, revolution.step, request.threshold)
        results.append((result, revolution.frequency))
        progress(len(results) / len(revolutions))
    return results


def _averages(blocks: Iterable[Block], request: Request, reading: Reading) -> list["_Average"]:
    """Feed each block to the average of its set-up."""
    averages: list[_Average] = []
    current = None
    for block in blocks:
        if current is None or block.stream != current.stream:
            previous = current
            current = next((a for a in averages if _is_alike(a.stream, block.stream)), None)
            if current is None:
                require_at_most(len(averages) + 1, MAX_SETUPS, "carrier frequencies or set-ups")
                averages.append(current := _Average(block.stream, request))
            block = replace(block, continues=block.continues and current is previous)
        current.feed(block)
    if not averages:
        raise FileError("it holds no samples")
    if request.options.ensemble and len(averages) > 1:
        reading.warnings["mixed_setups"] = (
            "The sweeps differ in step, carrier or kind of signal, so they give "
            f"{len(averages)} results. --rate and --frequency override what the files say."
        )
    if request.period and any(average.stream.axis_unit != "s" for average in averages):
        reading.note("--period is not used, because there is no time axis; see --rate.")
    return sorted(averages, key=lambda average: average.stream.frequency or 0)


def _is_alike(known: Stream, other: Stream) -> bool:
    return (
        math.isclose(known.step, other.step, rel_tol=_SAME_STEP)
        and replace(other, step=known.step) == known
    )


class _Average:
    """The estimator of one set-up, which sees sweeps one by one and never joined."""

    def __init__(self, stream: Stream, request: Request) -> None:
        self.stream = stream
        self.estimator = StirEstimator(
            stream.step,
            axis_unit=stream.axis_unit,
            period={"s": request.period, "deg": 360.0, "sample": None}[stream.axis_unit],
            threshold=request.threshold,
            remove_carrier_offset=request.remove_carrier_offset,
        )
        self._threshold = request.threshold
        self._samples = 0
        self._end: float | None = None
        self._turn_length = round(360 / stream.step) if stream.axis_unit == "deg" else 0
        self._turn: list[Array] = []
        """The samples, for as long as they may be a single turn of the stirrer."""

    def feed(self, block: Block) -> None:
        """Take the next block of this set-up."""
        if self._samples and not block.continues:
            pause = None if block.start is None or self._end is None else block.start - self._end
            # An axis that starts again says nothing of the time between two sweeps.
            is_known = pause is not None and pause > -self.stream.step / 2
            self.estimator.gap(max(pause or 0.0, 0.0) if is_known else None)
            self._turn_length = 0
        start = self._end if block.start is None and block.continues else block.start
        self._end = None if start is None else start + len(block.samples) * self.stream.step
        self.estimator.update(block.samples)
        self._samples += len(block.samples)
        if self._samples <= self._turn_length + 1 <= _LONGEST_HELD_TURN:
            self._turn.append(block.samples)
        else:
            self._turn.clear()

    def result(self) -> Result:
        """Return the result, which is cyclic for a single turn against angle."""
        if not (self._turn and self._turn_length):
            return self.estimator.result()
        values = np.concatenate(self._turn)
        if is_whole_turn(len(values) - 1, self.stream.step):
            values = values[:-1]  # The reading at 360° repeats the one at 0°.
        return analyze_turn(values, self.stream.step, self._threshold)
